"""The rules of an operating station, by arithmetic on 50 kWh batteries and hour-long slots."""

import numpy as np
import pytest

from bss_env import InputError
from bss_env.station import StationDay, StationEnv, StationScenario, StationVectorEnv
from tests.bss_env.station.test_dynamics import FIRST, NOBODY, station, step

LAST = 1.0
QUEUE = {"patience_minutes": 60, "wait_price_per_hour": 2, "lost_price": 5}
SUN = {"one_meter": True, "solar_kw": 20, "solar": [1, 1, 1], "initial_soc": 0.5}


def test_a_customer_waits_for_their_patience_at_a_price_and_is_then_lost():
    env = station(0.4, **QUEUE)
    assert [step(env)[0] for _ in range(2)] == [-2, -5]
    info = step(env)[1]
    assert (info["lost"], info["mean_wait_minutes"]) == (1, 60)
    assert (info["ledger"]["waiting"], info["ledger"]["lost_customers"]) == (-2, -5)


def test_a_customer_counts_as_a_cost_only_once_lost():
    env = station(0.4, **QUEUE)
    assert [step(env)[1]["cost"] for _ in range(3)] == [0, 1, 0]


def test_one_who_still_waits_at_the_end_is_lost_and_waits_no_longer():
    env = station(**QUEUE | {"patience_minutes": 600}, arrivals=[{"slot": 1, "soc": 0.4}])
    assert [step(env)[0] for _ in range(3)] == [0, -2, -5]


def test_patience_counts_in_whole_slots():
    assert step(station(0.4, **QUEUE | {"patience_minutes": 59}))[0] == -5


def test_the_queue_can_be_served_in_any_order():
    env = station(**QUEUE, arrivals=[{"slot": 0, "soc": 0.6}, {"slot": 1, "soc": 0.2}])
    step(env)
    assert (env.known.queue_soc.tolist(), env.known.queue_waited.tolist()) == ([0.6, 0.2], [1, 0])
    assert step(env, place=(LAST, NOBODY))[0] == pytest.approx(0.25 * 40 - 5)


@pytest.mark.parametrize(("accept", "lanes"), [(1, 1), (-0.5, 2)])
def test_compact_control_serves_first_who_came_first(accept, lanes):
    arrivals = [{"slot": 0, "soc": 0.6}, {"slot": 1, "soc": 0.2}]
    env = station(control="compact", **QUEUE, arrivals=arrivals, swaps_per_slot=lanes)
    env.step([-1, -1, -1, 1])
    assert env.step([-1, -1, accept, 1])[1] == pytest.approx(0.25 * 20 - 2)
    assert env.known.queue_soc.tolist() == [0.2]


@pytest.mark.parametrize(("minutes", "lanes"), [(5, 3), (4, 3), (3.75, 4), (15, 1)])
def test_only_whole_swaps_fit_into_a_slot(minutes, lanes):
    assert StationScenario.load("urban", swap_minutes=minutes).lanes == lanes
    assert StationScenario.load("city", swaps_per_slot=lanes).lanes == lanes


def test_chargers_are_shared_by_charging_and_discharging_in_proportion():
    env = station(initial_soc=0.5, n_chargers=1)
    assert step(env, power=(1, -0.25))[1]["cut_kw"] == pytest.approx(2.5)
    assert env.known.energy_kwh.tolist() == pytest.approx([33, 23])


def test_the_curve_is_read_in_the_middle_of_the_slot_and_limits_only_charging():
    env = station(initial_soc=0.7, charge_curve=[[0.5, 1], [1, 0]])
    step(env, power=(1, -1))
    charged, sold = env.known.energy_kwh - 35
    middle_soc = (35 + charged / 2) / 50
    assert (charged, sold) == pytest.approx((10 * 2 * (1 - middle_soc), -10))


