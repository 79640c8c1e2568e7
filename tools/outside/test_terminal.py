"""The operator's side, through a real terminal."""

import csv
import os
import pathlib
import pty
import select

from harness import HIL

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

    def read(self, patience):
        ready, _, _ = select.select([self.fd], [], [], patience)
        self.seen += os.read(self.fd, 4096).decode(errors="replace") if ready else ""
        return bool(ready)

    def expect(self, text):
        while text not in self.seen:
            assert self.read(30), self.seen

    def type(self, text):
        os.write(self.fd, text.encode())

    def status(self):
        return os.waitstatus_to_exitcode(os.waitpid(self.pid, 0)[1])


def test_the_operator_is_asked_to_fit_a_load(tmp_path):
    (tmp_path / "a.feature").write_text(
        "Feature: A\n Scenario: B\n  Given a bellows load\n"
        "  When channel 1 holds 20 kPa for 1 s\n  Then the peak error is at most 30 kPa\n"
    )
    terminal = Terminal(tmp_path, "", "test a.feature")
    terminal.expect("Fit a bellows to channel 1")
    terminal.type("y\n")
    terminal.expect("1 passed")
    assert terminal.status() == 0


def test_a_stuck_valve_is_fought_until_the_operator_has_cut_the_air(tmp_path):
    terminal = Terminal(tmp_path, "--fault valve-stuck-open@4", "run --reference steps:40:60")
    terminal.expect("once the air is cut")
    assert not terminal.read(3), terminal.seen
    terminal.type("y\n")
    terminal.expect("fault: valve-stuck-open")
    assert terminal.status() == 3


def test_a_closed_terminal_ends_in_the_safe_stop(tmp_path):
    terminal = Terminal(tmp_path, "--fault pwm-reset@5", "run --reference steps:60:60")
    terminal.expect("pwm-reset")
    os.close(terminal.fd)
    assert terminal.status() == 130
    with (tmp_path / "plant.csv").open() as file:
        pressures = [float(row["true_kpa"]) for row in csv.DictReader(file) if row["channel"] == "1"]
    assert max(pressures) > 50
    assert abs(pressures[-1]) < 5
