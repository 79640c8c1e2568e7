"""Runs the installed package's programs, as a user would."""

import csv
import json
import shutil
import subprocess
import sys
import textwrap
from pathlib import Path

import numpy as np

ROOT = Path(__file__).resolve().parents[2]
# Only a test that is broken waits this long.
TIMEOUT_S = 400
SEALED = {"plant.leak_scale": 0}
AMBIENT_KPA, GAMMA = 101.0, 1.4


def command(*words, status=0):
    done = subprocess.run([str(word) for word in words], capture_output=True, text=True, timeout=TIMEOUT_S, check=False)
    assert done.returncode == status, done.stdout + done.stderr
    return done


def hil(*words, status=0):
    return command(sys.executable, "-m", "bipneu", *words, status=status)


def hil_json(*words, status=0):
    return json.loads(hil(*words, "--json", status=status).stdout)


def write(name, text):
    Path(name).write_text(textwrap.dedent(text))
    return name


def read_csv(path, channel=None):
    with open(path) as file:
        rows = [row for row in csv.DictReader(file) if channel in (None, int(row["channel"]))]
    words = ("mode", "channel_name")
    return {key: np.array([row[key] if key in words else float(row[key] or "nan") for row in rows]) for key in rows[0]}


def under_plant(*words, status=0, plant=()):
    """Runs a command that drives the rig in pi.toml through the Linux binding. Returns it, and the plant's channel 1."""
    shutil.copy(ROOT / "hil/examples/pi-on-plant.toml", "pi.toml")
    # Without a leak, only the safe stop can empty the load.
    flags = ["--rig", "full", "--set", "plant.leak_scale=0", "--out", "plant.csv", *plant]
    return command("hil", "plant", *flags, "--", *words, status=status), read_csv("plant.csv", channel=1)
