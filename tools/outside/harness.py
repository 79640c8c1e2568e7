"""Starts our programs for the tests, and waits for what they do."""

import csv
import json
import os
import re
import signal
import subprocess
import time
from pathlib import Path

HIL = os.environ["BINARIES"] + "/hil"
TELEOP = os.environ["BINARIES"] + "/teleop"
REPOSITORY = Path(__file__).parents[2]


def until(is_done, meanwhile=lambda: None):
    """Waits for a true result. The time limit only keeps a broken rig from hanging its test."""
    limit = time.monotonic() + 40
    while not (result := is_done()):
        assert time.monotonic() < limit, "the condition was never met"
        meanwhile()
        time.sleep(0.02)
    return result


def near(values, wanted, within=3):
    return len(values) == len(wanted) and all(abs(a - b) < within for a, b in zip(values, wanted, strict=True))


def hil_json(*arguments):
    return json.loads(subprocess.run([HIL, *arguments, "--json"], capture_output=True, check=True).stdout)


def read_rows(path):
    """A CSV file's rows, by column name. A last line with no line end is still being written, and is left out."""
    lines = path.read_text().splitlines(keepends=True)
    return list(csv.DictReader(line for line in lines if line.endswith("\n")))


class Program:
    def __init__(self, command, folder, **environment):
        self.log = folder / f"log-{time.monotonic_ns()}"
        with self.log.open("w") as log:
            self.process = subprocess.Popen(
                command, cwd=folder, env=os.environ | environment, stdin=subprocess.DEVNULL, stdout=log, stderr=log
            )

    def output(self):
        return self.log.read_text()

    def says(self, pattern):
        return until(lambda: re.search(pattern, self.output()))

    def end(self, signal_number=signal.SIGINT):
        self.process.send_signal(signal_number)
        return self.process.wait()

    def listening(self):
        self.port = int(self.says(r"ws://[\d.]+:(\d+)")[1])
        self.url = f"ws://127.0.0.1:{self.port}"
        return self
