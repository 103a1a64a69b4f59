import math

import numpy as np
import pytest
from scipy import stats

import baselines
from baselines.milp import Model
from baselines.station import scenario_tree
from baselines.station.causal.bound import surprises, with_future
from baselines.station.causal.counts import arrival_probabilities, total_probabilities
from baselines.station.causal.levels import Levels
from baselines.station.causal.signal import signal_stages
from bss_env import InputError
from bss_env.station import StationEnv, StationScenario, StationVectorEnv
from bss_env.station.params import Params

SMALL = {"scenario": "highway", "n_batteries": 3, "prices": [0.05, 0.12, 0.06] * 4}
SMALL |= {"slot_minutes": 30, "arrival_profile": [1] * 24, "customers_per_day": 20}


def started(seed=0, **keys):
    env = StationEnv(**keys)
    env.reset(seed=seed)
    return env


@pytest.mark.parametrize(("mean", "spread"), [(2.3, 0), (3, 0), (2.5, 0.4), (0.4, 1)])
def test_the_totals_are_distributed_as_the_generators(mean, spread):
    keys = {"prices": [0.1], "slot_minutes": 1440, "swaps_per_slot": 0}
    envs = StationVectorEnv(1000, customers_per_day=mean, customers_spread=spread, **keys)
    envs.reset(seed=0)
    drawn = [(envs.reset(), envs.step(np.zeros((1000, 4)))[4]["lost"])[1] for _ in range(50)]
    totals = total_probabilities(mean, math.sqrt(math.log1p(spread**2)), 4)
    shares = np.bincount(np.ravel(drawn), minlength=len(totals)) / 50_000
    assert totals.sum() == pytest.approx(1, abs=1e-12)
    assert (abs(shares - totals) <= 4.5 * np.sqrt(totals / 50_000) + 2e-5 * (totals > 0)).all()


def test_the_rest_of_a_fixed_total_falls_binomially_into_the_slots():
    by_slot = arrival_probabilities(np.eye(6)[5], np.array([0, 0.2, 0.2, 0.6, 1]))
    assert by_slot[1][2] == pytest.approx(np.eye(6)[0])
    assert by_slot[2][2] == pytest.approx(stats.binom.pmf(range(6), 3, 0.5))
    assert by_slot[3][2] == pytest.approx(np.eye(6)[3])


def test_the_signal_leaves_out_no_day_and_no_customer():
    totals, share_before = total_probabilities(8, 0.4, 4), np.linspace(0, 1, 13) ** 2
    rates, mass = np.diff(share_before) * (totals @ np.arange(len(totals))), np.ones(1)
    for rate, stage in zip(rates, signal_stages(totals, share_before, (0.9, 0.5), 30), strict=True):
        assert np.bincount(stage.source, stage.probability) == pytest.approx(1, abs=1e-12)
        assert stage.mass == pytest.approx(mass[stage.source] * stage.probability, abs=1e-14)
        assert stage.mass @ stage.arrivals == pytest.approx(rate, abs=1e-12)
        mass = stage.node_mass


def test_the_levels_are_the_thresholds_and_whole_steps_from_them():
    levels = Levels.of(Params.of(StationScenario.load("highway")), 7.5)
    expected = sorted([*np.arange(7.5, 70, 10), *np.arange(15, 80, 10)])
    assert levels.kwh == pytest.approx(expected, abs=1e-4)
    assert 67.5 - 76e-6 < levels.kwh[levels.ready] <= 67.5 - 75e-6


@pytest.mark.parametrize("quantiles", [[7.5, 33.75], [20.0, 20.0], [8.0, 9.0, 60.0]])
def test_a_brought_charge_is_shared_between_the_two_nearest_levels(quantiles):
    levels = Levels.of(Params.of(StationScenario.load("highway")), 7.5)
    places = (np.arange(20_000) + 0.5) / 20_000
    charges = np.interp(places, np.linspace(0, 1, len(quantiles)), quantiles)
    expected = [np.interp(charges, levels.kwh, hat).mean() for hat in np.eye(len(levels.kwh))]
    assert levels.shares(np.array(quantiles)) == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("seed", range(12))
def test_on_a_tree_of_one_day_the_causal_optimum_is_that_of_hindsight(seed):
    env = started(seed, **scenario_tree.causal_keys(np.random.default_rng(seed)))
    counts = tuple(np.diff(env.day.first).tolist())
    best = scenario_tree.best_expected_return(env.scenario, env.day, {counts: 1.0})
    assert best == pytest.approx(baselines.solve(env, gap=0).value, abs=1e-3)


def test_a_tree_with_very_rare_histories_is_solved_to_the_end(monkeypatch):
    models = []
    monkeypatch.setattr(
        scenario_tree, "Model", lambda name: models.append(Model(name)) or models[0]
    )
    env = started(1146, **scenario_tree.causal_keys(np.random.default_rng([1146, 4])))
    assert min(scenario_tree._generated(env.scenario).values()) < 1e-6
    assert scenario_tree.causal_optimum(env) <= baselines.causal_bound(env).bound
    assert not models[0].timed_out


def test_more_steps_tighten_the_bound_but_never_past_a_causal_policy():
    envs = StationVectorEnv(1000, **SMALL)
    envs.reset(seed=0)
    earned = sum(envs.step(np.tile([0.5, -1, 1, 1], (1000, 1)))[1] for _ in range(12))
    none, some = (baselines.causal_bound(started(**SMALL), steps=n).bound for n in (0, 30))
    assert none > some > earned.mean()


def test_a_bound_with_no_time_is_the_untuned_one_and_says_so():
    hurried = baselines.causal_bound(started(**SMALL), time_limit=1e-9)
    assert not hurried.finished
    assert hurried.bound == baselines.causal_bound(started(1, **SMALL), steps=0).bound


def test_the_method_names_what_the_policy_is_told_or_spared():
    found = baselines.causal_bound(
        started(scenario="motorway", price_forecast=0.3), steps=0, resolution=1
    )
    assert found.method.endswith("told the prices, told the solar output, without charge_curve")


@pytest.mark.parametrize("preset", ["highway", "motorway"])
def test_redrawn_futures_keep_the_start_and_have_no_surprise_on_average(preset):
    env = started(scenario=preset, prices_deviate=True)
    day = env.day
    days = [with_future(day, (env.reset(), env.day)[1]) for _ in range(300)]
    assert with_future(days[0], day) == day != days[0]
    assert abs(stats.ttest_1samp([surprises(env.scenario, one) for one in days], 0)[0]).max() < 4


@pytest.mark.parametrize(
    ("keys", "options", "message"),
    [
        ({"arrivals": []}, {}, "arrivals fixes the customers"),
        ({"customers_per_day": 5000}, {}, "Lower customers_per_day"),
        ({"scenario": "city-week"}, {}, "no method for this scenario's days"),
        ({"initial_soc": [1.0] * 13}, {}, "no method for this scenario's initial_soc"),
        ({"patience_minutes": 600}, {}, "patience_minutes is 40 slots"),
        ({}, {"steps": 0.5}, "steps is 0.5"),
        ({}, {"resolution": 0}, "resolution is 0"),
    ],
)
def test_what_the_bound_cannot_honour_is_refused_by_name(keys, options, message):
    with pytest.raises(InputError, match=message):
        baselines.causal_bound(started(**keys), **options)
