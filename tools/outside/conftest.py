"""These tests check our programs against programs that we did not write."""

import signal
import socket
import subprocess
import sys
import textwrap

import pytest
from harness import HIL, Program, read_rows


@pytest.fixture(scope="session", autouse=True)
def require_loopback_only():
    if [name for _, name in socket.if_nameindex()] != ["lo"]:
        pytest.exit("some tests start DDS, which multicasts: run them through tools/test-outside", returncode=2)


@pytest.fixture
def start(tmp_path):
    started = []

    def start(program, flags, **environment):
        started.append(Program([program, *flags.split()], tmp_path, **environment))
        return started[-1]

    yield start
    for program in started:
        program.end(signal.SIGKILL)
        print(program.output())


@pytest.fixture
def serve(start):
    return lambda flags="", **environment: start(HIL, f"serve --listen 127.0.0.1:0 {flags}", **environment).listening()


class Plant:
    def __init__(self, folder):
        self.telemetry = folder / "plant.csv"

    def run(self, *command, flags=""):
        plant = [HIL, "plant", "--rig", "full", "--out", self.telemetry, *flags.split()]
        done = subprocess.run([*plant, "--", *command], capture_output=True, text=True, timeout=60, check=False)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    def shell(self, script, flags=""):
        return self.run("bash", "-ec", script, flags=flags)

    def python(self, script, flags=""):
        return self.run(sys.executable, "-c", textwrap.dedent(script), flags=flags)

    def rows(self, channel):
        return [row for row in read_rows(self.telemetry) if row["channel"] == str(channel)]


@pytest.fixture
def plant(tmp_path):
    return Plant(tmp_path)
