import datetime as dt

import numpy as np
import pandas as pd
import pytest

from bss_env.data import read_arrivals
from bss_env.data.days import arrival_days
from bss_env.errors import DataWarning, InputError
from tests.bss_env.data.made_up import save

pytestmark = pytest.mark.filterwarnings("error")

EARLY, LATE = "2022-06-02 08:15:30", "2022-06-02 17:00:00"


def times_of(frame):
    return [str(time) for time in frame["time"]]


def test_a_bare_log_gives_sorted_customers_without_charge(tmp_path):
    frame = read_arrivals(save(tmp_path, "2022-6-2 17:00:00\r\n2022-6-2 8:15:30\n2022-6-2 8:15:30"))
    assert list(frame.columns) == ["time", "soc"]
    assert times_of(frame) == [EARLY, EARLY, LATE]
    assert frame["soc"].isna().all()


@pytest.mark.parametrize(
    "lines",
    [
        ["time,soc", f"{LATE},0.4", f"{EARLY},0.125"],
        ["time,SoC", f"{LATE},40", f"{EARLY},12.5"],
        ["Zeit;Ladezustand", f"{LATE};40 %", f"{EARLY};12,5 %"],
        ["time,State of charge (%)", f'{LATE},"40,000"', f'{EARLY},"12,500"'],
        [f"{LATE},0.4", f"{EARLY},0.125"],
        [f"{LATE} 40%", f"{EARLY} 12.5%"],
        ["date,time,soc", "2022-06-02,5:00 PM,0.4", "2022-06-02,8:15:30 AM,0.125"],
        [
            "id,endTime,startTime,kWh,endSoC,startSoC,duration",
            f"7,2022-06-02 18:00,{LATE},30.5,95,40,1:00",
            f"8,2022-06-02 09:00,{EARLY},50.5,98,12.5,0:44",
        ],
    ],
)
def test_the_charge_on_arrival_is_a_fraction_however_it_is_logged(tmp_path, lines):
    frame = read_arrivals(save(tmp_path, lines))
    assert times_of(frame) == [EARLY, LATE]
    assert list(frame["soc"]) == [0.125, 0.4]


def test_a_customer_without_a_charge_is_kept(tmp_path):
    with pytest.warns(DataWarning, match="1 customer without a state of charge"):
        frame = read_arrivals(save(tmp_path, ["time,soc", f"{EARLY},", f"{LATE},30"]))
    np.testing.assert_equal(frame["soc"].to_numpy(), [np.nan, 0.3])


@pytest.mark.parametrize("charges", [(0.2, 0.3, 1.2), (20, 30, 120), (20, 30, -1)])
def test_an_impossible_charge_is_refused(tmp_path, charges):
    with pytest.raises(InputError, match=r"line 4: .* is not a state of charge"):
        read_arrivals(save(tmp_path, ["time,soc", *(f"{EARLY},{soc}" for soc in charges)]))


def test_unclear_time_columns_are_asked_about(tmp_path):
    path = save(tmp_path, ["booked,served", f"{EARLY},{LATE}"])
    with pytest.raises(InputError, match=r'"booked", "served"\. Choose one with --set arrival_c'):
        read_arrivals(path)
    assert times_of(read_arrivals(path, column="SERV")) == [LATE]


def test_a_folder_gives_its_logs_and_not_its_papers(tmp_path):
    for name in ("LICENSE", "README.txt", "notes.md", ".hidden.csv", "~$open.xlsx"):
        save(tmp_path, "Copyright 2024", name)
    save(tmp_path, [LATE], "a.dat")
    save(tmp_path, [EARLY], "b[1].CSV")
    for paths in (tmp_path, [tmp_path / "*.dat", tmp_path / "b[1].CSV", str(tmp_path)]):
        assert times_of(read_arrivals(paths)) == [EARLY, LATE]


def test_an_empty_log_among_others_is_left_out(tmp_path):
    paths = [save(tmp_path, "", "a.dat"), save(tmp_path, "time", "b.dat"), save(tmp_path, [LATE])]
    with pytest.warns(DataWarning, match="2 empty files"):
        assert times_of(read_arrivals(paths)) == [LATE]


