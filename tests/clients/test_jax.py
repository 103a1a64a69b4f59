"""A policy that samples with JAX."""

import numpy as np
import pytest

import baselines

jax = pytest.importorskip("jax")
KEY = jax.random.key(2)


class Sampler:
    def __init__(self, key):
        self.key = key

    def predict(self, observation, **_):
        self.key, now = jax.random.split(self.key)
        return np.asarray(jax.random.uniform(now, (4,), minval=-1)), None


def closure():
    key = jax.random.key(1)

    def act(observation):
        nonlocal key
        key, now = jax.random.split(key)
        return np.asarray(jax.random.uniform(now, (4,), minval=-1))

    return act


def with_global(observation):
    global KEY
    KEY, now = jax.random.split(KEY)
    return np.asarray(jax.random.uniform(now, (4,), minval=-1))


def test_keys_give_the_same_result_twice_and_other_draws_on_each_day():
    policies = {
        "typed": Sampler(jax.random.key(0)),
        "raw": Sampler(jax.random.PRNGKey(0)),
        "closure": closure(),
        "global": with_global,
    }
    same_day = {"prices": [0.1, 0.3, 0.2, 0.1], "arrivals": [], "initial_soc": 0.5}
    scenario = {"scenario": same_day}
    first, second = (baselines.benchmark("station", policies, days=2, **scenario) for _ in range(2))
    assert first.table["return"].tolist() == second.table["return"].tolist()
    assert (first.table.groupby("policy")["return"].nunique()[list(policies)] == 2).all()
