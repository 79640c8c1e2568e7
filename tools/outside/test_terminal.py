"""The operator's side, through a real terminal."""

import os
import pathlib
import pty
import select

import pytest
from harness import HIL, read_rows, until

RIG = pathlib.Path(__file__).parents[2] / "hil/examples/pi-on-plant.toml"


class Terminal:
    """`hil` on a terminal of its own, inside a plant that has none."""

    def __init__(self, folder, plant_flags, arguments):
        self.seen = ""
        self.pid, self.fd = pty.fork()
        if self.pid == 0:
            os.chdir(folder)
            hil = HIL
            plant = [hil, "plant", "--rig", "full", "--out", "plant.csv", *plant_flags.split()]
            os.execv(hil, [*plant, "--", hil, *arguments.split(), "--rig", str(RIG)])

    def read(self, timeout_s):
        ready, _, _ = select.select([self.fd], [], [], timeout_s)
        self.seen += os.read(self.fd, 4096).decode(errors="replace") if ready else ""
        return bool(ready)

    def expect(self, *texts):
        """Waits for one of the texts, and returns it."""
        while not (found := [text for text in texts if text in self.seen]):
            assert self.read(40), self.seen
        return found[0]

    def type(self, text):
        os.write(self.fd, text.encode())

    def status(self):
        return os.waitstatus_to_exitcode(os.waitpid(self.pid, 0)[1])


def test_the_operator_is_asked_to_connect_a_load(tmp_path):
    (tmp_path / "a.feature").write_text(
        "Feature: A\n Scenario: B\n  Given a bellows load\n"
        "  When channel 1 holds 20 kPa for 1 s\n  Then the peak error is at most 30 kPa\n"
    )
    terminal = Terminal(tmp_path, "", "test a.feature")
    terminal.expect("Connect a bellows to channel 1")
    terminal.type("y\n")
    terminal.expect("1 passed")
    assert terminal.status() == 0


def test_a_stuck_valve_is_held_until_the_operator_has_shut_off_the_air(tmp_path):
    # The plant times a fault from its own start. A valve that sticks while the sensor is being zeroed
    # gives `sensor-offset`, so the next attempt gives the run more time to start.
    for time_s in (4, 8, 16, 32):
        terminal = Terminal(tmp_path, f"--fault valve-stuck-open@{time_s}", "run --reference steps:40:60")
        if terminal.expect("once the air supply is shut off", "sensor-offset") != "sensor-offset":
            break
        terminal.status()
    else:
        pytest.fail("the run never started before the fault")
    assert not terminal.read(3), terminal.seen
    terminal.type("y\n")
    terminal.expect("fault: valve-stuck-open")
    assert terminal.status() == 3


def test_a_closed_terminal_ends_in_the_safe_stop(tmp_path):
    terminal = Terminal(tmp_path, "", "run --reference steps:60:600 --out run.csv")
    telemetry = tmp_path / "run.csv"
    until(lambda: telemetry.exists() and any(float(row["measured_kpa"] or 0) > 55 for row in read_rows(telemetry)))
    os.close(terminal.fd)
    assert terminal.status() == 130
    pressures = [float(row["true_kpa"]) for row in read_rows(tmp_path / "plant.csv") if row["channel"] == "1"]
    assert max(pressures) > 50
    assert abs(pressures[-1]) < 5
