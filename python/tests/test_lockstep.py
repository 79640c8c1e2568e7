"""A virtual rig gives what `hil run` gives."""

import pickle
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from helpers import hil, hil_json, read_csv, write

import bipneu

LEVELS = [40.0, -20.0, 70.0]


@pytest.mark.parametrize(
    ("rig", "law", "channels"),
    [("paper", "pid", "1"), ("lab", "adaptive", "1"), ("full", "nmpc", "9,2"), ("glove", "dm-smc", "thumb,little")],
)
def test_each_step_matches_the_row_of_hil_run(rig, law, channels):
    flags = ["--rig", rig, "--controller", law, "--channels", channels, "--seed", 7]
    hil("run", *flags, "--reference", "steps:40,-20,70:1", "--out", "hil.csv")
    with bipneu.Rig(rig, channels, law, seed=7) as stepped:
        states = [stepped.step(kpa) for kpa in LEVELS for _ in range(round(1 / stepped.period_s))]
        for index, number in enumerate(stepped.channels):
            rows = {key: column[: len(states) + 1] for key, column in read_csv("hil.csv", number).items()}
            true, measured, duty = np.array([[s.true_kpa, s.measured_kpa, s.duty_pct] for s in states])[..., index].T
            is_fresh = ~np.isnan(rows["measured_kpa"][1:])
            assert [state.time_s for state in states] == pytest.approx(rows["time_s"][1:], abs=1e-6)
            assert true == pytest.approx(rows["true_kpa"][1:], abs=6e-4)
            assert measured[is_fresh] == pytest.approx(rows["measured_kpa"][1:][is_fresh], abs=6e-4)
            signed = np.where(rows["mode"] == "inflate", 1, -1) * rows["duty_pct"]
            assert duty == pytest.approx(signed[:-1], abs=6e-4)


def test_the_length_of_the_steps_does_not_matter():
    ends = []
    for seconds, count in [(3.0, 1), (0.05, 60), (0.012, 250), (None, 600)]:
        with bipneu.Rig("paper", seed=3) as rig:
            state = [rig.step(60, seconds) for _ in range(count)][-1]
        ends.append((state.time_s, *state.true_kpa))
    assert ends[0] == ends[1] == ends[3]
    # A probe between two ticks splits a step of the integrator.
    assert ends[2] == pytest.approx(ends[0], abs=0.5)


def test_reset_repeats_a_seed_and_takes_another():
    with bipneu.Rig("lab", seed=2) as rig:
        first = rig.step(50, 1).true_kpa
        assert rig.reset().time_s == 0
        assert rig.step(50, 1).true_kpa == first
        rig.reset(seed=3)
        assert rig.step(50, 1).true_kpa != first
        rig.reset(seed=2)
        assert rig.step(50, 1).true_kpa == first


def test_a_state_and_an_observation_can_be_pickled():
    for value in (bipneu.Rig("full", [1, 2]).step([30, -10], 0.2), bipneu.Observation(reference_kpa=3, channel=2)):
        assert repr(pickle.loads(pickle.dumps(value))) == repr(value)


def test_a_duty_has_a_sign():
    with bipneu.Rig("full", [1, 2, 3]) as rig:
        state = rig.drive([40, -40, 0], seconds=0.2)
    assert state.duty_pct == pytest.approx([40, -40, 0], abs=0.1)
    assert state.true_kpa[0] > 30 and state.true_kpa[1] < -10 and abs(state.true_kpa[2]) < 3


def test_a_slope_helps_the_law():
    def mean_error(gives_rate):
        with bipneu.Rig("paper", controller="adaptive") as rig:
            ramp = np.arange(200) * 0.5
            return np.mean([abs(rig.step(p, rate_kpa_s=100 * gives_rate).true_kpa[0] - p - 0.5) for p in ramp])

    assert mean_error(True) < 0.7 * mean_error(False)


@pytest.mark.parametrize("volume_ml", [3, 20, 200])
def test_the_limiter_stands_under_drive(volume_ml):
    settings = {"limits.max_kpa": 40, "actuator.volume_ml": volume_ml}
    with pytest.raises(bipneu.RigFault) as raised, bipneu.Rig(settings=settings, out="out.csv") as rig:
        rig.drive(100, seconds=30)
    assert raised.value.kind == "over-pressure"
    true_kpa = read_csv("out.csv")["true_kpa"]
    assert 35 < true_kpa.max() <= 55 and abs(true_kpa[-1]) < 5


def test_a_fault_is_raised_until_the_reset():
    with bipneu.Rig("full", [2], faults=["sensor-open:2@2.5"]) as rig:
        for _ in range(2):
            with pytest.raises(bipneu.RigFault, match="sensor-open on channel 2") as raised:
                rig.step(30, seconds=3)
        fault = pickle.loads(pickle.dumps(raised.value))
        assert (fault.kind, fault.channel) == ("sensor-open", 2) and 2.5 < fault.time_s < 3
        assert "pressure-unknown" in [event["kind"] for event in rig.events]
        rig.reset()
        assert rig.step(30, seconds=0.4).true_kpa == pytest.approx([30], abs=4)


def test_a_fault_in_the_safe_stop_is_raised_by_close():
    with pytest.raises(bipneu.RigFault, match="sensor-open"), bipneu.Rig(faults="sensor-open@1.02") as rig:
        rig.step(100, seconds=1)


def test_a_dropped_rig_completes_its_file():
    bipneu.Rig(out="out.csv").step(50, seconds=1)
    true_kpa = read_csv("out.csv")["true_kpa"]
    assert true_kpa.max() > 45 and abs(true_kpa[-1]) < 3


def test_any_thread_may_step_a_rig():
    with bipneu.Rig() as rig, ThreadPoolExecutor(1) as other:
        assert other.submit(rig.step, 50, 2).result().true_kpa == pytest.approx([50], abs=4)


@pytest.mark.parametrize(("rig", "law", "channels"), [("paper", "pid", "1"), ("glove", "adaptive", "ring,index")])
def test_run_gives_the_metrics_and_the_telemetry_of_hil_run(rig, law, channels):
    flags = ["--rig", rig, "--controller", law, "--channels", channels, "--seed", 5]
    expected = hil_json("run", *flags, "--reference", "sine:1:20:20", "--out", "hil.csv")
    result = bipneu.run(rig, "sine:1:20:20", law, 5, channels=channels, out="python.csv")
    assert (result.metrics, result.events) == (expected["channels"], expected["events"])
    assert Path("python.csv").read_text() == Path("hil.csv").read_text()
    columns = read_csv("hil.csv")
    assert list(result.telemetry) == list(columns)
    for name, column in columns.items():
        np.testing.assert_array_equal(result.telemetry[name], column, name)


def test_run_reads_a_table_in_its_unit():
    result = bipneu.run(reference=Path(write("table.csv", "time_s,pressure\n0,5\n1,5\n")), unit="psi")
    assert result.telemetry["reference_kpa"][0] == pytest.approx(34.474)


def test_a_run_that_stops_keeps_its_telemetry():
    with pytest.raises(bipneu.RigFault) as raised:
        bipneu.run(reference="steps:50:3", faults=["valve-stuck-open@1"])
    assert raised.value.kind == "valve-stuck-open"
    assert raised.value.result.telemetry["time_s"][-1] > raised.value.time_s > 1
