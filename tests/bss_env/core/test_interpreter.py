"""`NUMBA_DISABLE_JIT=1` gives the results of compiled code. As a program, this file plays a case."""

import os
import pickle
import subprocess
import sys

import gymnasium as gym
import numpy as np
import pytest

import baselines
from bss_env.core.interpreter import interpreted

ENVS = {
    "Station": {"scenario": "urban"},
    "Aggregator": {},
    "Expressway": {},
    "Pricing": {},
}


def steps(name):
    """A day and the start of the next, single and vector, under both controls."""
    results, rng = [], np.random.default_rng(0)
    for control in ("compact", "full"):
        env = gym.make(f"bss_env/{name}-v0", control=control, **ENVS[name])
        envs = gym.make_vec(f"bss_env/{name}-v0", 2, control=control, **ENVS[name])
        results += [env.reset(seed=3)[0], envs.reset(seed=3)[0]]
        for step in range(1 if name == "Pricing" else env.unwrapped.scenario.n_slots + 2):
            actions = rng.uniform(-1, 1, envs.action_space.shape).astype(np.float32)
            results += envs.step(actions)[:3]
            if step < 4:
                results += env.step(actions[0])[:3]
    return results


def solved(name):
    from baselines.expressway.trials import road_keys

    if name == "Station":
        env = gym.make("bss_env/Station-v0", n_batteries=3, customers_per_day=8)
        methods = {"optimal": {}}
    else:
        env = gym.make("bss_env/Expressway-v0", **road_keys(np.random.default_rng(1)))
        methods = {"optimal": {}, "pso": {"particles": 3, "iterations": 2}}
    observation, _ = env.reset(seed=1)
    values = [baselines.solve(env, method, **options).value for method, options in methods.items()]
    return [*values, baselines.make_policy("mpc", env).predict(observation)[0]]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("play", "name"),
    [*((steps, name) for name in ENVS), (solved, "Station"), (solved, "Expressway")],
)
def test_python_gives_what_compiled_code_does(play, name):
    command = [sys.executable, "-W", "error::RuntimeWarning", __file__, play.__name__, name]
    ran = subprocess.run(command, env=os.environ | {"NUMBA_DISABLE_JIT": "1"}, capture_output=True)
    assert ran.returncode == 0, ran.stderr.decode()
    for python, compiled in zip(pickle.loads(ran.stdout), play(name), strict=True):
        np.testing.assert_allclose(python, compiled, rtol=1e-9, atol=1e-9)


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
    sys.stdout.buffer.write(pickle.dumps(globals()[sys.argv[1]](sys.argv[2])))
