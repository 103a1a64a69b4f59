"""Each rule of a slot, by arithmetic on a station of 50 kWh batteries and hour-long slots."""

import numpy as np
import pytest

from bss_env.station import StationDay, StationEnv

NOBODY, FIRST = -1, 0.01
BASE = {
    "n_batteries": 2,
    "slot_minutes": 60,
    "prices": [0.1, 0.2, 0.3],
    "arrivals": [],
    "grid_limit_kw": 1000,
    "historical_peak_kw": 1000,
    "shortfall_price": 0,
}


def station(*socs, control="full", **keys):
    """Customers with these charges come in slot 0."""
    keys = BASE | {"arrivals": [{"slot": 0, "soc": soc} for soc in socs]} | keys
    env = StationEnv(control=control, **keys)
    env.reset(seed=0)
    return env


def step(env, power=(0, 0), place=(NOBODY, NOBODY)):
    _, reward, _, _, info = env.step([*power, *place])
    return reward, info


def test_charging_buys_more_than_it_stores_and_discharging_sells_less():
    env = station(initial_soc=0.5)
    reward, _ = step(env, power=(1, -0.5))
    assert env.known.energy_kwh.tolist() == [35, 20]
    assert reward == pytest.approx(-0.1 * 10 / 0.8 + 0.1 * 5 * 0.8)


def test_a_customer_pays_for_the_difference_and_the_bay_draws_no_power():
    env = station(0.4)
    reward, info = step(env, power=(1, 0), place=(FIRST, NOBODY))
    assert reward == pytest.approx(0.25 * 30)
    assert env.known.energy_kwh.tolist() == pytest.approx([20, 50])
    assert info == {"cut_kw": 10, "cut_swaps": 0, "cost_lost": 0, "cost": 1}


@pytest.mark.parametrize(
    ("held", "brought", "served"),
    [(0.9, 0.3, True), (0.9 - 5e-7, 0.3, True), (0.8999, 0.3, False), (0.92, 0.95, False)],
)
def test_a_battery_goes_out_only_at_the_handover_charge_and_above_the_one_brought(
    held, brought, served
):
    reward, info = step(station(brought, initial_soc=held), place=(FIRST, NOBODY))
    assert (reward > 0, info["cut_swaps"]) == (served, 1 - served)


def test_a_customer_gets_one_battery_and_a_lane_one_customer():
    reward, info = step(station(0.4), place=(FIRST, FIRST))
    assert (reward, info["cut_kw"], info["cut_swaps"]) == (7.5, 0, 1)
    assert step(station(0.4, 0.6), place=(FIRST, 1))[0] == pytest.approx(7.5 + 5)
    assert step(station(0.4, 0.6, swaps_per_slot=1), place=(FIRST, 1))[0] == pytest.approx(7.5)


def test_a_customer_who_is_not_served_in_the_slot_is_lost():
    env = station(0.4)
    step(env)
    assert step(env, place=(FIRST, FIRST))[0] == 0
    info = step(env)[1]
    assert (info["served"], info["lost"], info["service_level"]) == (0, 1, 0)


def test_power_stops_at_the_floor_and_at_full():
    env = station(initial_soc=0.3)
    assert step(env, power=(-1, 0))[1]["cut_kw"] == pytest.approx(5)
    assert env.known.energy_kwh[0] == pytest.approx(10)
    assert step(station(initial_soc=0.96), power=(1, 0))[1]["cut_kw"] == pytest.approx(8)


def test_a_battery_below_the_floor_is_accepted_but_not_discharged():
    env = station(0.1)
    step(env, place=(FIRST, NOBODY))
    assert step(env, power=(-1, 0))[0] == 0
    assert env.known.energy_kwh[0] == pytest.approx(5)


def test_the_grid_limit_counts_charging_with_no_netting():
    env = station(initial_soc=0.5, grid_limit_kw=5)
    step(env, power=(1, -1))
    assert env.known.energy_kwh.tolist() == pytest.approx([25 + 5 * 0.8, 15])


