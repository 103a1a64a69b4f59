from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from bss_env import DataWarning, InputError
from bss_env.expressway import ExpresswayDay, ExpresswayEnv, ExpresswayScenario

DATA = Path("/work/shared/data")


def days(count, **keys):
    env = ExpresswayEnv(**keys)
    env.reset(seed=0)
    return [(env.reset(), env.day)[1] for _ in range(count)]


def test_generated_days_have_table_2s_stock_and_poisson_numbers_of_evs():
    drawn = days(400, evs_spread=0)
    needing = np.array([day.needing for day in drawn])
    assert needing.sum(axis=(1, 2)).mean() == pytest.approx(400, rel=0.01)
    assert np.mean([day.sparing.sum() for day in drawn]) == pytest.approx(200, rel=0.02)
    assert needing.var(axis=0).sum() == pytest.approx(400, rel=0.05)
    socs, counts = np.unique(np.round([day.initial_soc for day in drawn], 6), return_counts=True)
    assert socs.tolist() == [0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8]
    assert counts / counts.sum() == pytest.approx(np.array([1, 2, 2, 2, 2, 2, 1]) / 12, abs=0.01)


def test_a_rate_too_large_for_one_poisson_draw_keeps_its_mean():
    drawn = days(20, evs_per_day=20_000, evs_spread=0, arrival_profile=[1] + [0] * 23)
    assert np.mean([day.needing[0] for day in drawn]) == pytest.approx(10_000, rel=0.01)


def test_the_papers_three_methods_meet_the_same_days():
    assert days(2) == days(2, ev_release=False) == days(2, battery_to_battery=False)


def test_a_file_can_hold_one_fixed_day(tmp_path):
    (tmp_path / "day.toml").write_text(
        "leg_km = [60, 100]\nn_batteries = [2, 1]\ninitial_soc = [0.8, 0.2, 0.5]\n"
        "prices = [0.1, -0.2]\n"
        "arrivals = [{slot = 1, soc = 0.4, count = 3}, {slot = 0, soc = 0.7}]\n"
    )
    expected = ExpresswayDay([0.1, -0.2], [[0, 0], [0, 3]], [[1, 0], [0, 0]], [0.8, 0.2, 0.5])
    assert days(3, scenario=tmp_path / "day.toml") == [expected] * 3


@pytest.fixture
def log(tmp_path):
    """Three swaps in hour 8 and one in hour 20, on each of ten dates."""
    times = ("08:05", "08:10", "08:55", "20:30")
    lines = [f"2022-06-{date:02} {time}:00" for date in range(1, 11) for time in times]
    (tmp_path / "log.dat").write_text("\n".join(lines))
    return tmp_path / "log.dat"


def test_a_log_is_scaled_hour_by_hour_and_sets_the_forecast(log):
    for day in days(5, arrivals=log, arrival_scale=5):
        assert day.needing.sum(axis=1).tolist() == [0] * 8 + [15] + [0] * 11 + [5, 0, 0, 0]
        assert np.ptp(day.needing[8]) == 1
    env = ExpresswayEnv(arrivals=log, arrival_scale=5)
    features = dict(zip(env.observation_names, env.reset(seed=0)[0], strict=True))
    assert (features["expected_in_4h"], features["expected_in_8h"]) == pytest.approx(
        (0, 15 / 8 / 30)
    )


def test_a_logged_charge_counts_as_the_nearest_kind():
    times = pd.date_range("2022-06-01 09:00", periods=10, freq="D").repeat(3)
    frame = pd.DataFrame({"time": times, "soc": [0.1, 0.33, 0.37] * 10})
    assert days(1, arrivals=frame)[0].needing[9].tolist() == [2, 1]


def test_logged_evs_after_the_last_price_are_left_out_with_a_warning(log):
    with pytest.warns(DataWarning, match="come after the last of the prices"):
        assert days(1, arrivals=log, prices=[0.1] * 12)[0].needing.sum() == 3


@pytest.mark.skipif(not DATA.exists(), reason="The public data files are not here.")
def test_a_date_takes_its_evs_from_the_highway_logs_and_its_prices_from_a_market():
    keys = {
        "arrivals": DATA / "arrivals/highway_day3_55.dat",
        "prices": DATA / "prices/PUB_PriceHOEPPredispOR_2022.csv",
    }
    with pytest.warns(DataWarning, match="only 1 date"):
        first, second = days(2, **keys, arrival_scale=10, date="2022-06-03")
    assert first.needing.sum() == second.needing.sum() == 550
    assert first.prices.tolist() == second.prices.tolist() and np.ptp(first.prices) > 0


