"""Publishes a pack to an MQTT broker. What it hears can only make it repeat or tidy its own topics."""

import json
import re
import sys
from collections.abc import Callable
from threading import Event, RLock
from time import monotonic, sleep
from typing import Any
from zlib import crc32

from paho.mqtt.client import Client, MQTTMessage, MQTTMessageInfo
from paho.mqtt.enums import CallbackAPIVersion

from evencell_sim.errors import LinkError
from evencell_tools.watch.broker import PASSWORD, Broker
from evencell_tools.watch.discovery import PREFIX, entities

_KEEPALIVE_S = 20  # the broker sends our last will after one and a half times this
_RETRY_S = (1, 10)
_PARTING_S = 3.0
_REPEAT_S = 1.0  # between announcements, however often they are asked for
_BIRTH = f"{PREFIX}/status"
_BAD_LOGIN = (134, 135)  # reason codes


def topic_name(name: str) -> str:
    """A name that loses letters gets a checksum, so that two such names stay apart."""
    plain = re.sub(r"[^a-z0-9_-]+", "_", name.lower()).strip("_")
    is_whole = plain == name.lower().replace(" ", "_")
    return plain if is_whole else f"{plain}_{crc32(name.encode(errors='replace')):08x}".lstrip("_")


class Publisher:
    """Nothing here waits for the broker, and nothing queues up while it is away."""

    def __init__(self, broker: Broker, stale_s: float, say: Callable[[str], None]) -> None:
        self._broker, self._expire_s, self._say = broker, round(3 * stale_s), say
        self._client: Client | None = None
        self._lock, self._reached = RLock(), Event()
        self._state: dict[str, Any] = {}
        self._configs: dict[str, dict[str, Any]] = {}
        self._sending: MQTTMessageInfo | None = None
        self._node = self._base = self._availability = self._trouble = ""
        self._announced_s, self._is_due = -_REPEAT_S, False

    def publish(self, state: dict[str, Any]) -> None:
        with self._lock:
            self._state = state
            if "cells" not in state:  # no board has answered yet
                return
            if not self._client:
                self._client = self._connect(state["name"])
            if self._client.is_connected() and not self._is_behind():
                self._send(self._client)

    def close(self, quietly: bool) -> None:
        """Raises LinkError if the broker was never reached, unless `quietly`."""
        if not (client := self._client):
            return
        self._reached.wait(0 if quietly else _PARTING_S)
        with self._lock:
            self._state = {}
            self._sending = client.publish(f"{self._base}/availability", "offline", retain=True)
        parting_s = monotonic() + _PARTING_S
        while self._is_behind() and monotonic() < parting_s:
            sleep(0.01)
        client.on_disconnect = client.on_connect_fail = None
        client.disconnect()
        if not (quietly or self._reached.is_set()):
            raise LinkError(self._trouble or f"{self._place()}: no answer")

    def _place(self) -> str:
        return f"MQTT broker {self._broker.host}:{self._broker.port}"

    def _is_behind(self) -> bool:
        return bool(self._sending and not self._sending.rc and not self._sending.is_published())

    def _connect(self, name: str) -> Client:
        broker, self._node = self._broker, f"evencell_{topic_name(name)}"
        self._base = f"{broker.topic}/{topic_name(name)}"
        client = Client(CallbackAPIVersion.VERSION2, self._node)
        if broker.user:
            client.username_pw_set(broker.user, broker.password)
        if broker.tls:
            client.tls_set_context(broker.tls)
        client.will_set(f"{self._base}/availability", "offline", retain=True)
        client.reconnect_delay_set(*_RETRY_S)
        client.on_connect, client.on_message = self._on_connect, self._on_message
        # Called while the error is being handled, and not told it.
        client.on_connect_fail = lambda *_: self._complain(str(sys.exception() or "no answer"))
        client.on_disconnect = self._on_disconnect
        client.connect_async(broker.host, broker.port, _KEEPALIVE_S)
        client.loop_start()
        return client

    def _complain(self, why: str) -> None:
        if (trouble := f"{self._place()}: {why}") != self._trouble:
            self._trouble = trouble
            self._say(f"{trouble}; trying again.")

    def _on_connect(self, client: Client, _: Any, flags: Any, reason: Any, properties: Any) -> None:
        if reason.is_failure:
            hint = f"; check the user and {PASSWORD}" * (reason.value in _BAD_LOGIN)
            self._complain(f"{str(reason).lower()}{hint}")
            return
        self._trouble = ""
        self._say(f"Publishing to {self._place()}, under {self._base}.")
        with self._lock:
            self._availability, self._configs, self._sending = "", {}, None
            self._send(client)
        client.subscribe([(_BIRTH, 0), (f"{PREFIX}/+/{self._node}/+/config", 0)])
        self._reached.set()

    def _on_disconnect(self, *_: Any) -> None:
        if not self._trouble:
            self._complain("the connection was lost")

    def _on_message(self, client: Client, _: Any, message: MQTTMessage) -> None:
        with self._lock:
            if message.topic == _BIRTH:
                self._is_due |= message.payload == b"online"
                if not self._is_behind():
                    self._send(client)
            elif message.retain and message.topic not in self._configs and self._configs:
                client.publish(message.topic, b"", retain=True)  # of a cell that is no more

    def _send(self, client: Client) -> None:
        if not (state := self._state):
            return
        configs = entities(self._node, self._base, state, self._expire_s)
        is_asked = self._is_due and monotonic() - self._announced_s >= _REPEAT_S
        if is_asked or configs != self._configs:
            for topic in self._configs.keys() - configs.keys():
                client.publish(topic, b"", retain=True)
            for topic, config in configs.items():
                client.publish(topic, json.dumps(config), retain=True)
            self._configs, self._announced_s, self._is_due = configs, monotonic(), False
        availability = "online" if state["connected"] else "offline"
        if availability != self._availability:
            self._availability = availability
            self._sending = client.publish(f"{self._base}/availability", availability, retain=True)
        if state["connected"]:
            self._sending = client.publish(f"{self._base}/state", json.dumps(state))
