"""Hours worked by hand. A level is a kWh above 16, a leg takes 8, and 44 is ready."""

import numpy as np
import pytest

from bss_env.expressway import ExpresswayDay, ExpresswayEnv, ExpresswayVectorEnv
from bss_env.expressway.booking import (
    Book,
    book_release,
    book_swaps,
    close_book,
    open_book,
    rank_of,
)
from bss_env.expressway.control import Decisions, write_full
from bss_env.expressway.dynamics import no_orders
from bss_env.expressway.params import Params


def road(kwh, needing=(0, 0), sparing=(0, 0), hours=2, **keys):
    """Three stations of two bays, at 0.1 a kWh. EVs come in the first hour."""
    keys = {"wear_scale": 0, "shortfall_price": 0, "control": "full"} | keys
    env = ExpresswayEnv(n_batteries=2, prices=[0.1] * hours, **keys)
    quiet = [(0, 0)] * (hours - 1)
    day = ExpresswayDay([0.1] * hours, [needing, *quiet], [sparing, *quiet], np.array(kwh) / 80)
    env.reset(options={"day": day})
    return env


def step(env, **requested):
    decisions = Decisions.idle(6)
    for name, by_bay in requested.items():
        getattr(decisions, name)[list(by_bay)] = list(by_bay.values())
    _, reward, _, _, info = env.step(write_full(Params.of(env.scenario), decisions))
    return (env.known.soc * 80).round().tolist(), reward, info


def wear(kw, soc):
    return 0.2336e-8 * kw**5 + 0.01024 * (1 - soc) ** 5


def test_an_ev_leaves_what_it_has_left_and_the_bay_charges_it_in_the_same_hour():
    env = road([60] * 6, needing=(1, 1))
    kwh, reward, _ = step(env, swap={0: 0, 2: 1}, power={0: 7})
    assert kwh == [24 - 8 + 7, 60, 32 - 16, 60, 60, 60]
    assert reward == pytest.approx(-0.7)


def test_no_ev_is_sent_beyond_its_range():
    env = road([60] * 6, needing=(1, 1))
    kwh, reward, info = step(env, swap={2: 0, 4: 1})
    assert (kwh, reward, info["cut_swaps"]) == ([60] * 6, -100, 2)
    assert [ledger["unserved"] for ledger in env.station_ledgers] == [-50, -50, 0]


def test_a_battery_below_the_handover_charge_stays_and_one_ev_swaps_once():
    env = road([59, 60, 64, 64, 60, 60], needing=(0, 1))
    kwh, _, info = step(env, swap={0: 1, 1: 1, 2: 1})
    assert (kwh, info["cut_swaps"]) == ([59, 24, 64, 64, 60, 60], 2)


def test_a_legs_energy_is_rounded_up_to_the_step():
    assert step(road([60] * 6, (0, 1), leg_km=[71, 1, 0]), swap={2: 1})[0][2] == 32 - 8 - 1


def test_a_sparing_ev_trades_batteries_and_is_served_further_on():
    env = road([35, 60, 60, 60, 61, 60], sparing=(0, 1))
    kwh, _, info = step(env, release={0: 1}, onward={0: 4})
    assert (kwh, info["cut_releases"]) == ([64 - 8, 60, 60, 60, 35 - 16, 60], 0)


@pytest.mark.parametrize(
    ("kwh", "sparing", "onward", "keys"),
    [
        pytest.param([31, 60, 60, 60, 60, 60], (0, 1), 4, {}, id="would not reach"),
        pytest.param([56, 60, 60, 60, 60, 60], (0, 1), 4, {}, id="not emptier"),
        pytest.param([35, 60, 60, 60, 59, 60], (0, 1), 4, {}, id="nothing ready there"),
        pytest.param([35, 60, 60, 60, 60, 60], (0, 1), 1, {}, id="not further on"),
        pytest.param([35, 60, 60, 60, 60, 60], (0, 1), -1, {}, id="no onward bay"),
        pytest.param([35, 60, 60, 60, 60, 60], (1, 0), 4, {}, id="no such EV"),
        pytest.param([35, 60, 60, 60, 60, 60], (0, 1), 4, {"ev_release": False}, id="M2"),
    ],
)
def test_a_release_that_breaks_a_rule_does_not_happen(kwh, sparing, onward, keys):
    after, _, info = step(road(kwh, sparing=sparing, **keys), release={0: 1}, onward={0: onward})
    assert (after, info["cut_releases"]) == (kwh, 1)


