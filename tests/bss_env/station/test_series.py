"""Forecasts, solar output and episodes of several days, generated and from files."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from bss_env import DataWarning, InputError
from bss_env.station import StationEnv
from tests.bss_env.data.test_public_files import DATA

MONDAY = dt.date(2024, 1, 1)
SPLITS = ("train", "validation", "test")
SUN = np.maximum(6 - np.abs(np.arange(24) - 12), 0)
FEW_DATES = "ignore:.*too few to keep training"
HOURLY = {"slot_minutes": 60, "energy_surcharge": 0}
pytestmark = pytest.mark.filterwarnings("ignore:.*of the solar output comes")


def drawn(count, **keys):
    env = StationEnv(**keys)
    return [env.reset(seed=seed) and env.day for seed in range(count)]


def market(path, days, first=MONDAY):
    """A day's price is 50 plus its number, its forecast 10 more, and its sun 1 plus its number."""
    time = pd.date_range(first, periods=24 * days, freq="h")
    number = (time - pd.Timestamp(MONDAY)).days
    columns = {"actual EUR/MWh": 50 + number, "ahead EUR/MWh": 60 + number, "PV": 1 + number}
    pd.DataFrame({"time": time, **columns}).to_csv(path, index=False)
    return {"prices": path, "price_column": "actual", **HOURLY}


def numbers(day):
    return (1000 * day.prices[::24] - 50).round().astype(int).tolist()


def test_a_generated_forecast_has_its_stated_error_and_leaves_the_day_as_it_was():
    days = drawn(300, price_forecast=0.4, solar_kw=10)
    errors = np.array([day.price_forecast - day.prices for day in days])
    assert np.abs(errors).mean() == pytest.approx(0.4 * 0.035, rel=0.05)
    (plain,) = drawn(1)
    assert np.array_equal(plain.prices, days[0].prices)
    assert np.array_equal(plain.arrival_soc, days[0].arrival_soc)


def test_generated_solar_output_is_dark_at_night_and_strays_from_its_forecast_as_stated():
    days = drawn(300, solar_kw=10, solar_error=0.1)
    assert not any(day.solar[:24].any() or day.solar[76:].any() for day in days)
    ratios = [day.solar[36] / day.solar_forecast[36] for day in days]
    assert (np.mean(ratios), np.std(ratios)) == pytest.approx((1, 0.1), abs=0.02)


def test_charges_follow_the_gamma_distribution_within_their_range():
    socs = np.concatenate([day.arrival_soc for day in drawn(30, scenario="city")])
    gamma = stats.gamma(3, scale=0.12)
    shares = (gamma.cdf(socs) - gamma.cdf(0.1)) / (gamma.cdf(0.8) - gamma.cdf(0.1))
    assert stats.kstest(shares, "uniform").pvalue > 0.01


