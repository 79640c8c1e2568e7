"""Scripts on a physical rig, which is the Linux binding under `hil plant`, and on a served one."""

import json
import sys
import textwrap

import numpy as np
import pytest
from helpers import command, under_plant, write

import bipneu

START = """
import ctypes, json, os, signal, sys, threading, time
import bipneu

def soon(number):
    threading.Timer(0.3, os.kill, (os.getpid(), number)).start()

rig = bipneu.Rig("pi.toml", settings={"live.timeout_s": 60} | json.loads(sys.argv[1]), out="own.csv")
rig.step(60, seconds=0.8)
"""
# After this the guard only seals the load, so an empty load shows that the safe stop came before.
KILL = "os.kill(os.getpid(), signal.SIGKILL)"


def run_script(text, status=0, settings=None, plant=()):
    write("script.py", START + textwrap.dedent(text))
    return under_plant(sys.executable, "script.py", json.dumps(settings or {}), status=status, plant=plant)


def assert_vented(plant):
    assert plant["true_kpa"].max() > 55 and abs(plant["true_kpa"][-1]) < 4 and plant["duty_pct"][-1] == 0


ENDINGS = {
    "exception in with": (f"try:\n    with rig: 1 / 0\nfinally: {KILL}", 137),
    "uncaught exception": ("1 / 0", 1),
    "exit": ("sys.exit(7)", 7),
    "end of the script": ("", 0),
    "exit with a thread that steps": ("threading.Thread(target=rig.step, args=(60, 99), daemon=True).start()", 0),
    "exit while a thread vents": (
        "threading.Thread(target=rig.__exit__, args=[1] * 3, daemon=True).start(); time.sleep(0.02)",
        0,
    ),
    "end of a worker process": (
        """
        import multiprocessing
        def work():
            global rig
            rig = bipneu.Rig("pi.toml")
            rig.step(60, 0.8)
        rig.close()
        multiprocessing.get_context("fork").Process(target=work).start()
        """,
        0,
    ),
    "dropped": (f"del rig; {KILL}", 137),
    "Ctrl-C in a step": (f"soon(signal.SIGINT)\ntry: rig.step(60, 99)\nexcept KeyboardInterrupt: {KILL}", 137),
    "Ctrl-C between steps": ("soon(signal.SIGINT); time.sleep(99)", 130),
    "SIGTERM": ("soon(signal.SIGTERM); rig.step(60, 99)", 143),
    "SIGHUP": ("soon(signal.SIGHUP); time.sleep(99)", 129),
    "Ctrl-C in run": (
        f"rig.close(); soon(signal.SIGINT)\ntry: bipneu.run('pi.toml', 'steps:60:99')\nexcept KeyboardInterrupt: {KILL}",
        137,
    ),
}


@pytest.mark.parametrize("ending", ENDINGS)
def test_each_ending_is_the_safe_stop(ending):
    assert_vented(run_script(*ENDINGS[ending])[1])


def test_a_script_that_hangs_with_the_gil_gets_the_safe_stop():
    done, plant = run_script(f"ctypes.PyDLL(None).sleep(5); {KILL}", 137, {"live.timeout_s": 0.5})
    assert_vented(plant)
    assert "client-silent" in done.stderr


def test_after_silence_a_step_raises_and_a_reset_starts_again():
    script = """
        time.sleep(1.5)
        try: rig.step(60)
        except bipneu.RigFault as fault: print(fault.kind)
        rig.reset()
        print(round(rig.step(-30, 0.8).measured_kpa[0] / 10))
    """
    assert run_script(script, settings={"live.timeout_s": 0.5})[0].stdout.split() == ["client-silent", "-3"]


@pytest.mark.parametrize("fork", ["", "os.fork() or (time.sleep(3), os._exit(0))"], ids=["alone", "with a child"])
def test_the_guard_seals_the_load_after_sigkill(fork):
    plant = run_script(f"{fork}\nrig.drive(35, 0.05); {KILL}", 137)[1]
    assert 60 < plant["true_kpa"][-1] < 120 and plant["duty_pct"][-1] == 0