@pytest.mark.parametrize("control", ["compact", "full"])
def test_each_feature_is_where_its_name_says(control):
    env = ExpresswayEnv(control=control, n_batteries=[4, 2], prices=[0, 0, 0], foresight=True)
    stock = [0.8, 0.7, 0.4, 0.2, 0.75, 0.5]
    day = ExpresswayDay([0.09, 0.18, 0.36], [[3, 0], [0, 6], [0, 0]], [[0, 9]] * 3, stock)
    features = dict(zip(env.observation_names, env.reset(options={"day": day})[0], strict=True))
    expected = {
        "day_left": 1,
        "closing": 0.25,
        "price_in_2h": 2,
        "price_in_3h": 0.21 / 0.18,
        "premium": (0.09 - (3 * 0.18 + 2 * 0.36 + 0.21) / 6) / 0.18,
        "price_over_closing": (0.09 - 0.21) / 0.18,
        "needing_0": 2,
        "sparing_1": 6,
        "needing_1_in_1h": 4,
        "sparing_1_in_2h": 6,
        "ready_at_0": 0.25,
        "over_half_at_0": 0.5,
        "over_quarter_at_0": 0.75,
        "over_three_quarters_at_1": 0.5,
        "stock_at_1": (44 + 24) / 88,
    } | ({"charge_of_bay_5": 24 / 44} if control == "full" else {})
    assert {name: features[name] for name in expected} == pytest.approx(expected)


@pytest.mark.parametrize("keys", [{"n_stations": 1}, {"n_stations": 12, "prices": [0.1]}])
def test_any_road_has_a_picture(keys):
    env = ExpresswayEnv(render_mode="rgb_array", n_batteries=3, **keys)
    env.reset(seed=0)
    env.step(np.zeros(5))
    assert np.ptp(env.render()) > 0


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"n_stations": 2, "leg_km": [1, 2, 3]}, "leg_km gives 3 and n_stations gives 2"),
        ({"leg_km": []}, "leg_km lists 0 stations"),
        ({"leg_km": -1}, "leg_km: -1 is not a distance"),
        ({"n_batteries": [40, 0]}, "n_batteries: .* is not a whole number from 1 to 500"),
        ({"n_stations": 50, "n_batteries": 500}, "25,000 batteries over 50 stations"),
        ({"n_batteries": 500, "prices": [0] * 168}, "Hours × batteries × levels is 12,348,000"),
        ({"initial_soc": [0.5, 0.5]}, "initial_soc lists 2 batteries, but n_batteries has 120"),
        ({"power_step_kw": 0.1}, "× powers is 51"),
        ({"power_exponent": 10, "fast_charger_kw": 40}, "An hour at 40 kW wears a battery by"),
        ({"initial_soc": 0.9}, "outside min_soc"),
        ({"handover_soc": 0.9}, "handover_soc .* at most max_soc"),
        ({"charger_kw": 40}, "charger_kw .* fast_charger_kw"),
        ({"power_step_kw": 0.01}, "4,800 steps .* Raise power_step_kw"),
        ({"power_step_kw": 7}, "No whole number of steps"),
        ({"arrival_soc": [0.4, 0.3]}, "must rise"),
        ({"arrival_soc": [0.7]}, "must lie below spare_soc"),
        ({"spare_soc": [0.9]}, "above max_soc"),
        ({"arrival_profile": [0] * 24}, "all zeros"),
        ({"arrival_scale": 10}, "Set evs_per_day instead"),
        ({"prices": [0] * 169}, "limit is 168"),
        ({"arrivals": [{"slot": 24, "soc": 0.3}]}, "slots 0 to 23"),
        ({"arrivals": [{"slot": 0, "soc": 0.35}]}, "Add that to arrival_soc"),
        ({"shortfall_price": "high"}, 'or "refill"'),
    ],
)
def test_a_scenario_that_cannot_be_is_refused_with_its_keys(keys, message):
    with pytest.raises(InputError, match=message):
        ExpresswayScenario(**keys)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"prices": [np.nan]}, "prices must be a flat list of finite numbers"),
        ({"needing": [1, 1]}, r"needing must be a table \[hour, kind\]"),
        ({"needing": [[0.5, 1]]}, "needing must count EVs"),
        ({"sparing": [[0, 0]] * 2}, "sparing has 2 hours, but prices has 1"),
        ({"needing": [[1, 1, 1]]}, "3 columns of needing, but the scenario has 2"),
        ({"initial_soc": [0.5]}, "1 batteries, but the scenario has 3"),
        ({"initial_soc": [50, 50, 50]}, "must lie between min_soc"),
    ],
)
def test_a_day_that_does_not_fit_is_refused(change, message):
    arrays = {"prices": [1], "needing": [[0, 0]], "sparing": [[0, 0]], "initial_soc": [0.5] * 3}
    env = ExpresswayEnv(n_batteries=1, prices=[1])
    with pytest.raises(InputError, match=message):
        env.reset(options={"day": ExpresswayDay(**arrays | change)})
