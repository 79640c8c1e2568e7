"""These tests check the emulators against programs that we did not write, under `hil plant`."""

import csv
import os
import subprocess
import sys
import textwrap

import pytest


class Plant:
    def __init__(self, folder):
        self.telemetry = folder / "plant.csv"

    def run(self, *command, flags=""):
        plant = [os.environ["HIL"], "plant", "--rig", "full", "--out", self.telemetry, *flags.split()]
        done = subprocess.run([*plant, "--", *command], capture_output=True, text=True, timeout=60, check=False)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    def shell(self, script, flags=""):
        return self.run("bash", "-ec", script, flags=flags)

    def python(self, script, flags=""):
        return self.run(sys.executable, "-c", textwrap.dedent(script), flags=flags)

    def rows(self, channel):
        with self.telemetry.open() as file:
            return [row for row in csv.DictReader(file) if row["channel"] == str(channel)]


@pytest.fixture
def plant(tmp_path):
    return Plant(tmp_path)