def test_a_forked_child_leaves_the_rig_alone():
    script = """
        os.fork() or sys.exit()
        os.wait()
        print(round(rig.step(60, 0.3).measured_kpa[0] / 10))
    """
    assert run_script(script)[0].stdout.split() == ["6"]


def test_the_control_loop_does_not_wait_for_python():
    script = """
        rig.step(120)
        ctypes.PyDLL(None).usleep(900000)
        state = rig.step(120)
        print(round(state.measured_kpa[0] / 10), state.true_kpa[0], state.time_s > 1.7)
    """
    assert run_script(script)[0].stdout.split() == ["12", "nan", "True"]


def test_a_duty_ends_with_its_step():
    plant = run_script("rig.drive(35, 0.02); time.sleep(1)")[1]
    assert 60 < plant["true_kpa"].max() < 100


def test_the_limiter_stands_under_drive():
    done, plant = run_script("rig.drive(100, 20)", 1, {"limits.max_kpa": 70})
    assert "RigFault: over-pressure" in done.stderr and plant["true_kpa"].max() <= 85
    assert_vented(plant)


def test_a_second_script_finds_the_rig_busy():
    script = "try: bipneu.Rig('pi.toml')\nexcept bipneu.RigFault as fault: print(fault.kind)"
    assert run_script(script)[0].stdout.split() == ["rig-busy"]


LOOP = """
import json, math, sys, time
import bipneu

with bipneu.Rig(sys.argv[1], channels=[1, 2], controller="adaptive", seed=1) as rig:
    started, rows = time.monotonic(), []
    for index in range(100):
        state = rig.step([40 * math.sin(index / 30), -20], seconds=0.02)
        rows.append([state.time_s, time.monotonic() - started, *state.measured_kpa])
print(json.dumps(rows))
"""


def test_one_script_does_the_same_on_every_rig(serve):
    script = [sys.executable, write("loop.py", LOOP)]
    virtual = np.array(json.loads(command(*script, "full").stdout))
    for done in [under_plant(*script, "pi.toml")[0], command(*script, serve("--rig", "full"))]:
        rows = np.array(json.loads(done.stdout))
        # No step ends early, and the rig's time is the clock's. A busy machine may make a step late.
        assert np.all(rows[:, 0] >= virtual[:, 0] - 1e-6) and np.all(np.diff(rows[:, 0]) > 0)
        assert np.median(np.diff(rows[:, 0])) == pytest.approx(0.02, abs=0.003)
        assert np.median(np.abs(rows[:, 0] - rows[:, 1])) < 0.05
        assert np.median(np.abs(rows[20:, 2:] - virtual[20:, 2:])) < 3


def test_a_served_rig_refuses_what_only_its_server_can_do(serve):
    address = serve()
    for arguments in [{"settings": {"limits.max_kpa": 50}}, {"faults": "leak@1"}, {"controller": lambda: None}]:
        with pytest.raises(bipneu.InputError, match="served rig"):
            bipneu.Rig(address, **arguments)
    with bipneu.Rig(address) as rig:
        for call in (lambda: rig.drive(30), lambda: rig.step(0, volume_ml=20)):
            with pytest.raises(bipneu.InputError):
                call()
    assert bipneu.run(address, "steps:30:1.5").metrics[0]["measured"]["ess_kpa"] < 5


def test_a_served_rig_stops_following_a_silent_script(serve):
    script = f"""
        import time, bipneu
        rig = bipneu.Rig("{serve("--set", "live.timeout_s=0.5")}")
        rig.step(50, 0.5)
        time.sleep(1.5)
        rig.step(50)
    """
    assert "RigFault: client-silent" in command(sys.executable, write("script.py", script), status=1).stderr
