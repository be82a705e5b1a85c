"""`monitor --mqtt` against `evencell serve` and a real Mosquitto."""

import json
import re
import signal
import subprocess
from pathlib import Path

import pytest
import trustme
from jinja2 import Environment, StrictUndefined

from evencell_tools.cli import run
from mosquitto import Listener, broker
from rigs import eventually, free_port, monitoring, said, served

pytestmark = pytest.mark.long
STATE, AVAILABILITY = "evencell/shed/state", "evencell/shed/availability"
HOT = Path(__file__).with_name("hot.toml")
# What Home Assistant 2024.3 takes for each device class: its units, and its state class.
CLASSES = {
    "voltage": ("V mV", "measurement"),
    "current": ("A mA", "measurement"),
    "power": ("W kW", "measurement"),
    "battery": ("%", "measurement"),
    "temperature": ("°C", "measurement"),
    "energy": ("Wh kWh", "total_increasing"),
    "energy_storage": ("Wh kWh", "measurement"),
    "duration": ("s min h", "measurement"),
}


def configs(listener):
    heard = dict(listener.heard[:])
    return {t: json.loads(p) for t, p in heard.items() if t.endswith("/config") and p}


def shown(listener):
    """Each entity's state, by its name, as its template gives it."""
    state, jinja = json.loads(listener.last(STATE)), Environment(undefined=StrictUndefined)
    return {
        config["name"]: jinja.from_string(config["value_template"]).render(value_json=state)
        for config in configs(listener).values()
    }


def publishing(port, number):
    return monitoring(port, "--mqtt", f"mqtt://127.0.0.1:{number}", "--name", "Shed")


def test_every_cell_the_faults_and_the_energy_are_entities_of_one_device(tmp_path):
    number = free_port()
    with (
        broker(tmp_path, number),
        Listener(number) as listener,
        served(HOT) as port,
        publishing(port, number) as monitor,
    ):
        eventually(lambda: '"trip"' in (listener.last(STATE) or ""))
        states, entities = shown(listener), configs(listener)
        assert all(3 < float(states[f"Cell {n:02} voltage"]) < 3.5 for n in range(1, 17))
        assert float(states["Current"]) == pytest.approx(-20, abs=0.5)
        assert float(states["Energy out"]) > 0 == float(states["Energy in"])
        assert states["Fault"] == "ON" and "too hot to charge" in states["Faults"]
        assert len({config["unique_id"] for config in entities.values()}) == len(entities)
        assert len({str(config["device"]) for config in entities.values()}) == 1
        for topic, config in entities.items():
            assert re.fullmatch(r"homeassistant/(binary_)?sensor/[\w-]+/[\w-]+/config", topic)
            assert config["availability_topic"] == AVAILABILITY and "command_topic" not in config
            if "/sensor/" in topic and "device_class" in config:
                units, state_class = CLASSES[config["device_class"]]
                assert config["unit_of_measurement"] in units.split()
                assert config["state_class"] == state_class

        listener.heard.clear()
        listener.client.publish("homeassistant/status", "online")  # as when that has restarted
        eventually(lambda: configs(listener) == entities)
        monitor.kill()
        eventually(lambda: listener.last(AVAILABILITY) == "offline")  # the last will


def test_it_outlives_its_broker_and_its_board_and_forgets_cells_that_are_gone(tmp_path):
    number, board = free_port(), free_port()
    with publishing(f"socket://127.0.0.1:{board}", number) as monitor:
        with served("passive", "--tcp", board):
            said(monitor, "refused; trying again")
            with broker(tmp_path, number), Listener(number) as listener:
                eventually(lambda: listener.last(STATE))
        with broker(tmp_path, number), Listener(number) as listener:
            eventually(lambda: listener.last(AVAILABILITY) == "offline")
            assert "Cell 12 voltage" in str(configs(listener)) and not listener.last(STATE)
            with served("demo", "--tcp", board):
                eventually(lambda: listener.last(STATE))
                assert listener.last(AVAILABILITY) == "online"
                assert "Cell 6 voltage" in shown(listener) and "cell7" not in str(configs(listener))
                monitor.terminate()
                assert monitor.wait() == 0
                eventually(lambda: listener.last(AVAILABILITY) == "offline")


def test_a_broker_that_hangs_holds_nothing_up(tmp_path):
    number = free_port()
    with broker(tmp_path, number) as process, served() as port:
        url = f"mqtt://127.0.0.1:{number}"
        with monitoring(port, "--mqtt", url, "--json", "--count", 15) as monitor:
            said(monitor, "Publishing")
            process.send_signal(signal.SIGSTOP)
            assert len(monitor.stdout.readlines()) == 15 and monitor.wait() == 0


def test_tls_checks_the_broker_and_the_password_comes_from_the_environment(
    tmp_path, monkeypatch, capsys
):
    authority, number = trustme.CA(), free_port()
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    own = tmp_path / "broker.pem"
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(own)
    lines = f"certfile {own}", f"keyfile {own}", f"password_file {tmp_path / 'users'}"
    with broker(tmp_path, free_port()):  # so that a missing Mosquitto is told of
        making = ["mosquitto_passwd", "-c", "-b", tmp_path / "users", "pack", "s3cret"]
        subprocess.run(making, check=True)
    with broker(tmp_path, number, *lines), served() as port:

        def attempt(password, *more):
            monkeypatch.setenv("EVENCELL_MQTT_PASSWORD", password)
            url = f"mqtts://pack@127.0.0.1:{number}"
            status = run(["monitor", "--port", port, "--count", "1", "--mqtt", url, *more])
            words = capsys.readouterr().err
            assert password not in words
            return status, words.splitlines()[-1]

        trusting = "--mqtt-ca", str(tmp_path / "ca.pem")
        status, words = attempt("s3cret", *trusting)
        assert status == 0 and "Publishing" in words
        status, words = attempt("wr0ng", *trusting)
        assert status == 1 and "EVENCELL_MQTT_PASSWORD" in words
        status, words = attempt("s3cret")
        assert status == 1 and "certificate verify failed" in words