def test_a_bay_serves_one_ev_an_hour_and_one_that_released_comes_first():
    env = road([35, 36, 60, 60, 60, 60], needing=(0, 1), sparing=(0, 2))
    kwh, _, info = step(env, release={0: 1, 1: 1}, onward={0: 2, 1: 2}, swap={2: 1})
    assert (kwh, info["cut_releases"], info["cut_swaps"]) == ([35, 56, 28, 60, 60, 60], 1, 1)


def test_a_released_battery_that_is_ready_can_go_out_in_the_same_hour():
    env = road([24, 16, 60, 60, 60, 60], (1, 0), (0, 1), leg_km=[0, 80, 80])
    kwh, reward, _ = step(env, release={0: 1}, onward={0: 2}, swap={0: 0})
    assert (kwh, reward) == ([24, 16, 16, 60, 60, 60], 0)


def test_one_battery_feeds_another_but_no_station_exports_or_feeds_the_next():
    env = road([60, 30, 60, 30, 60, 30])
    kwh, reward, info = step(env, power={0: -7, 1: 10, 2: -7, 3: 3, 4: -5})
    assert kwh == [53, 40, 57, 33, 60, 30]
    assert (reward, info["cut_kw"]) == (pytest.approx(-0.3), 4 + 5)


def test_without_battery_to_battery_nothing_discharges():
    env = road([60, 30, 60, 60, 60, 60], battery_to_battery=False)
    assert step(env, power={0: -1, 1: 10})[0][:2] == [60, 40]


def test_power_stops_at_the_chargers_limit_and_the_batterys():
    env = road([18, 60, 16, 60, 60, 60])
    kwh, _, info = step(env, power={0: -7, 1: 30, 2: 45})
    assert (kwh[:3], info["cut_kw"]) == ([16, 64, 46], 5 + 26)


def test_wear_is_the_papers_polynomial_in_the_bays_and_on_the_road():
    env = road([40, 64, 64, 64, 64, 64], needing=(0, 1), wear_scale=100)
    step(env, swap={2: 1}, power={0: 20, 1: -5})
    in_bays = wear(20, 0.5) + wear(5, 0.8) + wear(0, 0.2) + 3 * wear(0, 0.8)
    on_road = 80 / 120 * (wear(12, 0.3) + wear(12, 0.2))
    assert env.ledger["station_wear"] == pytest.approx(-100 * in_bays)
    assert env.station_ledgers[1]["road_wear"] == pytest.approx(-100 * on_road)


def test_an_ev_that_released_wears_the_battery_that_it_took():
    env = road([40, 64, 64, 64, 64, 64], sparing=(0, 1), wear_scale=100)
    step(env, release={0: 1}, onward={0: 4})
    on_road = 80 / 120 * (wear(12, 0.4) + wear(12, 0.3))
    assert env.station_ledgers[2]["road_wear"] == pytest.approx(-100 * on_road)


@pytest.mark.parametrize(("kw", "times"), [(7, 1), (8, 8 / 7), (21, 3)])
def test_proportional_wear_rises_from_that_of_the_normal_charger(kw, times):
    env = road([24, 64, 64, 64, 64, 64], wear_scale=1, wear_law="proportional")
    step(env, power={0: kw})
    assert env.ledger["station_wear"] == pytest.approx(-times * wear(7, 0.3) - 5 * wear(0, 0.8))


@pytest.mark.parametrize(("price", "paid"), [(2, 2), ("refill", 0.1)])
def test_each_battery_pays_for_what_it_lacks_at_the_end(price, paid):
    env = road([50, 64, 60, 60, 16, 60], hours=1, shortfall_price=price)
    assert step(env)[2]["ledger"]["shortfall"] == pytest.approx(-paid * (10 + 44))


