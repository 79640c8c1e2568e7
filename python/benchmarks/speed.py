"""Measures BiPneu's speed beside its peers, in 5 ms ticks of one channel for each second.

    pip install casadi gymnasium mujoco numba scipy
    python python/benchmarks/speed.py [--resets 1000000]

Use a release build on an idle machine. The candidates take turns, and each keeps its best round.
"""

import argparse
import json
import os
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path

import gymnasium
import numpy as np
import peers

import bipneu

RIG = "paper"
LEVELS_KPA, STAGE_TICKS = [0.0, 50.0, 100.0, 150.0, 100.0, 50.0, 0.0, -40.0], 1000
ENVIRONMENT = "bipneu:BiPneu/Tracking-v0"
CORES = len(os.sched_getaffinity(0))

# A candidate returns its ticks for each second.
Candidate = Callable[[], float]


def timed(run: Callable[[int], object], ticks: int) -> Candidate:
    def measure() -> float:
        started = time.perf_counter()
        run(ticks)
        return ticks / (time.perf_counter() - started)

    return measure


def hil_run() -> float:
    reference = "steps:" + ",".join(map(str, LEVELS_KPA * 40))
    command = [sys.executable, "-m", "bipneu", "run", "--rig", RIG, "--reference", reference, "--json"]
    timing = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)["timing"]
    return float(timing["run_s"] * timing["control_rate_hz"] / timing["wall_s"])


def python_loop(ticks: int, reads_state: bool) -> None:
    with bipneu.Rig(RIG) as rig:
        for stage in range(ticks // STAGE_TICKS):
            kpa = [LEVELS_KPA[stage % len(LEVELS_KPA)]]
            for _ in range(STAGE_TICKS):
                state = rig.step(kpa)
                if reads_state:
                    _ = state.measured_kpa[0]


class Proportional:
    def update(self, seen: bipneu.Observation) -> float:
        error = seen.reference_kpa - seen.pressure_kpa
        return 2.0 * error + (22.0 if error > 0 else -26.0)


def python_law(ticks: int) -> None:
    bipneu.run(RIG, f"steps:50,100:{ticks * peers.TICK_S / 2}", Proportional)


def vector_environment(per_core: int) -> Candidate:
    """The rate of each core, over two episodes. The resets count, and the policy's own time does not."""
    envs = gymnasium.make_vec(ENVIRONMENT, num_envs=per_core * CORES, rig=RIG)
    steps, ticks_per_step = 1200, 2

    def measure() -> float:
        observations, seconds = envs.reset(seed=1)[0], 0.0
        for _ in range(steps + 2):
            error = observations[:, 1:2] - observations[:, :1]
            actions = 2.0 * error + 0.24 * np.sign(error)
            started = time.perf_counter()
            observations = envs.step(actions)[0]
            seconds += time.perf_counter() - started
        return per_core * steps * ticks_per_step / seconds

    return measure


def compare_speeds(rounds: int) -> None:
    loop, reading = "Rig.step, one tick a call", "… and reading the pressure"
    vectors = {f"vector env, {count} a core": vector_environment(count) for count in (16, 64, 256)}
    candidates = {
        "solve_ivp": timed(peers.scipy_solve_ivp(), 2_000),
        "plain Python": timed(peers.plain_python(), 50_000),
        "MuJoCo": timed(peers.with_mujoco(), 100_000),
        "CasADi": timed(peers.with_casadi(), 400_000),
        "numba": timed(peers.with_numba(), 4_000_000),
        "hil run": hil_run,
        loop: timed(lambda ticks: python_loop(ticks, reads_state=False), 200_000),
        reading: timed(lambda ticks: python_loop(ticks, reads_state=True), 200_000),
        "a law in Python": timed(python_law, 50_000),
    } | vectors
    best = dict.fromkeys(candidates, 0.0)
    for _ in range(rounds):
        best = {name: max(best[name], measure()) for name, measure in candidates.items()}
    for name, rate in best.items():
        print(f"{name:28}{rate:12,.0f} ticks/s")
    print(f"\nRig.step over plain Python    {best[loop] / best['plain Python']:6.1f}  (target: 2 or more)")
    print(f"Rig.step over solve_ivp       {best[loop] / best['solve_ivp']:6.1f}  (target: 50 or more)")
    shares = ", ".join(f"{best[name] / best['hil run']:.2f}" for name in vectors)
    print(f"vector env over hil run         {shares}  (target: 0.7 or more, on each of {CORES} cores)")
    print(f"numba over hil run            {best['numba'] / best['hil run']:6.1f}  (target: 10 or less)")


def resident_mb() -> float:
    return int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") / 1e6


def watch_memory(resets: int) -> None:
    envs = gymnasium.make_vec(ENVIRONMENT, num_envs=250, rig=RIG)
    actions, done, started = np.full((envs.num_envs, 1), 0.3), 0, time.perf_counter()
    print()
    for share in (0.01, 0.1, 0.5, 1.0):
        while done < share * resets:
            envs.reset()
            envs.step(actions)
            done += envs.num_envs
        print(f"{resident_mb():.1f} MB after {done:,} resets, in {time.perf_counter() - started:.0f} s")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--rounds", type=int, default=7)
    parser.add_argument("--resets", type=int, default=0, help="also watch the memory over this many resets")
    arguments = parser.parse_args()
    compare_speeds(arguments.rounds)
    if arguments.resets:
        watch_memory(arguments.resets)


if __name__ == "__main__":
    main()
