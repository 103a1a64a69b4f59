"""One station of 10 batteries and 4 piles, with sums that can be followed by hand."""

import numpy as np
import pytest

from bss_env.aggregator import AggregatorEnv
from bss_env.aggregator.schedule import Schedule, decisions_of
from bss_env.aggregator.state import Params

SMALL = {
    "n_stations": 1,
    "n_batteries": 10,
    "full_at_start": 5,
    "n_piles": 4,
    "store_kwh": 1000,
    "store_kw": 100,
    "store_efficiency": 0.8,
    "prices": [0.1] * 4,
    "demand": [0] * 4,
}
STATES = ("full", "waiting", "charging", "discharging")


def small(**keys):
    env = AggregatorEnv(control="full", **SMALL | keys)
    env.reset(seed=0)
    return env


def act(env, own=0, dispatched=0, discharge=0, fill=0, to_piles=0, to_grid=0):
    _, reward, _, _, info = env.step(
        [own / 4, dispatched / 4, discharge / 4, fill / 100, to_piles / 100, to_grid / 100]
    )
    return reward, info


def finish(env):
    while env.position[1] < len(env.day.prices):
        _, info = act(env)
    return info


def last(env, *names):
    trace = env.trace()
    return [trace[name][-1] for name in names]


def test_a_battery_that_finishes_in_a_slot_is_handed_out_in_it():
    env = small(demand=[9, 0, 0, 0])
    reward, _ = act(env, own=3)
    assert reward == pytest.approx(8 * 14.16 - 3 * 40 * 0.1)
    assert last(env, "full", "waiting") == [0, 10]


def test_a_battery_brought_in_a_slot_cannot_charge_in_it():
    env = small(full_at_start=10, demand=[3, 0, 0, 0])
    assert act(env, own=3)[1]["cut_batteries"] == 3
    assert act(env, own=3)[1]["cut_batteries"] == 0


def test_dispatched_power_is_paid_either_way_and_its_energy_is_free():
    env = small(n_stations=10)
    assert act(env, dispatched=2, fill=50)[0] == pytest.approx(10 * 0.03 * (80 + 50))
    assert act(env, discharge=3, to_grid=100)[0] == pytest.approx(10 * 0.03 * (120 + 100))
    assert env.known.store_kwh == pytest.approx(500 + 50 * 0.8 - 100 / 0.8)


def test_the_store_feeds_no_more_than_the_stations_own_charging():
    env = small()
    reward, info = act(env, own=1, dispatched=2, to_piles=100)
    assert (reward, info["cut_kw"]) == pytest.approx((0.03 * 80, 60))


def test_the_store_stays_within_its_limits():
    assert act(small(store_initial_soc=0.86), fill=100)[1]["cut_kw"] == pytest.approx(
        100 - 40 / 0.8
    )
    assert act(small(store_initial_soc=0.15), to_grid=100)[1]["cut_kw"] == pytest.approx(60)


@pytest.mark.parametrize(
    ("keys", "requested", "done"),
    [
        ({}, {"own": 1, "discharge": 2}, [1, 0, 0, 0, 0, 0]),  # 7b
        ({}, {"dispatched": 1, "to_grid": 50}, [0, 1, 0, 0, 0, 0]),  # 7c
        ({}, {"own": 1, "to_grid": 50}, [1, 0, 0, 0, 0, 50]),
        ({}, {"discharge": 2, "fill": 50}, [0, 0, 2, 0, 0, 0]),  # 7d
        ({}, {"fill": 25, "to_grid": 50}, [0, 0, 0, 0, 0, 50]),  # 8c–d
        ({}, {"own": 3, "dispatched": 3}, [1, 3, 0, 0, 0, 0]),  # 1f
        ({}, {"own": 2, "to_piles": 75, "to_grid": 75}, [2, 0, 0, 0, 25, 75]),  # 8b
        ({"peak_slots": [0]}, {"own": 1, "dispatched": 1, "fill": 50}, [1, 0, 0, 0, 0, 0]),
        ({"valley_slots": [0]}, {"discharge": 1, "to_grid": 50}, [0] * 6),
        ({"peak_slots": [1], "pile_kw": 20}, {"dispatched": 1}, [0] * 6),
        ({"dispatchable": False}, {"dispatched": 1, "discharge": 1, "to_grid": 50}, [0] * 6),
    ],
)
def test_a_request_is_cut_to_what_the_exclusions_allow(keys, requested, done):
    env = small(**keys)
    act(env, **requested)
    assert decisions_of(env.trace())[0].tolist() == done


