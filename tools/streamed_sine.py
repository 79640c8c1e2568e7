"""Streams a 0.5 Hz sine at 60 Hz to a served rig with roslibpy, and compares its error with a local run's.

Usage: streamed_sine.py PATH_TO_HIL
"""

import csv
import json
import math
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy
import roslibpy  # type: ignore[import-untyped]

SECONDS = 20


def stream(hil: str, flags: list[str], record: Path) -> None:
    command = [hil, "serve", "--listen", "127.0.0.1:0", "--record", str(record), *flags]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as server:
        assert server.stdout is not None
        ros = roslibpy.Ros(next(line.split()[-1] for line in server.stdout if "ws://" in line))
        ros.run()
        desired = roslibpy.Topic(ros, "/desired_pressures", "std_msgs/Float32MultiArray")
        started = time.monotonic()
        for count in range(60 * SECONDS):
            time.sleep(max(0.0, started + count / 60 - time.monotonic()))
            desired.publish({"data": [50 * math.sin(math.pi * count / 60)]})
        ros.close()
        server.send_signal(signal.SIGINT)


def average_error(record: Path) -> float:
    """Returns the true pressure's mean absolute error from the ideal sine, at the phase that the rig received."""
    with record.open() as file:
        rows = [row for row in csv.DictReader(file) if row["window"] and row["channel"] == "1"]
    times, reference, truth = (
        numpy.array([float(row[name]) for row in rows]) for name in ("time_s", "reference_kpa", "true_kpa")
    )
    phase = numpy.angle(numpy.sum(reference * numpy.exp(-1j * numpy.pi * times)))
    return float(numpy.mean(numpy.abs(truth - 50 * numpy.cos(numpy.pi * times + phase))))


def main(hil: str) -> None:
    for rig in ("paper", "full"):
        for law in ("pid", "dm-smc", "adaptive"):
            flags = ["--rig", rig, "--controller", law]
            with tempfile.TemporaryDirectory() as folder:
                stream(hil, flags, Path(folder, "streamed.csv"))
                streamed = average_error(Path(folder, "streamed.csv"))
            run = json.loads(subprocess.check_output([hil, "run", "--reference", "sine:0.5", "--json", *flags]))
            local = run["channels"][0]["true"]["ae_kpa"]
            print(f"{rig:6} {law:9} streamed {streamed:.2f} kPa, local {local:.2f} kPa: {streamed / local:.2f} times")


if __name__ == "__main__":
    main(sys.argv[1])
