"""A law in Python works wherever a built-in one does, and its failures stop the run safely."""

import math
import sys
import threading
import traceback

import numpy as np
import pytest
from helpers import command, hil, hil_json, read_csv, under_plant, write

import bipneu

LAWS = """
import time

class Good:
    def update(self, seen):
        error = seen.reference_kpa - seen.pressure_kpa
        return 0.0 if abs(error) < 1 else 2 * error + (22 if error > 0 else -26)

class Talks(Good):
    def __init__(self):
        print("a law may print")

class Fails(Good):
    def update(self, seen):
        return super().update(seen) if seen.time_s < 0.6 else self.fail()

class Raises(Fails):
    def fail(self):
        return 1 / 0

class Exits(Fails):
    def fail(self):
        raise SystemExit(0)

class NotANumber(Fails):
    def fail(self):
        return float("nan")

class Spins(Fails):
    def fail(self):
        while True:
            pass

class Sleeps(Fails):
    def fail(self):
        time.sleep(1e6)

class HoldsTheGil(Fails):
    def fail(self):
        __import__("ctypes").PyDLL(None).pause()

class Slow(Fails):
    def fail(self):
        time.sleep(0.2)
        return 100.0
"""
FEATURE = """
Feature: A law
  Scenario: Hold
    Given a fixed load of 20 mL
    When channel 1 holds 50 kPa for 2 s
    Then the steady-state error is at most 4 kPa
"""


@pytest.fixture(autouse=True)
def laws(in_an_empty_folder):
    write("laws.py", LAWS)
    write("hold.feature", FEATURE)


def test_a_law_sees_what_the_telemetry_has():
    seen_by = {}

    class Records:
        def update(self, seen):
            seen_by.setdefault(self, []).append(seen)
            return np.float32([30.0 if seen.pressure_kpa < seen.reference_kpa else -30.0])

    settings = {"rates.sample_hz": 50}
    rows = bipneu.run("full", "sine:1:20:30", Records, channels=[3, 1], settings=settings).telemetry
    assert [{seen.channel for seen in each} for each in seen_by.values()] in ([{3}, {1}], [{1}, {3}])
    seen = next(each for each in seen_by.values() if each[0].channel == 3)[:100]
    rows = {name: column[rows["channel"] == 3][:100] for name, column in rows.items()}
    assert [each.time_s for each in seen] == pytest.approx(rows["time_s"], abs=1e-3)
    assert [each.fresh for each in seen] == list(~np.isnan(rows["measured_kpa"]))
    assert [each.reference_kpa for each in seen] == pytest.approx(rows["reference_kpa"], abs=1e-3)
    assert seen[0].reference_rate_kpa_s == pytest.approx(40 * math.pi) and seen[0].period_s == 0.01
    assert [abs(each.applied_duty_pct) for each in seen[1:]] == pytest.approx(rows["duty_pct"][:-1], abs=0.1)


def test_run_and_rig_and_the_command_line_agree():
    printed = hil_json("run", "--controller", "laws.py:Talks", "--reference", "steps:50:2", "--out", "hil.csv")
    assert printed["channels"][0]["true"]["ess_kpa"] < 4
    assert bipneu.run(reference="steps:50:2", controller="laws.py:Good").metrics == printed["channels"]
    with bipneu.Rig(controller="laws.py:Good") as rig:
        assert rig.step(50, 2).true_kpa[0] == pytest.approx(read_csv("hil.csv")["true_kpa"][400], abs=1e-3)


@pytest.mark.parametrize(
    "words",
    [
        ["test", "hold.feature"],
        ["compare", "--reference", "steps:50:1"],
        ["sweep", "--reference", "steps:50:1", "--vary", "plant.flow_scale=0.9,1.1"],
        ["campaign", "--runs", "6"],
    ],
    ids=lambda words: words[0],
)
def test_each_command_takes_a_law(words):
    write("laws.py", LAWS + "\nclass Marks(Good):\n    def __init__(self):\n        open('built', 'w').close()\n")
    hil(*words, "--controller", "laws.py:Marks")
    open("built").close()


def test_a_scenario_fails_with_the_traceback_of_its_law():
    done = hil("test", "hold.feature", "--controller", "laws.py:Raises", status=3)
    assert "law-failed" in done.stdout and "return 1 / 0" in done.stderr


def test_a_served_rig_runs_a_law_and_survives_its_failure(serve):
    with bipneu.Rig(serve("--controller", "laws.py:Good")) as rig:
        assert rig.step(50, 1.5).measured_kpa == pytest.approx([50], abs=5)
    address = serve("--controller", "laws.py:Raises")
    with pytest.raises(bipneu.RigFault, match="ZeroDivisionError") as raised, bipneu.Rig(address) as rig:
        rig.step(50, 20)
    assert raised.value.kind == "law-failed"