def test_without_dispatch_the_store_buys_at_the_tariff_in_any_slot():
    reward, info = act(small(dispatchable=False, peak_slots=[0]), fill=50)
    assert (reward, info["undelivered_charge_kw"]) == pytest.approx((-5, 0))


@pytest.mark.parametrize(("pile_kw", "hours"), [(50, 1), (40, 1), (39, 2), (20, 2), (14, 3)])
def test_a_charge_takes_whole_hours_at_full_power(pile_kw, hours):
    env = small(pile_kw=pile_kw, returned_soc=0.3333)
    act(env, own=2)
    finish(env)
    assert env.trace()["full"].tolist() == [5] * hours + [7] * (5 - hours)
    assert env.ledger["energy_bought"] == pytest.approx(-2 * pile_kw * hours * 0.1)


def test_batteries_on_the_piles_keep_their_exclusions():
    env = small(pile_kw=20)
    act(env, discharge=1)
    _, info = act(env, own=1, fill=50)
    assert (info["cut_batteries"], info["cut_kw"]) == (1, 50)


def test_capacity_that_could_not_begin_is_undelivered_in_each_of_its_hours():
    env = small(pile_kw=20, full_at_start=1, n_stations=10)
    infos = [act(env, discharge=3)[1], act(env)[1], act(env)[1], act(env)[1]]
    assert [info["undelivered_discharge_kw"] for info in infos] == [400, 400, 0, 0]
    assert infos[-1]["undelivered_kwh"] == 800


@pytest.mark.parametrize(("full", "short"), [(50, 0), (49, 0), (48, 1), (0, 49)])
def test_the_service_level_is_counted_in_whole_swaps(full, short):
    env = small(n_batteries=60, full_at_start=full, demand=[50, 0, 0, 0], shortfall_price=100)
    info = finish(env)
    assert (info["swaps_short"], info["service_level"]) == (short, full / 50)
    assert info["ledger"]["service_shortfall"] == -100 * short


def test_both_balances_are_priced_in_either_direction():
    per_kwh = 2 * (0.1 + 0.03) / 0.8
    for requested, store_kwh in (
        ({"dispatched": 2, "fill": 50}, 40),
        ({"discharge": 2, "to_grid": 50}, 62.5),
    ):
        env = small()
        act(env, **requested)
        ledger = finish(env)["ledger"]
        assert ledger["store_imbalance"] == pytest.approx(-per_kwh * store_kwh)
        assert ledger["dispatch_imbalance"] == pytest.approx(-per_kwh * 80)


@pytest.mark.parametrize("control", ["compact", "full"])
@pytest.mark.parametrize("dispatchable", [True, False])
@pytest.mark.parametrize("pile_kw", [40, 20, 14])
def test_no_action_breaks_a_physical_rule_or_loses_a_battery(pile_kw, dispatchable, control):
    env = AggregatorEnv(control=control, pile_kw=pile_kw, dispatchable=dispatchable)
    params, random = Params.of(env.scenario), np.random.default_rng(0)
    for seed in range(10):
        env.reset(seed=seed)
        actions = random.uniform(-1.5, 1.5, (24, len(env.action_names)))
        infos = [env.step(action)[4] for action in actions]
        trace, day = env.trace(), env.day
        counts = np.array([trace[name] for name in STATES])
        assert (counts.sum(axis=0) == 60).all() and counts.min() >= 0
        assert 490 - 1e-6 <= trace["store_kwh"].min() <= trace["store_kwh"].max() <= 4410 + 1e-6
        done = decisions_of(trace)
        own, dispatched, out = (
            np.convolve(n, np.ones(params.charge_slots))[:24] for n in done.T[:3]
        )
        fill, to_piles, to_grid = done.T[3:]
        assert (own + dispatched + out).max() <= 25 and (to_piles + to_grid).max() <= 1000 + 1e-9
        for one, other in (
            (own + dispatched, out),
            (dispatched, to_grid),
            (fill, out + to_piles + to_grid),
        ):
            assert not (one * other).any()
        power = Schedule.of(params, done)
        assert power.load_kw.min() >= 0
        assert not power.charging_kw[day.peak_slots].any()
        assert not power.discharging_kw[day.valley_slots].any()
        assert env.ledger["energy_bought"] == pytest.approx(-power.load_kw @ day.prices)
        assert env.ledger["charging_capacity"] == pytest.approx(0.03 * power.charging_kw.sum())
        if control == "compact":
            assert infos[-1]["undelivered_kwh"] == pytest.approx(0, abs=1e-6)
