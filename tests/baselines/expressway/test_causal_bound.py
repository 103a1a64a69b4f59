import numpy as np
import pytest
from scipy import stats

import baselines
from baselines.expressway import scenario_tree
from baselines.expressway.causal import signal
from baselines.expressway.causal.bound import surprises, with_future
from baselines.expressway.trials import tiny_keys
from bss_env import InputError
from bss_env.expressway import ExpresswayEnv, ExpresswayVectorEnv

SMALL = {"n_batteries": 4, "evs_per_day": 60, "power_step_kw": 4, "prices": [0.1, 0.3, 0.05] * 2}
SMALL |= {"arrival_profile": [1] * 24, "initial_soc": 0.8}


def started(seed=0, **keys):
    env = ExpresswayEnv(**keys)
    env.reset(seed=seed)
    return env


def test_the_levels_ranges_have_the_means_of_the_generators_level():
    z = stats.norm.ppf((np.arange(400_000) + 0.5) / 400_000).clip(max=4)
    halves = np.exp(0.3 * z - 0.045).reshape(2, -1)
    for level, drawn in zip(signal.levels(0.3, 2), halves, strict=True):
        kept = np.minimum(drawn / drawn.mean(), 1).mean()
        assert level == pytest.approx((0.5, drawn.mean(), kept), abs=1e-6)


def test_the_signal_leaves_out_no_day_and_no_ev():
    rates, level = np.array([0.0, 0.01, 3.0, 40.0, 900.0, 2.0]), signal.levels(0.2, 2)[1]
    for rate, stage in zip(rates, signal.chain(rates, level, 7), strict=True):
        assert np.bincount(stage.source, stage.probability) == pytest.approx(1, abs=1e-12)
        assert stage.mass @ stage.arrivals == pytest.approx(rate * level.mean, abs=1e-9)


@pytest.mark.parametrize("seed", [0, 2, 5, 9, 22])
def test_on_a_tree_of_one_day_the_causal_optimum_is_that_of_hindsight(seed):
    env = started(**tiny_keys(np.random.default_rng(seed)))
    day = env.day
    outcomes = [{tuple(evs): np.ones((1, 1))} for evs in np.hstack([day.needing, day.sparing])]
    cost = scenario_tree.least_expected_cost(env.scenario, day, outcomes, day.needing.sum())
    assert -cost == pytest.approx(baselines.solve(env, gap=0).value, abs=1e-6)


def test_one_ready_battery_serves_an_hours_first_ev_and_the_rest_are_lost():
    keys = {"n_batteries": [1], "prices": [0.1], "initial_soc": 0.8, "evs_spread": 0}
    keys |= {"wear_scale": 0, "shortfall_price": 0, "power_step_kw": 8, "charger_kw": 8}
    env = started(evs_per_day=24, arrival_profile=[1] * 24, arrival_soc=[0.3], **keys)
    expected = -50 * np.exp(-1)  # E(N − 1)⁺ = P(N = 0), for a Poisson N of mean 1
    assert scenario_tree.causal_optimum(env) == pytest.approx(expected)
    assert expected <= baselines.causal_bound(env).bound < expected + 0.2


def test_more_steps_tighten_the_bound_but_never_past_a_causal_policy():
    envs = ExpresswayVectorEnv(4000, **SMALL)
    envs.reset(seed=0)
    earned = sum(envs.step(np.zeros((4000, 5)))[1] for _ in range(6))
    none, some = (baselines.causal_bound(started(**SMALL), steps=n).bound for n in (0, 30))
    assert none > some > earned.mean()


def test_a_bound_with_no_time_is_the_untuned_one_and_says_so():
    hurried = baselines.causal_bound(started(**SMALL), time_limit=1e-9)
    assert not hurried.finished
    assert hurried.bound == baselines.causal_bound(started(1, **SMALL), steps=0).bound


def test_redrawn_futures_keep_the_start_and_have_no_surprise_on_average():
    env = started(evs_spread=0.3)
    day = env.day
    days = [with_future(day, (env.reset(), env.day)[1]) for _ in range(300)]
    assert with_future(days[0], day) == day != days[0]
    assert abs(stats.ttest_1samp([surprises(env.scenario, one) for one in days], 0)[0]).max() < 4


@pytest.mark.parametrize(
    ("keys", "options", "message"),
    [
        ({"arrivals": []}, {}, "arrivals fixes the EVs"),
        ({"evs_per_day": 20_000, "arrival_profile": [1] + [0] * 23, "spare_ratio": 10}, {}, "cut"),
        ({}, {"steps": -1}, "steps is -1"),
        ({}, {"resolution": 0}, "resolution is 0"),
    ],
)
def test_what_the_bound_cannot_honour_is_refused_by_name(keys, options, message):
    with pytest.raises(InputError, match=message):
        baselines.causal_bound(started(**keys), **options)


@pytest.mark.slow
def test_on_two_stations_most_of_the_gap_to_hindsight_cannot_be_won():
    """Hindsight expects a cost of 4,290 here, and `steady` 4,724."""
    keys = {"n_stations": 2, "ev_release": False, "battery_to_battery": False, "evs_spread": 0}
    assert 4550 < -baselines.causal_bound(started(3, **keys), resolution=11).bound < 4724
