"""Against the real Home Assistant, which needs an environment of its own: see docs/monitor.md."""

import json
import os
import subprocess
from pathlib import Path

import pytest

from mosquitto import broker
from rigs import eventually, free_port, monitoring, served

PYTHON = os.environ.get("EVENCELL_HOME_ASSISTANT")
HOT = Path(__file__).with_name("hot.toml")


@pytest.mark.long
@pytest.mark.skipif(not PYTHON, reason="EVENCELL_HOME_ASSISTANT names no Python that has it")
def test_home_assistant_finds_the_pack_without_a_warning_and_sees_it_go(tmp_path):
    number = free_port()
    (tmp_path / "configuration.yaml").touch()
    command = [PYTHON, "-I", Path(__file__).with_name("home_assistant.py"), tmp_path, str(number)]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with (
        broker(tmp_path, number),
        served(HOT) as port,
        monitoring(port, "--mqtt", f"mqtt://127.0.0.1:{number}", "--name", "Shed") as monitor,
        subprocess.Popen(command, **pipes) as home,
    ):

        def report():
            print(file=home.stdin, flush=True)
            return json.loads(home.stdout.readline())

        eventually(lambda: report()["states"].get("binary_sensor.shed_fault") == "on", 120)
        eventually(lambda: "unavailable" not in report()["states"].values())
        states, devices, warnings = report().values()
        assert devices == ["Shed"]
        assert all(
            3 < float(states[f"sensor.shed_cell_{n:02}_voltage"]) < 3.5 for n in range(1, 17)
        )
        assert float(states["sensor.shed_energy_out"]) > 0
        assert states["sensor.shed_time_to_full"] == "unknown"
        assert "too hot to charge" in states["sensor.shed_faults"]
        ours = [row for row in warnings if "shed" in row[1].lower() or "template" in row[0]]
        assert ours == []
        monitor.kill()
        eventually(
            lambda: all(
                now == "unavailable" for name, now in report()["states"].items() if "shed" in name
            )
        )