def test_one_meter_nets_the_bays_and_the_peak_is_on_the_net():
    env = station(initial_soc=0.5, one_meter=True, historical_peak_kw=0, demand_price=1)
    assert step(env, power=(1, -0.5))[0] == pytest.approx(-(0.1 + 1) * (12.5 - 4))


def test_behind_one_meter_a_battery_and_the_panels_can_feed_another_past_the_grid_limit():
    env = station(**SUN | {"solar_kw": 2}, grid_limit_kw=1)
    step(env, power=(1, -0.5))
    assert env.known.energy_kwh.tolist() == pytest.approx([25 + (1 + 2 + 4) * 0.8, 20])


@pytest.mark.parametrize("one_meter", [False, True])
def test_an_export_is_cut_to_its_limit_and_earns_the_price_less_the_discount(one_meter):
    env = station(one_meter=one_meter, export_limit_kw=4, export_discount=0.03)
    assert step(env, power=(-1, -1))[0] == pytest.approx(0.07 * 4)
    assert env.known.energy_kwh.tolist() == pytest.approx([47.5, 47.5])


def test_solar_output_is_used_then_sold_then_spilled():
    env = station(**SUN, export_limit_kw=5)
    assert step(env, power=(1, 0))[0] == pytest.approx(0.1 * 5)
    step(env, power=(1, 1))
    info = step(env, power=(0, -0.5))[1]
    assert (info["spilled_kwh"], info["export_peak_kw"]) == pytest.approx((2.5 + 0 + 19, 5))


def test_solar_output_is_not_sold_at_a_loss_and_is_off_at_a_negative_price():
    env = station(**SUN, prices=[0.02, -0.1, 0.3], export_discount=0.03)
    assert step(env)[0] == 0
    assert step(env, power=(1, 0))[0] == pytest.approx(0.1 * 12.5)


def test_without_one_meter_solar_output_is_sold_and_charging_is_bought():
    env = station(**SUN | {"one_meter": False}, export_discount=0.03)
    assert step(env, power=(1, 0))[0] == pytest.approx(0.07 * 20 - 0.1 * 12.5)


def test_uneven_first_charges_are_owed_by_rank_and_not_by_bay():
    env = station(initial_soc=[0.6, 0.8], shortfall_price=1, prices=[0.0])
    assert env.known.energy_kwh.tolist() == [30, 40]
    assert step(env, power=(0.5, -1))[0] == pytest.approx(-5)


def test_a_target_takes_the_place_of_the_first_charge():
    assert step(station(initial_soc=0.5, target_soc=0.6, shortfall_price=1, prices=[0.0]))[0] == -10


def test_a_policy_sees_this_slots_price_and_the_forecast_of_later_ones():
    env = station(price_forecast=[0.4, 0.5, 0.6], shortfall_price="refill", swap_price=1)
    seen = dict(zip(env.observation_names, env.step([0, 0, NOBODY, NOBODY])[0], strict=True))
    assert env.known.prices.tolist() == [0.1, 0.2, 0.6]
    shown = [seen[name] for name in ("price_in_0h", "price_in_1h", "price_surprise")]
    assert shown == pytest.approx([0.2, 0.6, -0.3])
    assert seen["shortfall_price"] == pytest.approx(0.5 / 0.8)


def test_the_stock_and_one_peak_carry_over_midnight():
    keys = {"slot_minutes": 720, "prices": [0.0, 0.0], "historical_peak_kw": 0, "charger_kw": 0.8}
    env = station(days=2, initial_soc=0.2, demand_price=3, **keys)
    assert [step(env, power=(1, 0))[0] for _ in range(4)] == pytest.approx([-3, 0, 0, 0])
    assert env.known.energy_kwh[0] == pytest.approx(10 + 4 * 9.6)


def test_a_given_day_may_have_more_customers_than_any_drawn():
    env = station(**QUEUE)
    env.reset(options={"day": StationDay([0.1] * 3, [0] * 50, [0.4] * 50)})
    step(env)
    assert step(env, place=(FIRST, LAST))[0] == pytest.approx(2 * 7.5 - 48 * 5)