def test_a_week_ends_with_two_days_of_the_weekends_customers():
    noon_only = [hour == 12 for hour in range(24)]
    (week,) = drawn(1, days=7, weekend_demand=0.5, weekend_profile=noon_only, slot_minutes=60)
    assert np.bincount(week.arrival_slot // 24).tolist() == [30] * 5 + [15] * 2
    assert set(week.arrival_slot[-30:] % 24) == {12}
    assert len({tuple(day) for day in week.prices.reshape(7, 24)}) == 7


@pytest.mark.parametrize("form", ["column", "key", "file", "toml"])
def test_a_recorded_forecast_and_solar_output_are_those_of_the_prices_date(tmp_path, form):
    keys = market(path := tmp_path / "market.csv", 20)
    market(other := tmp_path / "other.csv", 25)
    keys |= {"solar_kw": 10, "solar": path, "solar_column": "PV"}
    (tmp_path / "own.toml").write_text('price_forecast = "ahead EUR/MWh"')
    keys |= {
        "column": {"price_forecast": "ahead"},
        "key": {"scenario": "city", "price_forecast_column": "ahead"},
        "file": {"price_forecast": other, "price_forecast_column": "ahead"},
        "toml": {"scenario": tmp_path / "own.toml"},
    }[form]
    days = drawn(12, **keys)
    assert len({numbers(day)[0] for day in days}) > 3
    for day in days:
        assert day.price_forecast == pytest.approx(day.prices + 0.01)
        assert day.solar == pytest.approx((1 + numbers(day)[0]) / 20)
        assert np.array_equal(day.solar_forecast, days[0].solar_forecast)


def test_dates_without_a_forecast_are_left_out_aloud_and_none_in_common_is_refused(tmp_path):
    keys = market(tmp_path / "market.csv", 20) | {"price_forecast_column": "ahead"}
    market(tmp_path / "short.csv", 15)
    with pytest.warns(DataWarning, match="5 days of the prices are left out"):
        StationEnv(**keys, price_forecast=tmp_path / "short.csv")
    market(tmp_path / "late.csv", 5, dt.date(2024, 3, 1))
    with pytest.raises(InputError, match=r"no whole day in common.*2024-03-01"):
        StationEnv(**keys, price_forecast=tmp_path / "late.csv")


@pytest.mark.parametrize(("first", "days"), [(0, 35), (2, 21)])
def test_recorded_weeks_run_in_calendar_order_and_no_date_is_in_two_splits(tmp_path, first, days):
    keys = market(tmp_path / "market.csv", days, MONDAY + dt.timedelta(first))
    weeks = [
        {tuple(numbers(day)) for day in drawn(20, days=7, split=one, **keys)} for one in SPLITS
    ]
    expected = [tuple(range(start, start + 7)) for start in range(first, days, 7)]
    assert all(weeks) and sorted(week for own in weeks for week in own) == expected


def test_too_few_dates_for_three_weeks_still_keep_the_splits_apart_and_say_so(tmp_path):
    keys = market(tmp_path / "market.csv", 14)
    with pytest.warns(DataWarning, match="three runs of 7 days"):
        weeks = [[numbers(day) for day in drawn(8, days=7, split=one, **keys)] for one in SPLITS]
    assert all(week == sorted(week) for own in weeks for week in own)
    assert sorted(number for own in weeks for number in np.unique(own)) == list(range(14))


def test_a_date_begins_the_episode_in_prices_and_logs(tmp_path):
    keys = market(tmp_path / "market.csv", 35) | {"arrivals": tmp_path / "log.csv", "days": 3}
    times = [f"{MONDAY + dt.timedelta(day)} {day % 24}:{day + 7:02}:11" for day in range(35)]
    keys["arrivals"].write_text("\n".join(["time", *times]))
    (day,) = drawn(1, date="2024-01-05", **keys)
    assert (numbers(day), day.arrival_slot.tolist()) == ([4, 5, 6], [4, 24 + 5, 48 + 6])
    with pytest.raises(InputError, match="no day 2024-02-05, which 3 days from 2024-02-03 need"):
        StationEnv(date="2024-02-03", **keys)


def test_a_tariff_without_dates_repeats_on_each_day_beside_dated_solar_output(tmp_path):
    market(tmp_path / "sun.csv", 35)
    rows = "".join(f"{hour},{0.05 + hour / 1000}\n" for hour in range(24))
    (tmp_path / "tariff.csv").write_text(f"hour,price EUR/kWh\n{rows}")
    keys = {"solar_kw": 5, "solar": tmp_path / "sun.csv", "solar_column": "PV", **HOURLY}
    (day,) = drawn(1, prices=tmp_path / "tariff.csv", days=2, **keys)
    assert day.prices == pytest.approx(np.tile(0.05 + np.arange(24) / 1000, 2))
    assert day.solar[24] - day.solar[0] == pytest.approx(1 / 35)


def one_day(path, header, row, zone=""):
    """The keys for a day of prices, whose cells may use the `sun`."""
    rows = [f"{MONDAY} {hour:02}:00{zone},{row.format(sun=SUN[hour])}" for hour in range(24)]
    path.write_text("\n".join([f"time,{header}", *rows]), "utf-8")
    return {"date": MONDAY, "prices": path, **HOURLY}


@pytest.mark.filterwarnings("error", FEW_DATES)
@pytest.mark.parametrize("name", ["SolarPower", "PV (MW)", "PV [W]", "Solar (kWh)", "光伏"])
def test_solar_output_is_found_by_its_name_and_needs_no_unit(tmp_path, name):
    keys = one_day(tmp_path / "a.csv", f"$/MWh,Load (MW),{name}", "50,9,{sun}")
    (day,) = drawn(1, solar_kw=1, solar=keys["prices"], **keys)
    assert day.solar == pytest.approx(SUN / 6)


@pytest.mark.filterwarnings(FEW_DATES)
@pytest.mark.parametrize("key", ["solar", "price_forecast"])
def test_a_question_about_a_column_names_the_key_that_answers_it(tmp_path, key):
    keys = one_day(tmp_path / "a.csv", "a $/MWh,b $/MWh,c,d", "50,60,0.25,0.5")
    keys |= {"solar_kw": 1, "price_column": "a", key: keys["prices"]}
    with pytest.raises(InputError, match=f"could be any of .* --set {key}_column=NAME"):
        StationEnv(**keys)
    column, value = {"solar": ("d", 0.5), "price_forecast": ("b", 0.06)}[key]
    (day,) = drawn(1, **keys, **{f"{key}_column": column})
    assert getattr(day, key) == pytest.approx(value)


def test_a_forecast_is_found_by_its_name_and_is_not_the_prices_in_silence(tmp_path):
    keys = one_day(tmp_path / "a.csv", "price,forecast", "50,60") | {"price_unit": "MWh"}
    assert drawn(1, price_forecast=keys["prices"], **keys)[0].price_forecast[0] == 0.06
    keys |= one_day(tmp_path / "b.csv", "price,ahead", "50,60")
    with pytest.warns(DataWarning, match="equals the prices"):
        StationEnv(price_forecast=keys["prices"], **keys)


def test_one_exchange_rate_does_not_serve_prices_and_a_forecast_in_two_currencies(tmp_path):
    keys = one_day(tmp_path / "a.csv", "DKK/MWh,EUR/MWh", "746,100") | {"exchange_rate": 0.14}
    with pytest.warns(DataWarning, match="averages 0.014 per kWh, and the prices 0.104"):
        StationEnv(price_column="DKK", price_forecast="EUR", **keys)


@pytest.mark.filterwarnings(FEW_DATES)
def test_a_load_is_not_taken_for_solar_output_in_silence(tmp_path):
    path = one_day(tmp_path / "a.csv", "load_kw,solar_kw", "9,")["prices"]
    with pytest.raises(InputError, match='"solar_kw" has no values'):
        StationEnv(solar_kw=1, solar=path)
    path = one_day(tmp_path / "b.csv", "load_kw", "9")["prices"]
    with pytest.warns(DataWarning, match="21% of the solar output comes from 22:00 to 03:00"):
        StationEnv(solar_kw=1, solar=path)


@pytest.mark.filterwarnings(FEW_DATES)
def test_solar_output_on_utc_gets_a_warning(tmp_path):
    sun = one_day(tmp_path / "sun.csv", "PV", "{sun}", "Z")["prices"]
    with pytest.warns(DataWarning, match="The solar records are on UTC"):
        StationEnv(solar_kw=1, solar=sun)


@pytest.mark.skipif(not DATA.is_dir(), reason="The public data files are not here.")
@pytest.mark.filterwarnings("ignore::bss_env.DataWarning")
def test_the_public_forecasts_and_solar_output_are_read():
    ieso = {"prices": DATA / "prices/PUB_PriceHOEPPredispOR_2022.csv", "date": "2022-01-01"}
    (day,) = drawn(1, price_forecast="Hour 3 Predispatch", **ieso, **HOURLY)
    assert (day.prices[1], day.price_forecast[1]) == pytest.approx((0.05904, 0.03241))
    denmark = {
        "prices": DATA / "denmark/RegulatingBalancePowerdata.csv",
        "price_column": "ImbalancePriceEUR",
        "price_forecast": DATA / "denmark/Elspotprices.csv",
        "price_forecast_column": "SpotPriceEUR",
        "solar": DATA / "denmark/ElectricityBalanceNonv.csv",
        "solar_column": "SolarPower",
    }
    (day,) = drawn(1, solar_kw=100, date="2024-11-06", **denmark, **HOURLY)
    assert day.price_forecast[22] == pytest.approx(0.11284)
    assert day.solar[22] == 0 < day.solar[12]
