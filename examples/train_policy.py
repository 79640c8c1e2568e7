"""Trains a small neural network to control pressure, with numpy alone, and compares it with the built-in laws.

    pip install gymnasium
    python train_policy.py

This writes policy.npy, in the present folder. `Policy` is then a control law for any rig:

    hil run --controller train_policy.py:Policy --reference sine:0.5

The method is an evolution strategy. Each generation tries many random changes to the weights on the same few
plants, and moves the weights towards the changes that did better.
"""

import argparse
import functools
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import gymnasium
import numpy as np
from numpy.typing import NDArray

import bipneu
from bipneu.gym import observe

Array = NDArray[np.floating[Any]]

ENVIRONMENT = "bipneu:BiPneu/Tracking-v0"
WEIGHTS_FILE = Path("policy.npy")
STEP_S, EPISODE_S = 0.01, 3.0
INPUTS, HIDDEN = 6, 8
WEIGHTS = HIDDEN * (INPUTS + 1) + INPUTS
PAIRS, PLANTS = 32, 8
NOISE, LEARNING_RATE = 0.08, 0.04
# A valve passes no air below about a fifth of its duty, so the network's output starts there.
DEAD_ZONE = 0.2
# One switch of the polarity valve costs as much as 10 kPa of error for one step. Switches wear the valve.
SWITCH_COST = 0.1
# Training draws its plants with seeds below this, and the comparison with seeds from it on.
FIRST_UNSEEN_SEED = 2**32


def act(weights: Array, observations: Array) -> Array:
    """The actions of each network (a row of `weights`) for its observations (networks × plants × 4)."""
    pressure, reference, slope, last_duty = np.moveaxis(observations, -1, 0)
    error = reference - pressure
    inputs = np.stack([np.tanh(30 * error), 3 * error, slope, pressure, last_duty, np.ones_like(error)], axis=-1)
    first, second, direct = np.split(weights, [HIDDEN * INPUTS, HIDDEN * (INPUTS + 1)], axis=1)
    hidden = np.tanh(inputs @ first.reshape(-1, INPUTS, HIDDEN))
    output = 0.1 * (hidden @ second[:, :, None] + inputs @ direct[:, :, None])[..., 0]
    actions: Array = np.clip(DEAD_ZONE * np.tanh(100 * output) + output * (1 + 4 * np.abs(output)), -1, 1)
    return actions


class Policy:
    """The trained network as a control law."""

    def __init__(self, weights: Array | None = None) -> None:
        self.weights = np.load(WEIGHTS_FILE) if weights is None else weights
        self.duty_pct, self.next_s = 0.0, 0.0

    def update(self, seen: bipneu.Observation) -> float:
        # An action holds as long as it did in training, whatever the rig's control rate is.
        if seen.time_s + seen.period_s / 2 >= self.next_s:
            self.duty_pct = 100 * act(self.weights[None], observe(seen)[None, None]).item()
            self.next_s = seen.time_s + STEP_S
        return self.duty_pct


def train(generations: int, seed: int) -> Array:
    random = np.random.default_rng(seed)
    envs = gymnasium.make_vec(ENVIRONMENT, num_envs=2 * PAIRS * PLANTS, step_s=STEP_S, episode_s=EPISODE_S)
    # The first network is a weak proportional controller.
    weights = np.concatenate([random.normal(0, 0.5, HIDDEN * INPUTS), np.zeros(HIDDEN), [0.5, 1, 0, 0, 0, 0]])
    momentum = np.zeros(WEIGHTS)
    for generation in range(generations):
        changes = random.normal(size=(PAIRS, WEIGHTS))
        changes = np.concatenate([changes, -changes])
        seeds = random.integers(FIRST_UNSEEN_SEED, size=PLANTS).tolist()
        returns = play(envs, weights + NOISE * changes, seeds)
        # Ranks, unlike returns, do not let one bad episode decide the step.
        ranks = returns.argsort(axis=0).argsort(axis=0).mean(axis=1)
        momentum = 0.7 * momentum + 0.3 * (ranks - ranks.mean()) / (ranks.std() + 1e-9) @ changes / np.sqrt(2 * PAIRS)
        weights += LEARNING_RATE * (1 - 0.9 * generation / generations) * momentum
        if generation % 25 == 0:
            print(f"generation {generation:3}: median return {np.median(returns):.1f}", flush=True)
    envs.close()
    return weights


def play(envs: Any, networks: Array, seeds: list[int]) -> Array:
    """The return of each network on each seed's plant."""
    shape = len(networks), len(seeds)
    observations, _ = envs.reset(seed=seeds * len(networks))
    returns, is_running, polarity = np.zeros(envs.num_envs), np.ones(envs.num_envs, bool), np.zeros(envs.num_envs)
    for _ in range(round(EPISODE_S / STEP_S)):
        actions = act(networks, observations.reshape(*shape, -1)).ravel()
        observations, rewards, has_fault, _, _ = envs.step(actions[:, None])
        returns += is_running * (rewards - SWITCH_COST * (polarity * actions < 0))
        is_running, polarity = is_running & ~has_fault, np.sign(actions)
    return returns.reshape(shape)


def compare(weights: Array, plants: int) -> None:
    """Runs each law on the same plants and references, none of which the training has seen."""
    env = gymnasium.make(ENVIRONMENT)
    episodes = [env.reset(seed=FIRST_UNSEEN_SEED + index)[1] for index in range(plants)]
    laws: dict[str, str | Callable[[], Policy]] = {name: name for name in ["pid", "dm-smc", "adaptive"]}
    laws["policy"] = functools.partial(Policy, weights)
    scores = {name: np.array([score(law, episode) for episode in episodes]) for name, law in laws.items()}
    print(f"\nOn {plants} unseen plants:\nlaw       error, kPa  switches  wins over pid  faults")
    for name, each in scores.items():
        (error, switches), wins = np.nanmean(each, axis=0), np.sum(each[:, 0] < scores["pid"][:, 0])
        print(f"{name:9} {error:10.2f} {switches:9.1f} {wins:14} {np.isnan(each[:, 0]).sum():7}")


def score(law: str | Callable[[], Policy], episode: dict[str, Any]) -> tuple[float, float]:
    """The average error of the true pressure, and the polarity switches in each stage or period."""
    try:
        metrics = bipneu.run(controller=law, **episode).metrics[0]["true"]
    except bipneu.RigFault:
        return np.nan, np.nan
    return metrics["ae_kpa"], metrics["switches"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--generations", type=int, default=300)
    parser.add_argument("--plants", type=int, default=100, help="how many unseen plants to compare the laws on")
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    started = time.monotonic()
    weights = train(arguments.generations, arguments.seed)
    np.save(WEIGHTS_FILE, weights)
    print(f"Trained in {time.monotonic() - started:.0f} s, and wrote {WEIGHTS_FILE}.")
    compare(weights, arguments.plants)


if __name__ == "__main__":
    main()
