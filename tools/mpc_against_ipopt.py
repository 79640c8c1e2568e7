"""Checks that both model predictive control (MPC) laws find the optimum, and compares their speed with IPOPT's.

IPOPT (Interior Point Optimizer) solves problems that were recorded in closed loop. This script has its own copy of
the model and the cost function, written from docs/laws.md, and uses that copy to compute the cost of every plan.
"""

import argparse
import json
import statistics
import subprocess
import sys
import time
from pathlib import Path
from typing import Any

import casadi

HORIZON = 10
PARAMETER_NAMES = [
    "pressure",
    "reference",
    "rate",
    "drift",
    "step",
    "effort",
    "c_inflate",
    "c_deflate",
    "c_out",
    "c_in",
    "compressor",
    "vacuum",
    "room",
]
# The largest fraction by which our cost may exceed the independent solution's.
MAX_COST_GAP = 0.01
Json = dict[str, Any]


def orifice(upstream: Any, downstream: Any) -> Any:
    excess = casadi.fmax(0, (casadi.fmin(downstream / upstream, 1) - 0.26) / 0.74)
    squared = 1 - excess**2
    share = squared / 0.01
    rounded = 0.1 * share**2 * (2.5 - 1.5 * share)
    return upstream * casadi.if_else(share < 1, rounded, casadi.sqrt(casadi.fmax(squared, 0.005)))


class IpoptSolver:
    """The MPC problem for a fixed sequence of modes, written in CasADi."""

    def __init__(self) -> None:
        openings, modes = casadi.SX.sym("x", HORIZON), casadi.SX.sym("m", HORIZON)
        given = {name: casadi.SX.sym(name) for name in PARAMETER_NAMES}
        pressure, ambient, cost = given["pressure"], given["room"], 0
        for step in range(HORIZON):
            load, opening = ambient + pressure, openings[step]
            leak = given["c_in"] * orifice(ambient, load) - given["c_out"] * orifice(load, ambient)
            filling = given["c_inflate"] * orifice(ambient + given["compressor"], load)
            emptying = -given["c_deflate"] * orifice(load, ambient + given["vacuum"])
            valve = casadi.if_else(modes[step] > 0, filling, emptying)
            pressure = pressure + given["step"] * (opening * valve + (1 - opening) * leak + given["drift"])
            target = given["reference"] + given["rate"] * given["step"] * (step + 1)
            cost = cost + (pressure - target) ** 2 + given["effort"] * opening**2
        parameters = casadi.vertcat(modes, *given.values())
        self.tracking = casadi.Function("cost", [openings, parameters], [cost])
        warm = {f"warm_start_{what}_push": 1e-6 for what in ["bound", "mult_bound"]}
        ipopt: Json = {"print_level": 0, "sb": "yes", "warm_start_init_point": "yes", "mu_init": 1e-4, **warm}
        problem: Json = {"x": openings, "p": parameters, "f": cost}
        self.solver = casadi.nlpsol("ipopt", "ipopt", problem, {"print_time": False, "ipopt": ipopt})

    def cost(self, problem: Json, plan: Json) -> float:
        modes, openings = plan["modes"], plan["openings"]
        assert all(-1e-6 <= x <= limit + 1e-6 for x, limit in zip(openings, max_openings(problem, modes), strict=True))
        switches = sum(a != b for a, b in zip([problem["mode"], *modes], modes, strict=False))
        parameters = modes + [problem[name] for name in PARAMETER_NAMES]
        return float(self.tracking(openings, parameters) + problem["switch"] * switches)

    def solve(self, problem: Json, modes: list[float], start: Json) -> tuple[Json, float]:
        """Returns IPOPT's result, and its solve time in seconds."""
        parameters, limits = modes + [problem[name] for name in PARAMETER_NAMES], max_openings(problem, modes)
        started = time.perf_counter()
        found = self.solver(x0=start["x"], lam_x0=start["lam_x"], p=parameters, lbx=0, ubx=limits)
        return found, time.perf_counter() - started

    def best(self, case: Json, modes: list[float]) -> tuple[float, float]:
        """Returns IPOPT's lower cost of a cold and a warm start, and the warm start's solve time in seconds."""
        problem, cold = case["problem"], {"x": 0.1, "lam_x": 0}
        warm, seconds = self.solve(problem, modes, self.solve(case["before"], modes, cold)[0])
        results = [warm, self.solve(problem, modes, cold)[0]]
        return min(self.cost(problem, {"modes": modes, "openings": each["x"].elements()}) for each in results), seconds


def max_openings(problem: Json, modes: list[float]) -> list[float]:
    return [problem["widest_inflate" if mode > 0 else "widest_deflate"] for mode in modes]


def check_law(law: str, recorded: Json, solver: IpoptSolver, is_timed: bool) -> bool:
    cases, gaps, ipopt_us = recorded["cases"], [], []
    for case in cases:
        plans = case["plans"]
        baseline = plans.get("enumerated", plans["ours"])
        best, seconds = solver.best(case, baseline["modes"])
        if "enumerated" in plans:
            best = min(best, solver.cost(case["problem"], baseline))
        gaps.append(solver.cost(case["problem"], plans["ours"]) / max(best, 1e-9) - 1)
        ipopt_us.append(1e6 * seconds)
    method = "IPOPT" if law == "nmpc" else "every sequence of modes, and IPOPT on the best one"
    print(f"{law}: {len(cases)} problems against {method}")
    print(f"  our cost above that solution: median {statistics.median(gaps):.4%}, worst {max(gaps):.4%}")
    if is_timed:
        update_us = sorted(recorded["every_update_us"])
        p50, p99 = (update_us[int(share * len(update_us))] for share in [0.5, 0.99])
        print(f"  {len(update_us)} updates: p50 {p50:.1f} µs, p99 {p99:.1f} µs, longest {update_us[-1]:.0f} µs")
    if is_timed and law == "nmpc":
        for name, average in [("mean", statistics.mean), ("median", statistics.median)]:
            ours, theirs = average(case["us"] for case in cases), average(ipopt_us)
            print(f"  {name} on these: {ours:.2f} µs against {theirs:.0f} µs warm-started, {theirs / ours:.0f} times")
    return max(gaps) <= MAX_COST_GAP


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--untimed", action="store_true", help="check only the costs, with a debug build")
    arguments = parser.parse_args()
    profile = "dev" if arguments.untimed else "bench"
    command = ["cargo", "bench", "--quiet", "--profile", profile, "--bench", "mpc", "--", str(arguments.seed)]
    recorded, solver = json.loads(subprocess.check_output(command, cwd=Path(__file__).parent)), IpoptSolver()
    verdicts = [check_law(law, cases, solver, not arguments.untimed) for law, cases in recorded.items()]
    return 0 if all(verdicts) else 1


if __name__ == "__main__":
    sys.exit(main())