def test_a_client_cannot_make_a_server_load_a_file(serve):
    write("other.py", "open('loaded', 'w').close()")
    done = hil("run", "--connect", serve(), "--controller", "other.py:Law", "--reference", "steps:0:1", status=2)
    assert "python -m bipneu" in done.stderr
    with pytest.raises(FileNotFoundError):
        open("loaded").close()


FAILURES = [
    ("Raises", ["ZeroDivisionError", "Traceback", "return 1 / 0"]),
    ("Exits", ["SystemExit"]),
    ("NotANumber", ["returned nan"]),
    ("Spins", ["hangs", "in fail"]),
    ("HoldsTheGil", ["hangs"]),
]


@pytest.mark.parametrize(("law", "expected"), FAILURES, ids=[law for law, _ in FAILURES])
def test_a_failure_stops_a_virtual_run(law, expected):
    flags = ["--reference", "steps:60:3", "--set", "plant.leak_scale=0", "--out", "out.csv"]
    done = hil("run", "--controller", f"laws.py:{law}", *flags, status=3)
    assert all(text in done.stderr for text in ["law-failed", *expected]), done.stderr
    true_kpa = read_csv("out.csv")["true_kpa"]
    assert true_kpa.max() > 55 and abs(true_kpa[-1]) < 3


@pytest.mark.parametrize("law", ["Raises", "NotANumber", "Sleeps", "HoldsTheGil", "Slow"])
def test_a_failure_stops_a_physical_run(law):
    flags = ["--rig", "pi.toml", "--reference", "steps:60:20", "--controller", f"laws.py:{law}"]
    done, plant = under_plant(sys.executable, "-m", "bipneu", "run", *flags, status=3)
    assert "law-failed" in done.stderr
    assert 55 < plant["true_kpa"].max() < 90 and abs(plant["true_kpa"][-1]) < 4 and plant["duty_pct"][-1] == 0


def test_an_exception_is_the_cause_of_the_fault():
    def raises_at_once():
        raise KeyError("no weights")

    for law, cause, line in [("laws.py:Raises", ZeroDivisionError, "1 / 0"), (raises_at_once, KeyError, "no weights")]:
        for call in (lambda law: bipneu.run(controller=law), lambda law: bipneu.Rig(controller=law).step(50, 2)):
            with pytest.raises(bipneu.RigFault) as raised:
                call(law)
            assert raised.value.kind == "law-failed" and isinstance(raised.value.__cause__, cause)
            assert line in "".join(traceback.format_exception(raised.value.__cause__))


def test_a_reset_recovers_from_a_hang():
    may_go = threading.Event()

    class HangsOnce:
        def update(self, seen):
            return 30.0 * may_go.wait()

    with bipneu.Rig(controller=HangsOnce) as rig:
        with pytest.raises(bipneu.RigFault, match="hangs"):
            rig.step(50)
        may_go.set()
        rig.reset()
        assert rig.step(50).duty_pct == pytest.approx([30], abs=0.1)


@pytest.mark.parametrize("returned", [None, "30", math.inf, [1.0, 2.0], np.ones(2), np.array(np.nan), True, 1j])
def test_only_one_finite_number_is_a_duty(returned):
    class Returns:
        def update(self, seen):
            return returned

    with pytest.raises(bipneu.RigFault, match="Returns returned"):
        bipneu.run(controller=Returns)


def test_the_limiter_stands_under_a_law():
    class WideOpen:
        def update(self, seen):
            return 1e9

    with pytest.raises(bipneu.RigFault) as raised:
        bipneu.run(reference="steps:10:9", controller=WideOpen, settings={"limits.max_kpa": 30})
    assert 20 < raised.value.result.telemetry["true_kpa"].max() <= 45


def test_runs_on_several_threads_do_not_mix():
    results = []
    run = lambda: results.append(bipneu.run(reference="steps:50:1", controller="laws.py:Good").metrics)
    threads = [threading.Thread(target=run) for _ in range(4)]
    [thread.start() for thread in threads]
    [thread.join() for thread in threads]
    assert len(results) == 4 and all(result == results[0] for result in results)


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("laws.py", LAWS, "names no class"),
        ("laws.py:Godo", LAWS, "choose from Good"),
        ("laws.py:Good", "def broken(:", "SyntaxError"),
        ("laws.py:Good", "import no_such_module", "no_such_module"),
        ("laws.py:Good", "raise SystemExit(0)", "cannot be loaded"),
        ("laws.py:Good", "class Good: pass", "no method `update`"),
    ],
)
def test_a_law_that_cannot_be_loaded_is_bad_input(name, text, message):
    write("laws.py", text)
    assert message in command("hil", "run", "--reference", "sine:1", "--controller", name, status=2).stderr
