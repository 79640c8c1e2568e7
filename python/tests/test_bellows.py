"""Runs the finite-element bellows in the real SOFA."""

import os
import re
import subprocess
import sys
from types import SimpleNamespace

import matplotlib.image
import numpy as np
from helpers import ROOT

SOFA = os.environ.get("BIPNEU_SOFA", ROOT / "target/tools/sofa")


def test_a_change_of_the_bodys_volume_reaches_the_rig(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "examples/sofa_bellows")
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    from bellows import CoupledBellows

    loads_kpa = []
    body = SimpleNamespace(volume_ml=20.0, step=loads_kpa.append)
    bellows = CoupledBellows(body, seed=1)
    with bellows.rig:
        for volume_ml in [20.0] * 50 + [18.0] * 2:
            body.volume_ml = volume_ml
            bellows.step(30.0)
    assert abs(loads_kpa[-2] - 30) < 1.5 and loads_kpa[-1] > 40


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
