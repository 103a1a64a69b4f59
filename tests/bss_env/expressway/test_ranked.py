"""Ranked control: a power for each band of charge, and the shares of EVs sent on and released."""

import numpy as np
import pytest

from baselines.expressway.trials import TRIALS
from bss_env.expressway import ExpresswayDay, ExpresswayEnv

READY = 0.75  # 44 kWh above `min_soc`. A leg takes 8 kWh, which is 0.1 of a battery.


def first_hour(socs, needing=(0, 0), sparing=(0, 0), **named):
    """Three stations of four bays. What is not named is -1."""
    env = ExpresswayEnv(control="ranked", n_batteries=4, prices=[0.1] * 2)
    day = ExpresswayDay([0.1] * 2, [needing, (0, 0)], [sparing, (0, 0)], np.ravel(socs))
    env.reset(options={"day": day})
    assert named.keys() <= set(env.action_names)
    env.step([named.get(name, -1) for name in env.action_names])
    return {name: value[1].reshape(3, 4) for name, value in env.trace().items() if name in _BY_BAY}


_BY_BAY = ("power_kw", "swap", "release", "onward")


def test_a_bands_number_runs_from_discharge_to_fast_charge_and_stops_at_ready():
    socs = [[0.7, 0.55, 0.4, 0.2], [READY, 0.8, 0.2, 0.2], [READY] * 4]
    named = {f"power_of_band_{band}_at_0": one for band, one in enumerate([1, -1, -0.08, 1])}
    named |= {"power_of_band_0_at_1": 1, "power_of_band_3_at_1": 0.5}
    power_kw = first_hour(socs, **named)["power_kw"]
    assert power_kw.tolist() == [[4, -7, 10, 30], [0, 0, 21, 21], [0] * 4]


@pytest.mark.parametrize(("onward", "served"), [(-1, [4, 0, 0]), (0, [2, 2, 0]), (1, [0, 4, 0])])
def test_onward_is_the_share_that_drives_on_of_those_that_can(onward, served):
    swap = first_hour([READY] * 12, needing=(0, 4), onward_at_0=onward)["swap"]
    assert (swap >= 0).sum(axis=1).tolist() == served


@pytest.mark.parametrize("onward", [-1, 1])
def test_no_ev_is_lost_while_a_battery_in_its_range_is_ready(onward):
    socs = [[READY] * 4, [READY, READY, 0.2, 0.2], [READY] * 4]
    swap = first_hour(socs, needing=(1, 9), onward_at_0=onward)["swap"]
    assert [sorted(row) for row in swap.tolist()] == [[0, 1, 1, 1], [-1, -1, 1, 1], [-1] * 4]


@pytest.mark.parametrize(
    ("release", "onward", "stations"),
    [(-1, -1, []), (0, -1, [1, 1]), (1, 1, [2, 2, 2]), (1, 0, [1, 1, 2, 2])],
)
def test_release_is_a_share_of_the_sparing_evs_and_onward_says_who_serves_them(
    release, onward, stations
):
    """The battery at 0.3 carries an EV for one leg, and the others for two."""
    socs = [[0.3, 0.4, 0.4, 0.5], [READY] * 4, [READY] * 4]
    done = first_hour(socs, sparing=(2, 2), release_at_0=release, onward_at_1=onward)
    assert sorted(done["onward"][done["release"] >= 0] // 4) == stations


def test_on_random_roads_no_swap_or_release_is_cut():
    released = 0
    for seed in range(60):
        random = np.random.default_rng(seed)
        env = ExpresswayEnv(control="ranked", **TRIALS.scenario(random, False))
        env.reset(seed=seed)
        while not env.has_ended:
            info = env.step(random.uniform(-1.5, 1.5, len(env.action_names)))[4]
            assert info["cut_swaps"] == info["cut_releases"] == 0, seed
        released += info["released"]
    assert released
