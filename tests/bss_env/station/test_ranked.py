"""Ranked control: a power for each battery, fullest first, and one number for whom to serve."""

import gymnasium as gym
import numpy as np
import pytest

from baselines.station.trials import TRIALS
from bss_env import InputError
from bss_env.station import StationEnv
from tests.laws import baseline, play

SMALL = {
    "n_batteries": 4,
    "initial_soc": [0.5, 0.95, 0.3, 0.7],  # 25, 47.5, 15 and 35 kWh
    "slot_minutes": 60,
    "prices": [0.1] * 4,
    "arrivals": [],
    "efficiency": 1,
}


def powers(action, **keys):
    """By bay, in the first slot."""
    env = StationEnv(control="ranked", **SMALL | keys)
    env.reset(seed=0)
    assert env.step(action)[4]["cut_kw"] == pytest.approx(0)
    return env.trace()["power_kw"][1].tolist()


def test_each_number_is_the_power_of_its_rank_within_the_batterys_limits():
    assert powers([1, 0, -0.8125, -1, 1]) == pytest.approx([-2.5, 2.5, -5, 5])
    assert powers([-0.25, 0.25, -0.75, -0.125, 1]) == pytest.approx([0, 0, 2.5, 10])


def test_the_fullest_goes_out_and_takes_no_power_unless_the_customer_is_refused():
    arrivals = [{"slot": 0, "soc": 0.4}]
    assert powers([1, 1, 1, 1, 0], arrivals=arrivals) == pytest.approx([10, 0, 10, 10])
    assert powers([1, 1, 1, 1, -1], arrivals=arrivals) == pytest.approx([10, 2.5, 10, 10])


def test_the_fullest_charge_first_up_to_the_historical_peak():
    assert powers([1] * 5, historical_peak_kw=15) == pytest.approx([2.5, 2.5, 0, 10])


def test_the_emptiest_discharge_first_up_to_the_export_limit():
    assert powers([-1] * 5, export_limit_kw=18) == pytest.approx([-10, 0, -5, -3])


@pytest.mark.parametrize(("one_meter", "last_kw"), [(False, 0), (True, 5)])
def test_behind_one_meter_a_battery_may_feed_another_beyond_the_peak(one_meter, last_kw):
    keys = {"historical_peak_kw": 10, "one_meter": one_meter}
    assert powers([-0.5, 1, 1, -1, 1], **keys) == pytest.approx([last_kw, 0, -5, 10])


@pytest.mark.parametrize(("peak", "total_kw"), [(-1, 10), (0, 10), (0.5, 15), (1, 20)])
def test_where_swaps_could_repay_a_new_peak_one_more_number_allows_it(peak, total_kw):
    keys = {"historical_peak_kw": 10, "grid_limit_kw": 20, "demand_price": 0.5}
    assert sum(powers([1, 1, 1, 1, 1, peak], **keys)) == pytest.approx(total_kw)


def test_the_order_of_the_bays_changes_no_observation_and_no_reward():
    socs = np.linspace(0.3, 1, 13)
    actions = np.random.default_rng(0).uniform(-1, 1, (96, 14))
    episodes = []
    for order in (socs, socs[::-1]):
        env = StationEnv("motorway", control="ranked", initial_soc=order.tolist())
        env.reset(seed=0)
        episodes.append(play(env, lambda _, env=env: actions[env.position[1]], env.day))
    np.testing.assert_allclose(*(one.observations for one in episodes), atol=1e-5)
    assert episodes[0].earned == pytest.approx(episodes[1].earned)


@pytest.mark.parametrize("preset", ["paper", "city", "motorway", "city-week"])
def test_greedy_earns_the_same_as_under_compact_control(preset):
    ranked, compact = StationEnv(preset, control="ranked", hints=False), StationEnv(preset)
    compact.reset(seed=1)
    earned = [play(env, baseline("greedy", env), compact.day).earned for env in (ranked, compact)]
    assert earned[0] == pytest.approx(earned[1])


def test_on_random_stations_nothing_is_cut_and_no_peak_is_set_unasked():
    for seed in range(60):
        random = np.random.default_rng(seed)
        env = StationEnv(control="ranked", **TRIALS.scenario(random, False))
        env.reset(seed=seed)
        while not env.has_ended:
            action = random.uniform(-1.5, 2, len(env.action_names))
            info = env.step(np.where(np.array(env.action_names) == "peak", 0, action))[4]
            assert info["cut_kw"] < 1e-6 and info["cut_swaps"] == 0, seed
        assert env.ledger["demand_charge"] > -1e-6, seed


def test_a_baseline_that_cannot_act_here_gives_the_way_out():
    for keys, way_out in (({"control": "ranked"}, 'control="compact"'), ({}, "hints=True")):
        env = StationEnv(**SMALL, **keys, hints=False)
        with pytest.raises(InputError, match=way_out):
            baseline("threshold", env)(env.reset(seed=0)[0])


@pytest.mark.parametrize("bays", [22, 32, 33])
def test_ranks_stay_sorted_and_equal_batteries_keep_their_order(bays):
    envs = gym.make_vec("bss_env/City-v0", 8, n_batteries=bays)
    envs.reset(seed=0)
    state, random = envs._simulator._state, np.random.default_rng(0)
    for _ in range(60):
        before = state.fullest.copy()
        envs.step(random.uniform(-1, 1, envs.action_space.shape))
        order = np.argsort(-np.take_along_axis(state.energy_kwh, before, 1), kind="stable")
        assert np.array_equal(state.fullest, np.take_along_axis(before, order, 1))


@pytest.mark.slow
def test_the_kernel_of_a_large_batch_plays_as_that_of_a_small_one():
    large, small = (gym.make_vec("bss_env/City-v0", size, threads=1) for size in (1024, 3))
    assert np.array_equal(large.reset(seed=0)[0][:3], small.reset(seed=0)[0])
    for actions in np.random.default_rng(0).uniform(-1, 1, (100, *large.action_space.shape)):
        for many, few in zip(large.step(actions)[:3], small.step(actions[:3])[:3], strict=True):
            assert np.array_equal(many[:3], few)
