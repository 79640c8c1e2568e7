"""The Gymnasium environments."""

import copy
import sys
import threading
import warnings

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from helpers import command, under_plant, write

import bipneu
from bipneu.gym import DEFAULT_RANGES, observe

ID = "bipneu:BiPneu/Tracking-v0"


def proportional(observations):
    error = observations[..., 1:2] - observations[..., :1]
    return 2 * error + 0.24 * np.sign(error)


@pytest.mark.parametrize("arguments", [{}, {"rig": "glove", "channel": "ring"}, {"reference": "sine:1", "ranges": {}}])
def test_it_passes_check_env(arguments):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(gymnasium.make(ID, **arguments).unwrapped)


def test_it_is_found_with_no_import():
    command(sys.executable, "-c", f"import gymnasium; gymnasium.make_vec('{ID}', 2).reset()")


def test_each_reset_draws_a_plant_that_behaves_differently():
    env = gymnasium.make(ID, step_s=0.1, reference="steps:0")
    env.reset(seed=1)
    drawn, pressures = [], []
    for _ in range(30):
        drawn.append(list(env.reset()[1]["settings"].values()))
        pressures.append(100 * env.step([0.5])[0][0])
    low, high = np.array(list(DEFAULT_RANGES.values())).T
    assert np.all((low <= drawn) & (drawn <= high)) and np.all(np.ptp(drawn, axis=0) > 0.7 * (high - low))
    assert np.corrcoef(pressures, np.array(drawn)[:, 1])[0, 1] > 0.8


def test_a_setting_is_not_drawn_over():
    info = gymnasium.make(ID, settings={"plant.flow_scale": 1.1}).reset(seed=1)[1]
    assert [value for key, value in info["settings"].items() if "flow_scale" in key] == [1.1]


@pytest.mark.parametrize("arguments", [{}, {"rig": "glove", "channel": 3}, {"settings": {"model.vacuum_kpa": 0}}])
def test_the_vector_environment_gives_what_single_ones_give(arguments):
    modes = ["vector_entry_point", "sync"]
    both = [gymnasium.make_vec(ID, 17, vectorization_mode=mode, episode_s=0.3, **arguments) for mode in modes]
    for seed in (5, None):
        observations, expected = (envs.reset(seed=seed)[0] for envs in both)
        np.testing.assert_array_equal(observations, expected)
        for _ in range(70):
            native, single = (envs.step(proportional(observations))[:4] for envs in both)
            np.testing.assert_equal(native, single)
            observations = native[0]
            assert observations in both[0].observation_space


def test_a_fault_ends_the_episode_and_costs_more_than_any_error():
    arguments = {"settings": {"limits.max_kpa": 40}, "reference": "steps:0"}
    env, envs = gymnasium.make(ID, **arguments), gymnasium.make_vec(ID, 1, **arguments)
    env.reset(seed=1), envs.reset(seed=1)
    for step in range(600):
        observation, reward, has_fault, _, info = env.step([5.0])
        assert [each[0] for each in envs.step([[5.0]])[1:3]] == [reward, has_fault] and observation[0] < 0.56
        if has_fault:
            break
    assert info == {"fault": "over-pressure"} and reward < -0.55 * (600 - step)
    assert abs(envs.step([[0.0]])[0][0, 0]) < 0.05


def test_an_episode_can_be_repeated_with_the_policy_as_a_law():
    class Law:
        def update(self, seen):
            return 100 * np.clip(proportional(observe(seen)).astype(float), -1, 1)

    env = copy.deepcopy(gymnasium.make(ID, settings={"channels": 2}, channel=2, step_s=0.005, episode_s=1.0))
    observation, info = env.reset(seed=11)
    errors = []
    for _ in range(200):
        observation, reward, *_ = env.step(proportional(observation))
        errors.append(-100 * reward)
    rows = bipneu.run(controller=Law, **info).telemetry
    assert errors == pytest.approx(np.abs(rows["true_kpa"] - rows["reference_kpa"])[1:201], abs=2e-3)


def test_other_python_threads_run_during_a_step():
    envs = gymnasium.make_vec(ID, 16, step_s=100.0, episode_s=100.0)
    envs.reset(seed=1)
    may_go, has_run = threading.Event(), []
    other = threading.Thread(target=lambda: has_run.append(may_go.wait()))
    interval = sys.getswitchinterval()
    # With this interval, the other thread runs only if this one gives up the GIL.
    sys.setswitchinterval(1000)
    try:
        other.start()
        may_go.set()
        envs.step(np.zeros((16, 1)))
        assert has_run == [True]
    finally:
        sys.setswitchinterval(interval)


@pytest.mark.parametrize(
    "arguments",
    [
        {"step_s": 0.007},
        {"step_s": float("nan")},
        {"episode_s": 0},
        {"ranges": {"plant.flow": (1, 2)}},
        {"ranges": {"plant.flow_scale": (2, 1)}},
        {"ranges": {"plant.flow_scale": (-1, 1)}},
        {"ranges": {"plant.flow_scale": 1}},
        {"reference": "steps:999"},
        {"rig": "full", "channel": "1,2"},
    ],
)
def test_bad_arguments_are_refused(arguments):
    for make in (gymnasium.make, gymnasium.make_vec):
        with pytest.raises(bipneu.InputError):
            make(ID, **arguments)


def test_bad_actions_are_refused():
    for env in (gymnasium.make(ID).unwrapped, gymnasium.make_vec(ID, 1)):
        with pytest.raises(bipneu.InputError, match="reset"):
            env.step([0.0])
        env.reset(seed=1)
        for action in ([np.nan], [0.1, 0.2], "left", None):
            with pytest.raises(bipneu.InputError):
                env.step(action)


def test_the_environment_runs_on_a_physical_rig():
    script = f"""
        import gymnasium, numpy as np
        env = gymnasium.make("{ID}", rig="pi.toml", reference="steps:50", episode_s=1.0)
        for _ in range(2):
            (observation, _), is_over = env.reset(), False
            while not is_over:
                error = observation[1:2] - observation[:1]
                observation, reward, _, is_over, _ = env.step(error + 0.22 * np.sign(error))
            print(reward > -0.1)
    """
    done, plant = under_plant(sys.executable, write("script.py", script))
    assert done.stdout.split() == ["True", "True"] and abs(plant["true_kpa"][-1]) < 4
