"""The four laws, on the first of each problem's random scenarios. `bss laws` tries more."""

import gymnasium as gym
import numpy as np
import pytest

import baselines
from baselines.catalog import catalog_named, catalog_of, clone
from baselines.laws import runner
from baselines.laws.checks import check_no_peeking, play
from bss_env.core.registry import environment_ids
from bss_env.errors import UnsupportedError

CATALOGS = {name: catalog_named(name) for name in ("station", "aggregator", "expressway")}
CAUSAL = [(name, one) for name, own in CATALOGS.items() for one in (*own.causal, *own.policies)]
every_problem = pytest.mark.parametrize("problem", CATALOGS)


def drawn(problem, seed, tiny=False):
    keys = runner.trials_of(CATALOGS[problem]).scenario(np.random.default_rng(seed), tiny)
    env = gym.make(environment_ids()[problem], **keys).unwrapped
    env.reset(seed=seed)
    return env


@pytest.mark.slow
@every_problem
@pytest.mark.parametrize("first", [0, 24])
def test_the_laws_hold_and_every_gap_is_closed(problem, first, monkeypatch):
    monkeypatch.setattr(runner, "_SECONDS", 600)
    found = runner.try_laws(environment_ids()[problem], 24, first)
    assert found.faults == [] and not found.unproven
    for method in runner.trials_of(CATALOGS[problem]).solvers:
        assert [found.tried[method, check] for check in runner.CHECKS] == [24, 24, 8, 0, 0]
    assert found.tried[runner.OBSERVATIONS, runner.NO_PEEKING] == 24
    trees = found.tried[runner.CAUSAL_BOUND, runner.SCENARIO_TREE]
    assert trees == (8 if CATALOGS[problem].causal_bound else 0)


def accepts(problem, name, seed):
    try:
        baselines.make_policy(name, drawn(problem, seed))
    except UnsupportedError:
        return False
    return True


@pytest.mark.slow
@pytest.mark.parametrize(("problem", "name"), CAUSAL)
def test_no_causal_baseline_peeks(problem, name):
    seeds = (seed for seed in range(400, 500) if accepts(problem, name, seed))
    for seed in [next(seeds) for _ in range(4)]:
        env, random = drawn(problem, seed), np.random.default_rng(seed)
        day, step = env.day, len(env.day.prices) // 2
        other = runner.trials_of(CATALOGS[problem]).other_future(day, step, random)
        control = "full" if seed % 2 else baselines.make_policy(name, env).control
        check_no_peeking(clone(env, control), name, day, other, step)


@every_problem
def test_every_hindsight_method_that_proves_a_bound_is_tried(problem):
    env, catalog = drawn(problem, 0, tiny=True), CATALOGS[problem]
    hindsight = [method for method in catalog.methods if method not in catalog.causal]
    exact = {method for method in hindsight if baselines.solve(env, method).bound is not None}
    assert exact == set(runner.trials_of(catalog).solvers)


def test_only_a_problem_with_no_proof_may_offer_no_trials():
    for name, env_id in environment_ids().items():
        if env_id.startswith("bss_env/"):
            catalog = catalog_of(gym.make(env_id))
            assert (name in CATALOGS) == bool(catalog.trials) == (catalog.reference == "optimal")


@pytest.mark.parametrize(
    ("problem", "extremes"),
    [
        ("station", {"arrivals": [], "n_batteries": 1, "grid_limit_kw": 0, "swaps_per_slot": 0}),
        ("aggregator", {"swaps_per_day": 0, "n_batteries": 1, "store_kw": 0, "store_kwh": 0}),
        ("expressway", {"evs_per_day": 0, "n_batteries": [1], "wear_scale": 0}),
    ],
)
def test_the_scenarios_reach_the_extremes(problem, extremes):
    scenario = runner.trials_of(CATALOGS[problem]).scenario
    keys = [scenario(np.random.default_rng(seed), False) for seed in range(200)]
    for key, value in extremes.items():
        assert any(one[key] == value for one in keys), key
    dearest = [max(one["prices"]) for one in keys]
    assert min(dearest) < 0 and 0 in dearest and max(dearest) > 3


@every_problem
def test_another_future_changes_what_a_day_earns(problem):
    env = gym.make(environment_ids()[problem])
    env.reset(seed=0)
    day, other_future = env.day, runner.trials_of(CATALOGS[problem]).other_future
    days = day, other_future(day, 10, np.random.default_rng(0))
    one, other = (play(env, lambda _: np.zeros(env.action_space.shape), each) for each in days)
    assert one.earned != other.earned