@pytest.mark.parametrize("preset", ["city", "motorway"])
@pytest.mark.parametrize("control", ["compact", "full"])
def test_a_batch_plays_as_single_stations_do(preset, control):
    keys = {"scenario": preset, "control": control, "days": 2, "slot_minutes": 30}
    keys |= {"patience_minutes": 60}
    envs, env = StationVectorEnv(3, **keys), StationEnv(**keys)
    assert np.array_equal(envs.reset(seed=4)[0][2], env.reset(seed=6)[0])
    random = np.random.default_rng(0)
    for actions in random.uniform(-1, 1, (96, *envs.action_space.shape)):
        many, one = envs.step(actions), env.step(actions[2])
        assert np.array_equal(many[0][2], one[0]) and many[1][2] == one[1]
        assert one[4]["cut_kw"] < 1e-6 or control == "full"
    assert one[4]["mean_wait_minutes"] == many[4]["mean_wait_minutes"][2] > 0
    assert one[4]["served"] + one[4]["lost"] == len(env.day.arrival_slot)


def test_the_picture_shows_the_queue_the_solar_output_and_the_forecast():
    env = station(0.4, **QUEUE, **SUN, price_forecast=0.3)
    step(env)
    shown = {name for axes in env.figure().axes for name in axes.get_legend_handles_labels()[1]}
    assert {"kept waiting", "solar", "forecast", "real-time"} <= shown


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"charge_curve": [[0.5, 0.5], [0.8, 0.9]]}, "After the charge 0.5 it rises"),
        ({"charge_curve": [[0.5, 1], [0.6, 0.5], [1, 0.4]]}, "0.6 it falls more slowly"),
        ({"charge_curve": [[0.8, 1], [0.5, 1]]}, "rising order"),
        ({"charge_curve": [[0.5, 1], [0.6, 0.1]]}, "End it with a point"),
        ({"charge_curve": [[80, 1]]}, "charge_curve"),
        ({"swap_minutes": 5, "swaps_per_slot": 3}, "Give one"),
        ({"swap_minutes": 20}, "longer than a slot"),
        ({"initial_soc": [0.5, 0.5]}, "lists 2 charges, but n_batteries is 13"),
        ({"initial_soc": 90}, "neither a share"),
        ({"solar": [0.5] * 5, "solar_kw": 5}, "solar has 5 entries.* 96 slots"),
        ({"solar_column": "PV"}, "solar names no file"),
        ({"days": 2, "prices": [0.1] * 100}, "192 slots, or 96 that repeat"),
        ({"days": 200}, "19,200 slots"),
        ({"price_forecast": 35}, "For 35%, give 0.35"),
        ({"price_forecast": True}, "such as 0.35"),
        ({"price_forecast": [0.1] * 96}, "prices are generated"),
        ({"price_forecast": "Predispatch"}, "no file for it to be a column of"),
        ({"price_forecast": "forecast.csv"}, "no such file"),
        ({"arrival_soc_gamma": [3, 12]}, "not a percentage"),
    ],
)
def test_a_wrong_key_is_refused_with_its_cause(keys, message):
    with pytest.raises(InputError, match=message):
        StationEnv(**keys)


@pytest.mark.parametrize(
    ("keys", "series", "message"),
    [
        ({"price_forecast": 0.3}, {}, "give the day its price_forecast"),
        ({"solar_kw": 5}, {}, "give the day its solar"),
        ({}, {"solar": [1, 1, 1]}, "does not set solar_kw"),
        ({"one_meter": True}, {"price_rise": [0, -1, 0]}, "no price_rise may be negative"),
    ],
)
def test_a_day_must_have_just_the_series_that_its_scenario_uses(keys, series, message):
    with pytest.raises(InputError, match=message):
        station(**keys).reset(options={"day": StationDay([0.1] * 3, **series)})
