"""The local clock that a file gives, stray stamps, and dates that a spreadsheet swapped."""

import numpy as np
import pandas as pd
import pytest

from bss_env import DataWarning, InputError
from bss_env.data import read_arrivals, read_prices
from tests.bss_env.data.made_up import counting, lines_of, save

pytestmark = pytest.mark.filterwarnings("error")


def hours_of(path, **options):
    return list(read_arrivals(path, **options)["time"].dt.hour)


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("start,tz", "2024-07-01T12:07:00Z,Asia/Tokyo"),
        ("start (UTC),place", "2024-07-01 12:07,Asia/Tokyo"),
        ("start,utc_offset", "1719835620,+09:00"),
        ("start,shown", "2024-07-01T12:07:00Z,2024-07-01 21:07:00"),
    ],
)
def test_a_log_on_utc_is_moved_to_the_local_time_that_it_gives(tmp_path, header, row):
    path = save(tmp_path, [header, row])
    with pytest.warns(DataWarning, match="moved from UTC to the local time"):
        assert hours_of(path) == [21]
    assert hours_of(path, timezone="Europe/London") == [13]


def test_of_a_logs_local_and_utc_columns_the_local_one_is_read(tmp_path):
    path = save(tmp_path, ["start_utc,start_local", "2024-07-01 12:07,2024-07-01 21:07"])
    assert hours_of(path) == [21]


def test_each_row_follows_its_own_zone(tmp_path):
    rows = ["2024-07-01T12:07Z,Asia/Tokyo", "2024-07-01T12:08Z,America/Denver"]
    with pytest.warns(DataWarning, match="2 stamps moved"):
        assert hours_of(save(tmp_path, ["start,timezone", *rows])) == [6, 21]
    rows = ["7/14/2024 8:07,PDT", "7/14/2024 9:07,PDT", "7/14/2024 17:07,UTC"]
    with pytest.warns(DataWarning, match="1 stamp marked as UTC moved to America/Los_Angeles"):
        assert hours_of(save(tmp_path, ["start,Start Time Zone", *rows])) == [8, 9, 10]


@pytest.mark.parametrize(
    "lines",
    [
        ["1719835620"],
        ["start (GMT)", "2024-07-01 12:07"],
        ["UTCTransactionStart", "2024-07-01 12:07"],
        ["start,end", "2024-07-01T12:07Z,14:07"],
    ],
)
def test_a_log_on_utc_alone_gets_a_warning(tmp_path, lines):
    with pytest.warns(DataWarning, match="1 log read on UTC"):
        assert hours_of(save(tmp_path, lines)) == [12]


@pytest.mark.parametrize("stamp", ["2024-07-01 12:07", "2024-07-01T12:07Z"])
def test_the_user_may_say_which_clock_the_stamps_are_on(tmp_path, stamp):
    path = save(tmp_path, [stamp])
    assert hours_of(path, source_timezone="Asia/Tokyo") == [12]
    assert hours_of(path, source_timezone="Asia/Tokyo", timezone="Asia/Shanghai") == [11]


def test_a_column_of_local_times_is_followed_through_a_clock_change(tmp_path):
    local = counting("2024-10-27", 25, timezone="Europe/London")
    rows = [f"{t.tz_convert('UTC'):%Y-%m-%dT%H:%MZ},{t:%H:%M},{x}" for t, x in local.items()]
    with pytest.warns(DataWarning, match="moved from UTC"):
        prices = read_prices(save(tmp_path, rows), unit="kWh")
    assert (list(prices.index.hour), list(prices)) == ([0, 1, *range(1, 24)], list(range(25)))


@pytest.mark.parametrize("stray", ["08:07:34", "08:59:40", "08:30:00", "23:59:59"])
def test_a_stray_stamp_is_left_out(tmp_path, stray):
    lines = [*lines_of(counting("2024-01-30", 48)), f"2024-01-30 {stray},999"]
    with pytest.warns(DataWarning, match="1 row stamped between .*line 50"):
        assert list(read_prices(save(tmp_path, lines))) == list(range(48))


def test_an_offset_that_is_not_mended_is_refused_at_its_own_line(tmp_path):
    lines = lines_of(counting("2024-07-01", 24, timezone="Europe/Berlin"), "%Y-%m-%dT%H:%M%z")
    lines[-1] = lines[-1].replace("+0200", "+0000")
    with pytest.raises(InputError, match=r"line 25: .*others, which are on UTC\+02:00"):
        read_prices(save(tmp_path, lines))


def half_swapped(times):
    return [t.replace(month=t.day, day=t.month) if t.day <= 12 else t for t in times]


@pytest.mark.parametrize(
    "spelling", ["%Y-%m-%d %H:%M", "%d/%m/%Y %H:%M", "%m/%d/%Y %H:%M", "%d-%b-%y %H:%M", "serial"]
)
@pytest.mark.parametrize(
    ("first", "days", "order"),
    [("2024-05-11", 4, list), ("2023-01-01", 365, list), ("2024-01-01", 90, sorted)],
)
def test_half_swapped_dates_are_put_right_in_any_spelling(tmp_path, spelling, first, days, order):
    right = pd.date_range(f"{first} 08:07", periods=days)
    serial = lambda time: f"{time.to_julian_date() - 2415018.5:.7f}"  # noqa: E731
    lines = [
        serial(t) if spelling == "serial" else f"{t:{spelling}}" for t in order(half_swapped(right))
    ]
    with pytest.warns(DataWarning, match="swapped by a spreadsheet put right"):
        assert list(read_arrivals(save(tmp_path, lines))["time"]) == list(right)


def test_files_of_one_day_each_show_together_that_they_were_swapped(tmp_path):
    right = pd.date_range("2024-05-10 08:07", periods=5)
    for number, time in enumerate(half_swapped(right)):
        save(tmp_path, [str(time)], f"{number}.csv")
    with pytest.warns(DataWarning, match="3 dates with day and month swapped"):
        assert list(read_arrivals(tmp_path)["time"]) == list(right)


def test_a_swap_that_is_not_sure_is_reported_or_refused(tmp_path):
    lines = ["2024-01-05 08:07", "2024-02-05 08:07", "2024-03-05 08:07"]
    with pytest.warns(DataWarning, match="2024-01-05 may mean 2024-05-01"):
        assert list(read_arrivals(save(tmp_path, lines))["time"].dt.month) == [1, 2, 3]
    for first in ("2024-12-11 08:07", "45637.3"):
        with pytest.raises(InputError, match=r"line 1: .*swapped"):
            read_arrivals(save(tmp_path, [first, "20/11/2024 08:07", "21/11/2024 08:07"]))


def test_dates_that_were_never_swapped_are_never_changed():
    rng = np.random.default_rng(0)
    samples = [pd.date_range("2024-01-01", "2024-12-31", freq=x) for x in ("D", "B", "W", "SMS")]
    for span, count in ((20, 5), (60, 10), (365, 8), (365, 60), (1000, 30)):
        days = np.sort(rng.choice(span, (4, count)), axis=1) + rng.integers(365, size=(4, 1))
        samples += [pd.Timestamp("2024-01-01") + pd.to_timedelta(row, "D") for row in days]
    for dates in samples:
        times = dates + pd.Timedelta("8h7min")
        assert list(read_arrivals(pd.DataFrame({"start": times}))["time"]) == list(times)