@pytest.mark.parametrize("control", ["compact", "full"])
@pytest.mark.parametrize(
    "keys", [{}, {"leg_km": [0, 35, 120, 10], "n_batteries": [3, 9, 1, 6], "power_step_kw": 2}]
)
def test_whatever_is_done_energy_and_batteries_are_conserved_and_no_station_exports(control, keys):
    env, rng = ExpresswayEnv(control=control, **keys), np.random.default_rng(0)
    params, released = Params.of(env.scenario), 0
    for seed in range(4):
        env.reset(seed=seed)
        for _ in range(24):
            info = env.step(rng.uniform(-1, 1.2, env.action_space.shape))[4]
        trace = env.trace()
        level = np.rint((trace["soc"] - 0.2) / params.soc_per_step).astype(int)
        assert level.min() >= 0 and level.max() <= params.top
        for hour in range(24):
            done = {name: rows[hour + 1] for name, rows in trace.items()}
            power = np.rint(done["power_kw"] / params.step_kwh).astype(int)
            held = _exchange(
                params, level[hour], done, env.day.needing[hour], env.day.sparing[hour]
            )
            np.testing.assert_array_equal(held + power, level[hour + 1])
            assert np.add.reduceat(power, params.first_bay[:-1]).min() >= 0
        bill = env.day.prices @ trace["power_kw"][1:].sum(axis=1)
        assert info["ledger"]["energy"] == pytest.approx(-bill)
        assert info["served"] == np.count_nonzero(trace["swap"] >= 0)
        assert info["served"] + info["lost"] == env.day.needing.sum()
        for line, amount in info["ledger"].items():
            assert sum(ledger[line] for ledger in env.station_ledgers) == pytest.approx(amount)
        released += info["released"]
    assert released > 0


def _exchange(params, level, done, needing, sparing):
    """Follow each battery that changes hands, and check that every EV can make its drive."""
    held, used = level.copy(), params.distance[params.station_of]
    trading, swapping = np.flatnonzero(done["release"] >= 0), np.flatnonzero(done["swap"] >= 0)
    onward = done["onward"][trading]
    held[trading] = params.sparing_level[done["release"][trading]] - used[trading]
    assert (held[trading] > level[trading]).all()
    assert (params.station_of[onward] > params.station_of[trading]).all()
    serving = np.concatenate([onward, swapping])
    assert len(set(serving)) == len(serving) and (held[serving] >= params.ready).all()
    held[onward] = level[trading] - (used[onward] - used[trading])
    held[swapping] = params.needing_level[done["swap"][swapping]] - used[swapping]
    assert held.min() >= 0
    assert (np.bincount(done["swap"][swapping], minlength=2) <= needing).all()
    assert (np.bincount(done["release"][trading], minlength=2) <= sparing).all()
    return held


def compact(env, onward=0, release=-1, reserve=0, haste=0, thrift=0):
    env.step([onward, release, reserve, haste, thrift])
    return {name: rows[-1] for name, rows in env.trace().items()}


@pytest.mark.parametrize(("onward", "swaps"), [(-1, [2, 1, 0]), (1, [1, 2, 0])])
def test_compact_onward_runs_from_the_nearest_ready_battery_to_the_farthest(onward, swaps):
    done = compact(road([60] * 6, (0, 3), control="compact"), onward=onward)
    assert (done["swap"] >= 0).reshape(3, 2).sum(axis=1).tolist() == swaps


def test_compact_control_serves_first_the_evs_that_can_go_no_further():
    done = compact(road([60] * 6, (2, 2), control="compact"), onward=-1)
    assert done["swap"].tolist() == [0, 0, 1, 1, -1, -1]


@pytest.mark.parametrize(("release", "traded"), [(-1, []), (1, [1])])
def test_compact_release_gives_away_the_emptiest_battery_that_can_make_the_drive(release, traded):
    env = road([16, 33, 60, 60, 60, 60], sparing=(0, 1), control="compact", evs_per_day=0)
    assert np.flatnonzero(compact(env, release=release)["release"] >= 0).tolist() == traded


def test_compact_control_at_its_most_hasty_charges_evenly_and_as_soon_as_it_can():
    done = compact(road([16, 31, 59, 60, 64, 29], control="compact"), reserve=1, haste=1)
    assert done["power_kw"].tolist() == [22, 29, 1, 0, 0, 16]


