"""Runs the finite-element bellows in the real SOFA."""

import os
import re
import subprocess
import sys

import matplotlib.image
import numpy as np
from helpers import ROOT

SOFA = os.environ.get("BIPNEU_SOFA", ROOT / "target/tools/sofa")


def test_the_bellows_follows_32_targets_within_3_percent_of_its_stroke():
    words = [
        sys.executable,
        "-B",
        ROOT / "examples/sofa_bellows/bellows.py",
        "--sofa",
        SOFA,
        "--out",
        "out",
        "--seed",
        "5",
    ]
    done = subprocess.run(words, capture_output=True, text=True, timeout=900, check=False)
    assert done.returncode == 0, done.stderr
    error_pct, stroke_mm = map(float, re.search(r"(\S+) % of the (\S+) mm stroke", done.stdout).groups())
    assert error_pct <= 3 and stroke_mm > 15
    pressures_kpa, lengths_mm = np.loadtxt("out/map.csv", delimiter=",", skiprows=1).T
    assert np.corrcoef(pressures_kpa, lengths_mm)[0, 1] > 0.99
    assert matplotlib.image.imread("out/bellows.png").std() > 0
