"""A real MQTT broker on loopback, and a client that keeps what it hears."""

import getpass
import os
import shutil
import socket
import subprocess
from contextlib import contextmanager

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from rigs import eventually
from support import need


def _listens(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


@contextmanager
def broker(folder, port, *lines):
    program = shutil.which("mosquitto", path=os.environ["PATH"] + os.pathsep + "/usr/sbin")
    need(program, "no mosquitto command on PATH")
    lines = f"user {getpass.getuser()}", f"listener {port} 127.0.0.1", *lines
    access = [] if any("password_file" in line for line in lines) else ["allow_anonymous true"]
    (folder / "mosquitto.conf").write_text("\n".join([*lines, *access, "log_dest none", ""]))
    with subprocess.Popen([program, "-c", folder / "mosquitto.conf"]) as process:
        try:
            eventually(lambda: _listens(port))
            yield process
        finally:
            process.kill()


class Listener:
    def __init__(self, port):
        self.heard = []  # topics and payloads
        self.client = Client(CallbackAPIVersion.VERSION2)
        self.client.on_connect = lambda client, *_: client.subscribe("#")
        self.client.on_message = lambda _, __, m: self.heard.append((m.topic, m.payload.decode()))
        self.client.connect("127.0.0.1", port)
        self.client.loop_start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.client.disconnect()
        self.client.loop_stop()

    def last(self, topic):
        return dict(self.heard[:]).get(topic)
