import itertools

import numpy as np
import pytest

import baselines
from baselines.expressway.exact import ascent, search
from baselines.expressway.trials import optima, tiny_keys
from bss_env.expressway import ExpresswayDay, ExpresswayEnv
from tests.baselines.expressway.small_roads import small_road
from tests.laws import check_bound, check_no_peeking, check_replay

QUICK = {"particles": 8, "iterations": 10, "rounds": 1}


@pytest.mark.slow
@pytest.mark.parametrize("seed", [*range(8), 9, 10])
def test_plans_replay_and_nothing_beats_the_bound(seed):
    env = small_road(seed)
    best, swarm = baselines.solve(env), baselines.solve(env, "pso", **QUICK)
    assert best.status == "optimal"
    check_replay(env, best)
    check_replay(env, swarm)
    check_bound(env, best, np.random.default_rng(seed), [swarm])


@pytest.mark.parametrize("seed", [0, 1])
def test_the_warm_start_for_long_roads_leads_to_the_same_optimum(seed, monkeypatch):
    env = small_road(seed)
    cold = baselines.solve(env)
    monkeypatch.setattr(search, "_MANY_PLACES", 0)
    monkeypatch.setattr(ascent, "_STEPS", 200)
    warm = baselines.solve(env)
    check_replay(env, warm)
    assert warm.status == "optimal" and cold.value <= warm.bound + 1e-6
    assert warm.value <= cold.bound + 1e-6


@pytest.mark.slow
def test_the_optimum_of_a_tiny_day_is_that_of_enumeration():
    releasing = discharging = 0
    for seed in (0, 1, 2, 5, 9, 11, 16, 22, 39, 59):
        env = ExpresswayEnv(**tiny_keys(np.random.default_rng(seed)))
        env.reset(seed=seed)
        best = baselines.solve(env, gap=0)
        assert best.value == pytest.approx(optima(env)["optimal"], abs=1e-6)
        assert best.bound == pytest.approx(best.value, abs=1e-5)
        releasing += (best.plan.wishes.release >= 0).any()
        discharging += (best.plan.wishes.power < 0).any()
    assert releasing and discharging


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_each_of_the_papers_methods_costs_no_more_than_the_one_before(seed):
    modes = [{"battery_to_battery": False, "ev_release": False}, {"ev_release": False}, {}]
    solutions = [baselines.solve(small_road(seed, **keys), gap=0) for keys in modes]
    for fewer_means, more in itertools.pairwise(solutions):
        assert more.value >= fewer_means.value - 1e-5
    assert (solutions[0].plan.wishes.power >= 0).all()
    assert (solutions[1].plan.wishes.release == -1).all()


@pytest.mark.parametrize(
    ("name", "control"), [("mpc", "full"), ("steady", "compact"), ("greedy", "full")]
)
def test_no_causal_policy_or_observation_knows_later_evs(name, control):
    small = small_road(0)
    env, day = ExpresswayEnv(small.scenario, control=control), small.day
    later = (np.arange(6) > 2)[:, None]
    other = ExpresswayDay(
        day.prices, day.needing + 3 * later, day.sparing * ~later, day.initial_soc
    )
    check_no_peeking(env, name, day, other, same_until=2)