@pytest.mark.parametrize(("name", "way"), [("reserve", 1), ("haste", 1), ("thrift", -1)])
def test_compact_actions_move_the_stock_of_a_busy_hour(name, way):
    envs = ExpresswayVectorEnv(64)
    features = [envs.observation_names.index(each) for each in ("ready_at_0", "stock_at_0")]

    def stock(value):
        actions = np.zeros((64, 5))
        envs.reset(seed=0)
        for _ in range(12):
            envs.step(actions)
        actions[:, envs.action_names.index(name)] = value
        return envs.step(actions)[0][:, features].mean(axis=0)

    assert (stock(-0.9 * way) < stock(0)).all() and (stock(0) < stock(0.9 * way)).all()


def test_compact_control_hands_over_the_ready_battery_that_gives_least_away():
    assert compact(road([64, 60] + [60] * 4, (1, 0), control="compact"))["swap"].tolist()[:2] == [
        -1,
        0,
    ]


@pytest.mark.parametrize(("first_station", "station"), [(60, 0), (16, 1)])
def test_compact_control_spares_the_last_ready_batteries_of_a_station_that_expects_evs(
    first_station, station
):
    env = ExpresswayEnv(arrival_profile=[1] * 24, evs_per_day=500)
    needing = np.zeros((24, 2))
    needing[0, 1] = 1
    stock = np.array([60] * 3 + [first_station] * 37 + [60] * 80) / 80
    env.reset(options={"day": ExpresswayDay([0.1] * 24, needing, 0 * needing, stock)})
    assert compact(env)["swap"].argmax() // 40 == station


@pytest.mark.parametrize(("first_station", "released"), [(60, 0), (32, 5)])
def test_compact_control_invites_releases_only_where_they_save_more_than_they_cost(
    first_station, released
):
    env = ExpresswayEnv(arrival_profile=[1] * 24, evs_per_day=500)
    sparing = np.zeros((24, 2))
    sparing[0, 1] = 5
    stock = np.array([32] * 5 + [first_station] * 35 + [60] * 80) / 80
    env.reset(options={"day": ExpresswayDay([0.1] * 24, 0 * sparing, sparing, stock)})
    assert np.count_nonzero(compact(env, release=0)["release"] >= 0) == released


def test_no_swap_or_release_of_compact_control_is_ever_cut():
    envs = ExpresswayVectorEnv(64, leg_km=[0, 35, 0, 80], n_batteries=[3, 9, 1, 6], evs_per_day=90)
    envs.reset(seed=0)
    for actions in np.random.default_rng(0).uniform(-1.2, 1.2, (24, 64, 5)):
        info = envs.step(actions)[4]
        assert not info["cut_swaps"].any() and not info["cut_releases"].any()
    assert info["released"].any()


def test_once_evs_are_booked_the_ranks_sort_each_station_fullest_first():
    params = Params.of(ExpresswayEnv(n_batteries=5).scenario)
    level = np.array([8, 44, 8, 48, 40, 44, 0, 44, 3, 44, *[44] * 5], dtype=np.int16)
    book, orders = Book.empty(params), no_orders().view(np.recarray)[0]
    book = book._replace(stations=book.stations.view(np.recarray))
    open_book(params, level, book, orders)
    book_swaps(book, orders, book.stations[0], 1, 8, 1)
    book_release(params, book, orders, 1, 0, 8, 1)
    close_book(params, book, orders)
    for station, levels in enumerate(([48, 40, 40, 8, 8], [44, 44, 3, 0, 0])):
        bays = range(5 * station, 5 * station + 5)
        ranked = {rank_of(book, book.stations[station], bay): book.level[bay] for bay in bays}
        assert [ranked[rank] for rank in range(5)] == levels


def test_worth_is_minus_the_shortfall_and_a_price_for_each_ev_to_come():
    envs = ExpresswayVectorEnv(n_batteries=[2], prices=[0.1] * 2, shortfall_price=0.5)
    day = ExpresswayDay([0.1] * 2, [[1, 0], [2, 3]], [[0, 0]] * 2, [50 / 80, 0.8])
    envs.reset(options={"day": day})
    assert envs.worth() == pytest.approx([-0.5 * 10 - 6 * (0.5 * 44 + 50) / 2])