def test_the_demand_charge_is_paid_once_on_the_highest_peak():
    env = station(initial_soc=0.2, historical_peak_kw=10)
    for power in ((1, 0), (1, 1), (1, 1)):
        info = step(env, power=power)[1]
    assert info["peak_kw"] == 25
    assert info["ledger"]["demand_charge"] == pytest.approx(-9.1 * 15)


def test_wear_is_the_slope_of_the_capacity_curve_on_energy_put_in():
    env = station(initial_soc=0.5, wear_price=40, cycles_at_start=100)
    step(env, power=(1, -1))

    def capacity(cycles):
        return -8.954e-10 * cycles**3 + 7.883e-7 * cycles**2 - 2.814e-4 * cycles

    lost_per_cycle = (capacity(99.99) - capacity(100.01)) / 0.02
    assert env.ledger["wear"] == pytest.approx(-40 * 100 * lost_per_cycle * 10 / 50)


@pytest.mark.parametrize(("price", "per_kwh"), [(2.0, 2.0), ("refill", 0.2 / 0.8)])
def test_each_battery_pays_for_its_own_shortfall(price, per_kwh):
    env = station(initial_soc=0.5, shortfall_price=price)
    for power in ((1, -1), (0, 0), (0, 0)):
        info = step(env, power=power)[1]
    assert info["ledger"]["shortfall"] == pytest.approx(-10 * per_kwh)


def test_a_price_rise_is_charged_on_energy_bought_alone():
    env = station(initial_soc=0.5)
    env.reset(options={"day": StationDay([0.1, 0.2, 0.3], price_rise=[0.04, 0, 0])})
    step(env, power=(1, -1))
    assert env.ledger["price_deviation"] == pytest.approx(-0.04 * 12.5)
    assert env.ledger["energy_sold"] == pytest.approx(0.8)


def test_compact_control_can_refuse_and_refuses_the_emptiest_first():
    earned = [
        station(0.2, 0.6, control="compact").step([-1, 0, accept, 0])[1] for accept in (-1, -0.5, 0)
    ]
    assert earned == pytest.approx([0, 5, 15])


def test_compact_focus_charges_the_fullest_or_the_emptiest_first():
    for focus, expected in ((1, [10, 38]), (-1, [18, 30])):
        env = station(0.2, 0.6, control="compact", grid_limit_kw=10)
        env.step([-1, 0, 1, 0])
        env.step([1, 0, 1, focus])
        assert np.sort(env.known.energy_kwh) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("charge", "expected"), [(-1, [25, 25]), (-0.25, [25, 35]), (0.125, [30, 35]), (0.5, [35, 35])]
)
def test_compact_charge_names_the_share_of_the_batteries_that_charge(charge, expected):
    env = station(control="compact", initial_soc=0.5)
    env.step([charge, 0, 1, 0])
    assert np.sort(env.known.energy_kwh) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("demand_price", "charge", "peak_kw"),
    [(0.01, 0.5, 10), (0.01, 0.75, 17.5), (0.01, 1, 25), (9.1, 1, 10), (0, 0.5, 25)],
)
def test_compact_charge_above_a_half_buys_a_peak_that_swaps_could_repay(
    demand_price, charge, peak_kw
):
    env = station(
        control="compact", initial_soc=0.5, historical_peak_kw=10, demand_price=demand_price
    )
    env.step([charge, 0, 1, 0])
    assert env.known.peak_kw == pytest.approx(peak_kw)


@pytest.mark.parametrize(
    ("action", "expected"),
    [
        ([-1, 0.1, 1, -1], [46, 46]),
        ([-1, 1, 1, -1], [40, 40]),
        ([-1, 1, 1, 0], [40, 50]),
        ([-0.25, 1, 1, -1], [40, 50]),
    ],
)
def test_compact_sell_discharges_to_a_level_all_but_the_focused_and_the_charged(action, expected):
    env = station(control="compact")
    assert env.step(action)[4]["cut_kw"] == 0
    assert np.sort(env.known.energy_kwh) == pytest.approx(expected)


