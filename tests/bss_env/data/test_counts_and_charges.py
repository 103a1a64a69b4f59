"""Tables that count arrivals by interval, and columns that may be the state of charge."""

import pytest

from bss_env import DataWarning, InputError
from bss_env.data import inspect, read_arrivals
from bss_env.data.days import arrival_days
from tests.bss_env.data.made_up import save

pytestmark = pytest.mark.filterwarnings("error", "ignore:.*read as the (end|number of customers)")

COUNTS = [hour % 4 for hour in range(24)]
HOURS = [hour for hour, count in enumerate(COUNTS) for _ in range(count)]
VISITS = ["2024-01-31 08:07", "2024-01-31 09:31", "2024-01-31 13:02"]


def counted(header, row):
    rows = (row.format(h=hour, end=hour + 1, n=count) for hour, count in enumerate(COUNTS))
    return [header, *rows]


@pytest.mark.parametrize(
    "lines",
    [
        counted("time,y", "2024-01-31 {h}:00,{n}"),
        counted("时间,换电次数,温度", "2024-01-31 {h}:00,{n},21"),
        counted("date,hour ending,Wechsel", "2024-01-31,{end},{n}"),
        counted("time,weekday,load_kwh,sessions", "2024-01-31 {end}:00,2,40.5,{n}"),
        counted("from,to,x", "2024-01-31 {h}:00,2024-01-31 {end}:00,{n}"),
        counted("time,station,x", "2024-01-31 {h}:00,A,{n}\n2024-01-31 {h}:00,B,0"),
        counted("hour,swaps", "{h},{n}"),
        ["time,x", *(f"2024-01-31 {h}:00,{n}" for h, n in enumerate(COUNTS) if n)],
        ["date," + ",".join(map(str, range(24))), "2024-01-31," + ",".join(map(str, COUNTS))],
    ],
    ids=lambda lines: lines[0][:20],
)
def test_evenly_spaced_rows_are_counts_whatever_their_name(tmp_path, lines):
    frame = read_arrivals(save(tmp_path, lines))
    assert list(frame["time"].dt.hour) == HOURS
    assert set(frame["within_minutes"]) == {60}


@pytest.mark.parametrize("header", ["time,swap number", "time,battery", "time,kWh", None])
def test_a_doubtful_column_beside_even_stamps_is_asked_about(tmp_path, header):
    path = save(tmp_path, counted(header or "", "2024-01-31 {h}:00,{n}"))
    with pytest.raises(InputError, match=r"seem to be intervals.*count_column"):
        read_arrivals(path)
    assert len(read_arrivals(path, count_column=False, soc_column=False)) == 24


def test_counted_customers_are_spread_over_their_interval(tmp_path):
    path = save(tmp_path, counted("time,swaps", "2024-01-31 {h}:00,{n}"))
    minutes = arrival_days(read_arrivals(read_arrivals(path)))[2]
    assert minutes[:6].tolist() == [90, 135, 165, 190, 210, 230]
    assert inspect(path).summary["customers"] == len(HOURS)


def test_two_stations_counts_of_the_same_hours_are_not_copies(tmp_path):
    save(tmp_path, counted("time,swaps", "2024-01-31 {h}:00,{n}"), "a.csv")
    save(tmp_path, counted("time,swaps", "2024-01-31 {h}:00,{n}0"), "b.csv")
    with pytest.warns(DataWarning, match="1 day kept apart"):
        assert len(read_arrivals(tmp_path)) == 11 * len(HOURS)


@pytest.mark.parametrize(
    ("row", "message"),
    [("{n}.5", "not a whole number"), ("-{n}", "not a whole"), ("999999", "2,000,000 customers")],
)
def test_impossible_counts_are_refused(tmp_path, row, message):
    path = save(tmp_path, counted("time,x", "2024-01-31 {h}:00," + row))
    with pytest.raises(InputError, match=message):
        read_arrivals(path, count_column="x")


def test_evenly_spaced_customers_with_a_charge_or_a_departure_are_customers(tmp_path):
    for lines in (
        counted("time,soc", "2024-01-31 {h}:00,3{n}"),
        counted("start,end,kWh", "2024-01-31 {h}:00,2024-01-31 {h}:4{n},2{n}"),
    ):
        assert len(read_arrivals(save(tmp_path, lines))) == 24


def visits(header, cells):
    return [header, *(f"{time},{cell}" for time, cell in zip(VISITS, cells, strict=True))]


@pytest.mark.parametrize(
    "names",
    [
        "起始SOC,结束SOC",
        "充电前电量(%),充电后电量(%)",
        "Ladestand Beginn,Ladestand Ende",
        "Estado de carga inicial,Estado de carga final",
        "開始SOC,終了SOC",
        "시작 SOC,종료 SOC",
    ],
)
def test_the_charge_on_arrival_is_told_from_that_on_leaving(tmp_path, names):
    path = save(tmp_path, visits(f"time,{names}", ["31,95", "12,96", "44,97"]))
    assert list(read_arrivals(path)["soc"]) == [0.31, 0.12, 0.44]


@pytest.mark.parametrize("name", ["varaustaso", "töltöttség", "ระดับแบต", "x"])
def test_a_column_of_shares_in_any_language_is_reported_and_can_be_named(tmp_path, name):
    path = save(tmp_path, visits(f"time,{name},kWh,id", ["31,20.5,70", "12,30,14", "44,9,52"]))
    with pytest.warns(DataWarning, match=f'1 column not read .*soc_column.*"{name}"'):
        assert read_arrivals(path)["soc"].isna().all()
    assert list(read_arrivals(path, soc_column=name)["soc"]) == [0.31, 0.12, 0.44]
    assert read_arrivals(path, soc_column=False)["soc"].isna().all()


def test_a_charge_that_is_nearly_full_on_arrival_is_doubted(tmp_path):
    with pytest.warns(DataWarning, match="nearly full"):
        read_arrivals(save(tmp_path, counted("time,SoC lopussa", "2024-01-31 {h}:0{n},9{n}")))
