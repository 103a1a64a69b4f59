"""`NUMBA_DISABLE_JIT=1` gives the results of compiled code. As a program, this plays a case."""

import os
import pickle
import subprocess
import sys
from unittest import mock

import gymnasium as gym
import numpy as np
import pytest

import baselines
from bss_env.core.interpreter import interpreted

SMALL = {
    "Station": {"n_batteries": 3, "slot_minutes": 120, "customers_per_day": 8, "wear_price": 40},
    "Aggregator": {"prices": [0.1, 0.3, 0.05, 0.2, 0.1]},
    "Expressway": {"prices": [0.1, 0.05, 0.2], "n_batteries": 4, "power_step_kw": 4},
    "Pricing": {"demand_profile": [1.0, 0.7], "rounds": 1, "rivals": "fixed"},
}


def steps(name):
    """A day and the start of the next, single and vector, under both controls."""
    rng = np.random.default_rng(0)
    for control in ("compact", "full"):
        env = gym.make(f"bss_env/{name}-v0", control=control, **SMALL[name])
        envs = gym.make_vec(f"bss_env/{name}-v0", 2, control=control, **SMALL[name])
        yield from (env.reset(seed=3)[0], envs.reset(seed=3)[0])
        done = False
        while not done:
            actions = rng.uniform(-1, 1, envs.action_space.shape).astype(np.float32)
            observation, reward, done, _, _ = env.step(actions[0])
            yield from (observation, reward, *envs.step(actions)[:3])
        yield envs.step(actions)[0]


def solved(name):
    env = gym.make(f"bss_env/{name}-v0", control="full", **SMALL[name])
    observation, _ = env.reset(seed=1)
    # Tuning the action that it starts from would take many minutes in Python.
    with mock.patch("baselines.expressway.mpc.tuned", lambda _: np.zeros(5)):
        yield baselines.make_policy("mpc", env, futures=2).predict(observation)[0]
    yield baselines.solve(env, time_limit=1000).value
    if name == "Expressway":
        yield baselines.solve(env, "pso", particles=3, iterations=2, rounds=1).value


def everything():
    results = {(name, "steps"): list(steps(name)) for name in SMALL}
    return results | {(name, "solved"): list(solved(name)) for name in ("Station", "Expressway")}


@pytest.mark.slow
def test_python_gives_what_compiled_code_does():
    command = [sys.executable, "-W", "error::RuntimeWarning", __file__]
    ran = subprocess.run(command, env=os.environ | {"NUMBA_DISABLE_JIT": "1"}, capture_output=True)
    assert ran.returncode == 0, ran.stderr.decode()
    in_python = pickle.loads(ran.stdout)
    for case, results in everything().items():
        for python, compiled in zip(in_python[case], results, strict=True):
            np.testing.assert_allclose(python, compiled, rtol=1e-9, atol=1e-9, err_msg=str(case))


def test_small_integers_are_widened_and_unsigned_ones_wrap():
    def work(small, words):
        return small[0] * small[0], np.uint16(3) - 5, words[0] * np.uint64(2), words[0] >> 63

    result = interpreted(work)(np.array([300], np.int16), np.array([2**63 + 1], np.uint64))
    assert result == (90_000, -2, 2, 1)


def test_a_float32_is_widened_only_by_another_kind_of_number():
    def work(values):
        return values[0] * values[0], values[0] * 0.1, values[0] / 0

    third = np.float32(1 / 3)
    assert interpreted(work)(np.array([third])) == (third * third, float(third) * 0.1, np.inf)


def test_a_records_fields_are_attributes():
    def work(records):
        records[0].count += 2
        records[0].levels[1] = -1

    records = np.zeros(1, [("count", np.int64), ("levels", np.uint8, 2)])
    interpreted(work)(records)
    assert (records["count"][0], records["levels"].tolist()) == (2, [[0, 255]])


if __name__ == "__main__":
    sys.stdout.buffer.write(pickle.dumps(everything()))
