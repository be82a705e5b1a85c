"""The URL of an MQTT broker, and what comes with it from the environment."""

import os
import re
import ssl
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import unquote, urlsplit

from evencell_sim.errors import InputError

PASSWORD = "EVENCELL_MQTT_PASSWORD"
_PORTS = {"mqtt": 1883, "mqtts": 8883}
_TOPIC = re.compile(r"[\w.-]+(/[\w.-]+)*", re.ASCII)
_MOST_CHARACTERS = 500
_FORM = "--mqtt: give mqtt://[USER@]HOST[:PORT][/TOPIC], or mqtts:// for TLS"


@dataclass(frozen=True)
class Broker:
    host: str
    port: int
    topic: str
    user: str | None
    password: str | None = field(repr=False)
    tls: ssl.SSLContext | None

    @classmethod
    def parse(cls, url: str, authority: Path | None = None) -> Broker:
        """No error repeats the URL, which may hold a password."""
        try:
            parts = urlsplit(url)
            port, host = parts.port, parts.hostname or ""
            host.encode("idna")
        except ValueError:
            raise InputError(_FORM) from None
        if parts.password is not None:
            raise InputError(f"--mqtt: any user could read a password there; put it in {PASSWORD}")
        is_odd = parts.query or parts.fragment or port == 0 or len(url) > _MOST_CHARACTERS
        if parts.scheme not in _PORTS or not host or is_odd:
            raise InputError(_FORM)
        if not _TOPIC.fullmatch(topic := parts.path.strip("/") or "evencell"):
            raise InputError("--mqtt: a topic may hold only letters, digits, '.', '_', '-' and '/'")
        user, password = unquote(parts.username or "") or None, os.environ.get(PASSWORD) or None
        if password and not user:
            raise InputError(f"--mqtt: {PASSWORD} needs a user, as in mqtt://USER@HOST")
        if authority and parts.scheme != "mqtts":
            raise InputError("--mqtt-ca: is for TLS; begin the URL with mqtts://")
        tls = _tls(authority) if parts.scheme == "mqtts" else None
        return cls(host, port or _PORTS[parts.scheme], topic, user, password, tls)


def _tls(authority: Path | None) -> ssl.SSLContext:
    try:
        return ssl.create_default_context(cafile=authority)
    except OSError as error:
        why = "holds no PEM certificate" if isinstance(error, ssl.SSLError) else error.strerror
        raise InputError(f"--mqtt-ca: {authority}: {why}") from None
