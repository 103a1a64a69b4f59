import numpy as np
import pandas as pd
import pytest

from bss_env import InputError
from bss_env.aggregator import AggregatorDay, AggregatorEnv, AggregatorScenario, AggregatorVectorEnv
from bss_env.aggregator.generator import forecast
from bss_env.core.sources import split_dates

DATES = pd.date_range("2024-03-01", periods=10)


def days(env, count):
    return [env.reset(seed=seed) and env.day for seed in range(count)]


@pytest.mark.parametrize(
    ("preset", "peak", "valley"),
    [
        ("paper", [7, 8, 9, 10, 16, 17, 18, 19], range(7)),
        ("non-working", [16, 17, 18, 19], [*range(16), *range(20, 24)]),
    ],
)
def test_the_periods_derived_from_table_1_are_the_papers(preset, peak, valley):
    (day,) = days(AggregatorEnv(preset), 1)
    assert (day.peak_slots.tolist(), day.valley_slots.tolist()) == (peak, list(valley))


@pytest.mark.parametrize(
    ("prices", "given", "period"),
    [
        ([1, 2, 3, 4, 5, 6, 7, 8], {}, [-1, -1, 0, 0, 0, 0, 1, 1]),
        ([5] * 8, {}, [0] * 8),
        ([1, *[5] * 7], {}, [-1, *[1] * 7]),
        ([1, *[5] * 6, 9], {}, [-1, *[0] * 6, 1]),
        ([1, 2, 3, 4], {"peak_slots": [0]}, [1, 0, 0, 0]),
        ([1, 2, 3, 4], {"valley_slots": []}, [0, 0, 0, 1]),
    ],
)
def test_the_outer_quarters_are_peak_and_valley_unless_given(prices, given, period):
    assert AggregatorDay(prices, [0] * len(prices), **given).period.tolist() == period
    assert days(AggregatorEnv(prices=prices, **given), 1)[0].period.tolist() == period


def test_drawn_demand_has_the_forecasts_mean_and_spread():
    env = AggregatorEnv()
    demand, expected = np.array([day.demand for day in days(env, 2000)]), forecast(env.scenario)
    assert expected.mean.sum() == pytest.approx(187) and expected.nominal.sum() == 187
    assert np.all(abs(demand.mean(axis=0) - expected.mean) < 4 * expected.deviation / 2000**0.5)
    np.testing.assert_allclose(demand.std(axis=0)[7:], 0.9 * expected.mean[7:] ** 0.5, rtol=0.07)


@pytest.mark.parametrize("swaps", [0, 0.5, 187, 5000])
@pytest.mark.parametrize("spread", [0, 0.01, 0.9, 5])
def test_cutting_the_bell_off_at_zero_keeps_its_mean(swaps, spread):
    expected = forecast(AggregatorScenario(swaps_per_day=swaps, demand_spread=spread))
    counts, probabilities = expected.outcomes
    np.testing.assert_allclose((counts * probabilities).sum(axis=1), expected.mean, atol=1e-7)


def test_without_spread_every_day_is_the_nominal_one():
    env = AggregatorEnv(demand_spread=0)
    assert all((day.demand == forecast(env.scenario).nominal).all() for day in days(env, 5))


def test_a_log_gives_each_split_its_own_days_and_the_forecast_only_training_ones(tmp_path):
    """The nth of the month has n swaps at 08:30."""
    times = [f"{date:%Y-%m-%d} 08:30:{second:02}" for date in DATES for second in range(date.day)]
    (log := tmp_path / "swaps.csv").write_text("\n".join(times))
    splits = split_dates(list(DATES.date))
    for split in ("test", "validation", "train"):
        env = AggregatorEnv(arrivals=log, split=split)
        wanted = {date.day for date in splits if splits[date] == split}
        assert {(day.demand[8], day.demand.sum()) for day in days(env, 60)} == {
            (n, n) for n in wanted
        }
    assert forecast(env.scenario).mean[8] == pytest.approx(np.mean(list(wanted)))
    assert days(AggregatorEnv(arrivals=log, date="2024-03-07"), 1)[0].demand[8] == 7


def test_each_day_of_a_price_file_has_its_own_periods(tmp_path):
    """The nth of the month is cheapest at n o'clock, and dearer hour by hour."""
    hours = pd.date_range(DATES[0], periods=240, freq="h")
    table = pd.DataFrame({"time": hours, "price (EUR/MWh)": (hours.hour - hours.day) % 24 + 10})
    table.to_csv(tmp_path / "prices.csv", index=False)
    (day,) = days(AggregatorEnv(prices=tmp_path / "prices.csv", date="2024-03-08"), 1)
    assert day.prices[8] == pytest.approx(0.010)
    assert (day.valley_slots.tolist(), day.peak_slots.tolist()) == ([*range(8, 14)], [*range(2, 8)])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"full_at_start": 61}, r"full_at_start \(61\) is above n_batteries \(60\)"),
        ({"returned_soc": 1}, "returned_soc .* below full_soc"),
        ({"pile_kw": 0.1}, "capacity_kwh .* pile_kw .* 400 hours"),
        ({"store_initial_soc": 0.95}, "store_initial_soc .* store_max_soc"),
        ({"peak_slots": [24]}, "peak_slots has slot 24, but prices gives slots 0 to 23"),
        ({"peak_slots": [3], "valley_slots": [3]}, "Slot 3 is in both"),
        ({"demand": [1, 2]}, "demand has 2 entries, but prices gives 24"),
        ({"demand": [1.5] * 24}, r"demand\[0\] is 1.5"),
        ({"demand": [1] * 24, "arrivals": __file__}, "demand and arrivals"),
        ({"arrivals": [1, 2]}, "Give a list of counts as demand"),
        ({"arrivals": __file__, "prices": [1]}, "24 slots, but prices has 1"),
        ({"prices": None}, "prices is None"),
        ({"prices": [0.1] * 169}, "168"),
        ({"demand_profile": [0] * 24}, "demand_profile is all zeros"),
        ({"grid_load": [1, 2]}, "grid_load has 2 entries"),
        ({"grid_load": [1] * 24, "load_unit": "MW"}, "load_unit is for a file"),
    ],
)
def test_a_wrong_scenario_names_its_keys(keys, message):
    with pytest.raises(InputError, match=message):
        AggregatorScenario(**keys)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([0.1], [1, 2]), "prices has 1 entries and demand has 2"),
        (([np.nan], [1]), "prices must be"),
        (([0.1], [-1]), "demand must be .* whole numbers"),
        (([0.1], ["many"]), "demand must be"),
        (([0.1], [1], [1]), "peak_slots must be .* from 0 to 0"),
        (([0.1], [1], [0], [0]), "Slot 0 is in both"),
        (([0.1], [1]), "The day has 1 slots, but the scenario has 24"),
    ],
)
def test_a_wrong_day_is_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        AggregatorEnv().reset(options={"day": AggregatorDay(*arguments)})


def test_a_batch_that_is_too_large_is_refused():
    with pytest.raises(InputError, match=r"num_envs .* fewer"):
        AggregatorVectorEnv(1_000_000, prices=[0.1] * 168)