def seen_first(**keys):
    env = StationEnv(**BASE | keys)
    return dict(zip(env.observation_names, env.reset(seed=0)[0], strict=True))


def test_the_levels_are_the_stock_that_later_slots_have_a_better_use_for():
    """Two chargers move a quarter of the usable 80 kWh in a slot, and nobody comes."""
    keys = {"customers_per_day": 0, "efficiency": 1, "shortfall_price": 0}
    assert seen_first(prices=[0.1, 0.2, 0.3], **keys)["buy_level"] == 0.5
    assert seen_first(prices=[0.1, 0.05, 0.3, 0.3], **keys)["buy_level"] == 0.25
    keys |= {"efficiency": 0.5, "prices": [0.1, 0.2, 0.5]}
    assert (seen_first(**keys)["buy_level"], seen_first(**keys)["sell_level"]) == (0.25, 0.5)


def test_the_levels_cover_the_customers_expected_before_a_cheaper_slot():
    """One customer an hour takes 25 of the usable 80 kWh, and a slot puts back 20."""
    keys = {"customers_per_day": 24, "arrival_profile": [1] * 24, "arrival_soc": [0.5, 0.5]}
    seen = seen_first(prices=[0.1, 0.09, 0.09], **keys)
    assert seen["buy_level_if_idle"] == 0
    assert seen["buy_level"] == pytest.approx((25 + 25 - 20) / 80)
    assert seen["buy_level_if_busy"] == pytest.approx((1.75 * 50 - 20) / 80)
    coming = {"arrivals": [{"slot": 1, "soc": 0.2}], "foresight": True}
    assert seen_first(prices=[0.1, 0.09, 0.09], **keys, **coming)["buy_level"] == 40 / 80


@pytest.mark.parametrize("minutes", [15, 45, 120])
def test_the_prices_shown_are_an_hour_apart_and_end_in_the_shortfalls(minutes):
    prices = np.arange(1, 31) / 100
    env = StationEnv(**BASE | {"slot_minutes": minutes, "prices": prices.tolist()})
    env.reset(seed=0)
    first = env.observation_names.index("price_in_0h")
    for slot in range(1, 31):
        slots = (slot * minutes + 60 * np.arange(24)) // minutes
        expected = np.append(prices, np.zeros(100))[slots] / 0.25
        assert env.step([0, 0, 0, 0])[0][first : first + 24] == pytest.approx(expected)


def test_a_known_count_of_customers_is_used_up_by_those_who_have_come():
    env = StationEnv(customers_per_day=30, customers_spread=0)
    observation, _ = env.reset(seed=0)
    for _ in range(80):
        to_come = 30 - env.known.arrived - len(env.known.queue_soc)
        expected = observation[env.observation_names.index("expected_in_rest")] * 13
        assert expected == pytest.approx(to_come, abs=1e-4)
        observation = env.step([0, 0, 0, 0])[0]


def test_foresight_shows_the_coming_customers():
    env = StationEnv(foresight=True, **BASE | {"arrivals": [{"time": "2:30", "soc": 0.25}]})
    seen = dict(zip(env.observation_names, env.reset(seed=0)[0], strict=True))
    assert (seen["queue_in_1_slots"], seen["queue_in_2_slots"], seen["need_in_2_slots"]) == (
        0,
        1,
        0.75,
    )


def test_with_foresight_the_customers_expected_are_those_who_will_come():
    keys = {"slot_minutes": 60, "customers_per_day": 24, "arrival_profile": [1] * 24}
    env = StationEnv(foresight=True, n_batteries=2, **keys)
    day = StationDay([0.1] * 24, [0, 1, 3, 3, 6, 7, 23], [0.3] * 7)
    seen = dict(zip(env.observation_names, env.reset(options={"day": day})[0], strict=True))
    coming = [seen[f"expected_in_{span}"] * 2 for span in ("1h", "3h", "6h", "rest")]
    assert coming == [1, 3, 4, 6]
    assert seen["busy"] == pytest.approx(6 / 23)