def test_one_file_settles_the_order_of_day_and_month_for_all(tmp_path):
    save(tmp_path, ["06/02/2022 17:00"], "a.dat")
    save(tmp_path, ["06/13/2022 17:00"], "b.dat")
    assert times_of(read_arrivals(tmp_path)) == [LATE, "2022-06-13 17:00:00"]


def test_days_hold_their_customers_minutes_and_charges():
    times = ["2022-06-05 00:00:00", LATE, EARLY]
    frame = read_arrivals(pd.DataFrame({"arrival": times, "soc": [0.3, 0.2, 0.1]}))
    dates, offsets, minutes, soc = arrival_days(frame)
    assert dates == [dt.date(2022, 6, 2), dt.date(2022, 6, 5)]
    assert (offsets.dtype, offsets.tolist()) == (np.int64, [0, 2, 3])
    assert (minutes.tolist(), soc.tolist()) == ([8 * 60 + 15.5, 17 * 60, 0], [0.1, 0.2, 0.3])


def test_two_logs_of_the_same_hours_are_two_days(tmp_path):
    save(tmp_path, [EARLY, LATE], "a.dat")
    save(tmp_path, [f"2022-06-02 {hour}:00" for hour in (7, 12, 19)], "b.dat")
    with pytest.warns(DataWarning, match="1 day kept apart"):
        frame = read_arrivals(tmp_path)
    dates, offsets, _, _ = arrival_days(read_arrivals(frame))
    assert (dates, offsets.tolist()) == ([dt.date(2022, 6, 2)] * 2, [0, 3, 5])


def test_a_log_that_runs_past_midnight_joins_the_next_day(tmp_path):
    save(tmp_path, ["2022-06-01 23:00", "2022-06-02 00:05"], "a.dat")
    save(tmp_path, ["2022-06-02 00:01", LATE], "b.dat")
    assert arrival_days(read_arrivals(tmp_path))[1].tolist() == [0, 1, 4]


def test_customers_exported_twice_count_once(tmp_path):
    save(tmp_path, ["2022-06-01 12:00", EARLY], "a.dat")
    save(tmp_path, [EARLY, LATE], "b.dat")
    with pytest.warns(DataWarning, match="1 customer also in another file"):
        assert times_of(read_arrivals(tmp_path)) == ["2022-06-01 12:00:00", EARLY, LATE]


def test_exports_that_share_some_hours_make_one_day(tmp_path):
    save(tmp_path, [f"2022-06-02 {hour}:00" for hour in range(13)], "a.dat")
    save(tmp_path, [f"2022-06-02 {hour}:00" for hour in range(5, 24)], "b.dat")
    with pytest.warns(DataWarning, match="8 customers also in another file"):
        frame = read_arrivals(tmp_path)
    assert (list(frame["time"].dt.hour), list(frame)) == (list(range(24)), ["time", "soc"])


@pytest.mark.parametrize("name", ["SoC (kWh)", "SoC delta", "end SoC", "Battery", "left %"])
def test_a_column_that_may_not_be_the_charge_on_arrival_is_reported_and_not_read(tmp_path, name):
    with pytest.warns(DataWarning, match="give --set soc_column=NAME"):
        frame = read_arrivals(save(tmp_path, [f"time,{name}", f"{EARLY},30"]))
    assert frame["soc"].isna().all()


@pytest.mark.parametrize(
    ("name", "message"), [("swaps", "counts customers"), ("EUR/MWh", "not a log of customers")]
)
def test_a_table_whose_rows_are_not_customers_is_refused(tmp_path, name, message):
    with pytest.raises(InputError, match=message):
        read_arrivals(save(tmp_path, [f"time,{name}", f"{EARLY},3"]))


@pytest.mark.parametrize(
    ("lines", "repair"),
    [
        (["departure", EARLY, LATE], "named for the end of a visit"),
        ([EARLY, "2022-06-02"], "1 date without a time of day"),
    ],
)
def test_a_doubtful_time_of_arrival_is_reported(tmp_path, lines, repair):
    with pytest.warns(DataWarning, match=repair):
        assert len(read_arrivals(save(tmp_path, lines))) == 2


def test_a_bare_log_may_hold_unix_times(tmp_path):
    assert times_of(read_arrivals(save(tmp_path, ["1654157730"]), timezone="UTC")) == [EARLY]
