import datetime as dt

import numpy as np
import pandas as pd
import pytest

from bss_env.data import read_prices
from bss_env.data.days import price_days
from bss_env.errors import DataWarning, InputError
from tests.bss_env.data.made_up import counting, lines_of, save

pytestmark = pytest.mark.filterwarnings("error")


def first_time(path, **options):
    return str(read_prices(path, **options).index[0])


@pytest.mark.parametrize("step", [5, 10, 15, 20, 30, 60])
@pytest.mark.parametrize("slot", [1, 9, 15, 45, 60, 90, 1440])
def test_a_slot_costs_what_its_minutes_cost(step, slot):
    prices = counting("2024-01-31", 1440 // step, f"{step}min") ** 2
    by_minute = np.repeat(prices.to_numpy(), step)
    dates, table = price_days(prices, slot)
    assert dates == [dt.date(2024, 1, 31)]
    assert table[0] == pytest.approx(by_minute.reshape(-1, slot).mean(axis=1))


def test_a_market_may_change_its_resolution_between_days():
    prices = pd.concat([counting("2025-09-30", 24), counting("2025-10-01", 96, "15min")])
    assert price_days(read_prices(prices), 60)[1][:, 1].tolist() == [1, (4 + 5 + 6 + 7) / 4]


def test_an_hourly_price_in_a_quarter_hour_export_holds_for_the_hour(tmp_path):
    quarters = counting("2024-01-31", 96, "15min")
    path = save(tmp_path, lines_of(quarters.where(quarters % 4 == 0, "-")))
    with pytest.warns(DataWarning, match="72 empty rows"):
        prices = read_prices(path)
    assert price_days(prices, 15)[1][0, :6].tolist() == [0, 0, 0, 0, 4, 4]


@pytest.mark.parametrize(
    ("date", "zone", "hour"),
    [
        ("2024-03-31", "Europe/Berlin", 2),
        ("2024-03-31", "Europe/London", 1),
        ("2024-03-10", "America/Chicago", 2),
    ],
)
def test_the_skipped_hour_takes_the_previous_price(tmp_path, date, zone, hour):
    prices = read_prices(save(tmp_path, lines_of(counting(date, 23, timezone=zone))))
    with pytest.warns(DataWarning, match="1 hour skipped"):
        table = price_days(prices, 60)[1]
    assert len(prices) == 23
    assert table[0].tolist() == [*range(hour), hour - 1, *range(hour, 23)]


@pytest.mark.parametrize("stamp", ["%Y-%m-%d %H:%M", "%Y-%m-%dT%H:%M%z"])
@pytest.mark.parametrize("per_hour", [1, 4])
def test_the_repeated_hour_is_kept_and_then_averaged(tmp_path, stamp, per_hour):
    day = counting("2024-10-27", 25 * per_hour, f"{60 // per_hour}min", "Europe/Berlin")
    prices = read_prices(save(tmp_path, lines_of(day // per_hour, stamp)))
    with pytest.warns(DataWarning, match="1 hour repeated"):
        table = price_days(prices, 60)[1]
    assert len(prices) == 25 * per_hour
    assert table[0].tolist() == [0, 1, 2.5, *range(4, 25)]


def test_both_passes_of_the_repeated_hour_are_kept_when_their_prices_are_equal(tmp_path):
    flat = counting("2024-10-27", 25, timezone="Europe/Berlin") * 0
    assert len(read_prices(save(tmp_path, lines_of(flat)))) == 25


@pytest.mark.parametrize(
    ("date", "hours"),
    [("2024-03-31", [0, 1, *range(3, 24)]), ("2024-10-27", [0, 1, 2, *range(2, 24)])],
)
def test_hours_may_be_numbered_straight_through_a_clock_change(tmp_path, date, hours):
    rows = [f"{date},{number},1" for number in range(1, len(hours) + 1)]
    path = save(tmp_path, ["date,hour,€/kWh", *rows, "2024-12-01,24,1"])
    with pytest.warns(DataWarning, match="1 day read as numbered straight"):
        assert list(read_prices(path).index.hour[:-1]) == hours


def test_half_hours_may_be_numbered(tmp_path):
    rows = [f"2024-01-31,{period},1" for period in range(1, 49)]
    prices = read_prices(save(tmp_path, ["Date,Settlement Period,£/MWh", *rows]))
    assert list(prices.index) == list(counting("2024-01-31", 48, "30min").index)


@pytest.mark.parametrize("name", ["Hour ending", "time"])
def test_stamps_that_run_to_24_are_the_ends_of_intervals(tmp_path, name):
    rows = [f"2024-01-31,{hour}:00,1" for hour in range(1, 25)]
    with pytest.warns(DataWarning, match="24 stamps read as the end"):
        start = first_time(save(tmp_path, [f"date,{name},$/MWh", *rows]))
    assert start == "2024-01-31 00:00:00"


def test_hours_that_could_count_from_0_or_1_are_refused(tmp_path):
    with pytest.raises(InputError, match="may count from 0 or from 1"):
        read_prices(save(tmp_path, ["date,hour,$/MWh", "2024-01-31,1,5", "2024-01-31,2,5"]))


def test_days_with_holes_are_left_out_with_one_warning():
    # 02:00 is missing from an ordinary Sunday, and noon from the day after.
    prices = counting("2024-03-02", 4 * 24)
    with pytest.warns(DataWarning, match="2 days with holes") as caught:
        dates, _ = price_days(prices[~prices.isin([26, 60])], 60)
    assert ([date.day for date in dates], len(caught)) == ([2, 5], 1)


def test_a_named_zone_decides_which_gaps_are_clock_changes():
    prices = counting("2024-03-31", 47, timezone="Europe/Berlin").tz_localize(None)
    with pytest.warns(DataWarning, match="1 day with holes"):
        dates, _ = price_days(read_prices(prices, timezone="Asia/Shanghai"), 60)
    assert dates == [dt.date(2024, 4, 1)]


def test_prices_without_a_whole_day_are_refused():
    with pytest.raises(InputError, match="no whole day"):
        price_days(counting("2024-01-31 01:00", 30), 60)


@pytest.mark.parametrize(
    ("name", "stamp", "timezone", "hour"),
    [
        ("time", "12:00", None, "12:00"),
        ("time", "12:00", "Asia/Tokyo", "12:00"),
        ("time", "12:00+01:00", None, "12:00"),
        ("time", "12:00+01:00", "utc", "11:00"),
        ("time", "12:00Z", "Asia/Kolkata", "17:30"),
        ("time (UTC)", "12:00", None, "12:00"),
        ("time (UTC)", "12:00", "Europe/Berlin", "14:00"),
        ("MTU (CET/CEST)", "12:00", "Europe/London", "11:00"),
        ("Zeit (MEZ)", "12:00", "UTC", "10:00"),
        ("Date (GMT+1)", "12:00", None, "12:00"),
        ("Date (GMT+1)", "12:00", "UTC", "11:00"),
        ("time (Asia/Tokyo)", "12:00", "UTC", "03:00"),
        ("All times in UTC\ntime", "12:00", "Europe/Berlin", "14:00"),
        ("time", "12:00 AEST", "UTC", "02:00"),
    ],
)
def test_times_move_only_from_a_known_clock_to_a_named_one(tmp_path, name, stamp, timezone, hour):
    path = save(tmp_path, [f"{name},€/kWh", f"2024-07-01 {stamp},1"])
    assert first_time(path, timezone=timezone) == f"2024-07-01 {hour}:00"


def test_a_zoned_series_keeps_its_own_clock():
    prices = counting("2024-07-01", 24, timezone="America/Toronto")
    assert first_time(prices) == "2024-07-01 00:00:00"
    assert first_time(prices, timezone="UTC") == "2024-07-01 04:00:00"


def test_a_misspelt_zone_suggests_the_right_one():
    with pytest.raises(InputError, match="America/Toronto"):
        read_prices(counting("2024-07-01", 2), timezone="toronto")


@pytest.mark.parametrize("stamp", ["%d/%m/%Y %H:%M", "%m/%d/%Y %H:%M"])
def test_one_late_date_settles_the_order_of_day_and_month(tmp_path, stamp):
    path = save(tmp_path, lines_of(counting("2024-02-01", 12 * 24 + 1), stamp))
    assert first_time(path) == "2024-02-01 00:00:00"


def test_an_unsettled_order_of_day_and_month_is_asked_for(tmp_path):
    path = save(tmp_path, ["time,€/kWh", "01/02/2024 00:00,1"])
    with pytest.raises(InputError, match=r"line 2: .*--dayfirst or --monthfirst"):
        read_prices(path)
    assert first_time(path, dayfirst=True) == "2024-02-01 00:00:00"
    assert first_time(path, dayfirst=False) == "2024-01-02 00:00:00"


def test_files_that_overlap_give_each_price_once(tmp_path):
    prices = counting("2024-10-26", 73, timezone="Europe/Berlin")
    save(tmp_path, lines_of(prices[24:]), "a.csv")
    save(tmp_path, lines_of(prices[:49]), "b.csv")
    with pytest.warns(DataWarning, match="25 duplicate rows"):
        assert list(read_prices(tmp_path)) == list(range(73))


@pytest.mark.parametrize(
    ("columns", "parts"),
    [
        ("Hour,Interval", (1, 2, 3, 4)),
        ("Hour,Minute", (0, 15, 30, 45)),
        ("Hour,Minute", (15, 30, 45, 60)),
    ],
)
def test_an_hour_may_have_numbered_parts(tmp_path, columns, parts):
    rows = [f"2024-01-31,{hour},{part},1" for hour in range(1, 25) for part in parts]
    prices = read_prices(save(tmp_path, [f"Date,{columns},$/MWh", *rows]))
    assert list(prices.index) == list(counting("2024-01-31", 96, "15min").index)


@pytest.mark.parametrize(
    "clocks",
    [
        [f"{hour % 24}:00" for hour in range(1, 25)],
        [f"{hour}:59" for hour in range(24)],
        [f"{hour}:59:59" for hour in range(24)],
    ],
)
def test_stamps_that_close_their_day_are_the_ends_of_intervals(tmp_path, clocks):
    rows = [f"2024-01-31 {clock},{hour}" for hour, clock in enumerate(clocks)]
    with pytest.warns(DataWarning, match="24 stamps read as the end"):
        prices = read_prices(save(tmp_path, ["time,€/kWh", *rows]))
    assert prices.to_dict() == counting("2024-01-31", 24).to_dict()


@pytest.mark.parametrize("date", ["2024-03-30", "2024-10-26"])
def test_ends_give_the_same_prices_as_starts_across_changes_of_clock_and_step(tmp_path, date):
    hours = counting(date, 24, timezone="Europe/Berlin")
    quarters = counting(hours.index[-1] + pd.Timedelta("1h"), 200, "15min")
    ends = pd.concat([hours.shift(freq="1h"), quarters.shift(freq="15min")])
    with pytest.warns(DataWarning, match="read as the end"):
        prices = read_prices(save(tmp_path, lines_of(ends, "%Y-%m-%dT%H:%M%z", "end,€/kWh")))
    assert list(prices.items()) == list(read_prices(pd.concat([hours, quarters])).items())


def test_the_end_of_a_range_is_not_taken_for_an_offset(tmp_path):
    path = save(tmp_path, ["time,€/kWh", "2024-01-31 04:00-05:00,1", "2024-01-31 05:00-06:00,1"])
    assert first_time(path, timezone="UTC") == "2024-01-31 04:00:00"


@pytest.mark.parametrize(("timezone", "hour"), [(None, 13), ("Europe/London", 12)])
def test_of_a_local_and_a_utc_column_the_second_serves_for_a_named_zone(tmp_path, timezone, hour):
    path = save(tmp_path, ["HourUTC,HourDK,€/kWh", "2024-01-31 12:00,2024-01-31 13:00,1"])
    assert first_time(path, timezone=timezone) == f"2024-01-31 {hour}:00:00"


def test_stamps_of_different_zones_need_a_named_one(tmp_path):
    path = save(tmp_path, ["time,€/kWh", "2024-01-31 12:00Z,1", "2024-01-31 21:00+08:00,2"])
    with pytest.raises(InputError, match=r"line 3: .*--timezone"):
        read_prices(path)
    assert list(read_prices(path, timezone="UTC").index.hour) == [12, 13]


@pytest.mark.parametrize(
    ("stamp", "repair"),
    [
        ("02.02.24 00:00", "with the year last"),
        ("2024-02-02 00:00 BST", "read without the time zone"),
    ],
)
def test_what_custom_alone_settles_is_reported(tmp_path, stamp, repair):
    path = save(tmp_path, ["time,€/kWh", f"{stamp},1"])
    with pytest.warns(DataWarning, match=repair):
        assert first_time(path) == "2024-02-02 00:00:00"


@pytest.mark.parametrize("spelling", ["%m.%d.%Y %H:%M", "%d.%m.%Y %H:%M"])
def test_dotted_dates_that_nothing_settles_are_asked_about(tmp_path, spelling):
    with pytest.raises(InputError, match="--dayfirst or --monthfirst"):
        read_prices(save(tmp_path, lines_of(counting("2024-03-01", 72), spelling)))


def test_days_that_are_absent_altogether_are_counted():
    with pytest.warns(DataWarning, match=r"3 days without any value .*2024-01-02"):
        price_days(pd.concat([counting("2024-01-01", 24), counting("2024-01-05", 24)]), 60)
