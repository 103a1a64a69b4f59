"""Tables made up in the layouts of further publishers and logs give back what was written."""

import json
import warnings

import numpy as np
import pandas as pd
import pytest

from bss_env import DataWarning, InputError
from bss_env.data import by_day, read_arrivals, read_load, read_prices
from tests.bss_env.data.made_up import save
from tests.bss_env.data.test_other_layouts import TARIFF

pytestmark = pytest.mark.filterwarnings("error", "ignore:.*(read as the end|moved from UTC)")

ISO, US = ":%Y-%m-%d %H:%M:%S}", ":%m/%d/%Y %H:%M:%S}"
NYISO = "Time Stamp,Name,PTID,LBMP ($/MWHr),Marginal Cost Losses ($/MWHr),"
NYISO += "Marginal Cost Congestion ($/MWHr)"
OASIS = "INTERVALSTARTTIME_GMT,INTERVALENDTIME_GMT,LOAD_TYPE,OPR_DT,OPR_HR,MARKET_RUN_ID,"
OASIS += "TAC_AREA_NAME,XML_DATA_ITEM,MW"
SETTLEMENT = "SettlementDate,SettlementPeriod"
PJM = "datetime_beginning_utc,datetime_beginning_ept,pnode_id,pnode_name,zone,total_lmp_da"
PJM_TIMES = "{utc" + US + ",{start" + US


def day(folder, header, row, minutes=60, zone="UTC", date="2024-05-14", encoding="utf-8"):
    """A local day whose values are 101, 102 …, as a file and as the series that it holds."""
    edges = pd.date_range(date, periods=2, tz=zone)
    starts = pd.date_range(*edges, freq=f"{minutes}min", inclusive="left")
    ends = starts + pd.Timedelta(minutes=minutes)
    rows = [
        row.format(start=a, end=b, utc=a.tz_convert("UTC"), n=n, hour=a.hour + 1, value=100 + n)
        for n, (a, b) in enumerate(zip(starts, ends, strict=True), 1)
    ]
    written = pd.Series(101 + np.arange(len(rows)), starts.tz_localize(None))
    return save(folder, [header, *rows], encoding=encoding), written


def assert_reads(found, written, factor):
    assert list(found.index) == list(written.index)
    assert list(found) == pytest.approx(list(written * factor))


PRICES = {
    "NYISO, real time": (NYISO, "{end" + US + ",WEST,61752,{value},1,0", 5),
    "AEMO, dashboard": ("Settlement Date,Spot Price ($/MWh)", "{end:%d/%m/%Y %H:%M},{value}", 30),
    "Shanxi": ("日期,时点,电价（元/兆瓦时）", "{end:%Y-%m-%d,%H:%M},{value}", 15),
    "Guangdong": ("时间,电价(厘/千瓦时)", "{start:%Y%m%d%H%M},{value}"),
    "SPP": (
        "Interval,GMTIntervalEnd,Settlement Location,Pnode,LMP,MLC,MCC,MEC",
        "{end" + US + ",{end" + US + ",HUB,H,{value},1,2,3",
    ),
    "GME": ("Data;Ora;Periodo;€/MWh", "{start:%d/%m/%Y};{hour};{n};{value}", 15),
    "Elexon, system prices": (
        f"{SETTLEMENT},StartTime,SystemSellPrice,SystemBuyPrice,NetImbalanceVolume",
        "{start:%Y-%m-%d},{n},{utc:%Y-%m-%dT%H:%MZ},{value},{value},7",
        30,
        "Europe/London",
    ),
    "local time second": (
        "time,local_time,€/MWh",
        "{utc" + ISO + ",{start" + ISO + ",{value}",
        60,
        "Asia/Tokyo",
    ),
    "unit in each cell": ("time,price", "{start" + ISO + ",{value} EUR/MWh"),
}


@pytest.mark.parametrize("layout", PRICES)
def test_prices_are_read_at_their_own_times(tmp_path, layout):
    path, written = day(tmp_path, *PRICES[layout])
    assert_reads(read_prices(path), written, 0.001)


def test_hourly_stamps_that_may_be_ends_get_a_warning_unless_their_name_says(tmp_path):
    row = "{end" + ISO + ",{value}"
    with pytest.warns(DataWarning, match='if they are ends, name their column "hour ending"'):
        assert read_prices(day(tmp_path, "time,$/MWh", row)[0]).index[0].hour == 1
    assert read_prices(day(tmp_path, "hour ending,$/MWh", row)[0]).index[0].hour == 0
    assert read_prices(day(tmp_path, "start,$/MWh", row, 15)[0]).index[0].minute == 15


@pytest.mark.parametrize("name", ["WESTERN HUB", "51288", "west"])
def test_rows_may_be_named_by_any_of_their_labels(tmp_path, name):
    row = f"{PJM_TIMES},51217,EASTERN HUB,EAST,7\n{PJM_TIMES},51288,WESTERN HUB,WEST,{{value}}"
    path, written = day(tmp_path, PJM, row, zone="America/New_York")
    assert_reads(read_prices(path, name), written, 0.001)


@pytest.mark.parametrize(
    ("name", "factor", "encoding"),
    [
        ("実績(万kW)", 1e4, "cp932"),
        ("负荷(万千瓦)", 1e4, "gbk"),
        ("负荷(兆瓦)", 1e3, "gbk"),
        ("load (1000 kW)", 1e3, "utf-8"),
        ("Load in thousands of kW", 1e3, "utf-8"),
        ("Load of a 1000 kW charger", 1, "utf-8"),
    ],
)
def test_a_loads_unit_may_be_a_multiple(tmp_path, name, factor, encoding):
    path, written = day(tmp_path, f"time,{name}", "{start" + ISO + ",{value}", encoding=encoding)
    assert_reads(read_load(path), written, factor)


def test_caisos_load_is_on_its_local_clock(tmp_path):
    row = "{utc:%Y-%m-%dT%H:%MZ},,0,{start:%Y-%m-%d},{n},ACTUAL,CA,SYS_MW,{value}"
    path, written = day(tmp_path, OASIS, row, zone="America/Los_Angeles")
    assert_reads(read_load(path), written, 1000)


def test_britains_periods_run_through_its_own_clock_change(tmp_path):
    header, row = f"{SETTLEMENT},ND,TSD,EmbeddedSolarGeneration", "{start:%d-%b-%Y},{n},{value},1,0"
    path, written = day(tmp_path, header, row, 30, "Europe/London", "2024-03-31")
    with pytest.warns(DataWarning, match="straight through"):
        assert_reads(read_load(path), written, 1000)


@pytest.mark.parametrize(
    ("header", "factor", "currency"),
    [
        ("Prices in cents\ntime,price per kWh", 0.01, None),
        ("Currency: SEK\ntime,price per MWh", 0.001, "SEK"),
        ("time,PTF (TL/MWh)", 0.001, "TRY"),
        ("time,ár (Ft/kWh)", 1, "HUF"),
    ],
)
def test_money_may_be_named_in_the_title_or_by_a_local_sign(tmp_path, header, factor, currency):
    path, written = day(tmp_path, header, "{start" + ISO + ",{value}")
    assert_reads(prices := read_prices(path), written, factor)
    assert prices.attrs.get("currency") == currency


def test_a_second_table_in_a_file_is_refused_as_one(tmp_path):
    rows = ["I,SETTLEMENTDATE,RRP", *(f"D,2024/05/14 00:{x}:00,1" for x in (10, 15))]
    rows += ["I,SETTLEMENTDATE,TOTALDEMAND", "D,2024/05/14 00:10:00,7000"]
    with pytest.raises(InputError, match="line 4: another table starts here"):
        read_prices(save(tmp_path, rows), unit="MWh")


TARIFFS = {
    "unit in each cell": [
        "时段,时间段,电价",
        *(
            '峰,"8:00-11:00,18:00-23:00",0.3元/度',
            "平,11:00-18:00,0.2元/度",
            "谷,23:00-8:00,0.1元/度",
        ),
    ],
    "side by side": [
        "period,23:00-08:00,08:00-11:00,11:00-18:00,18:00-23:00",
        "price ($/kWh),0.1,0.3,0.2,0.3",
    ],
    "through the last hour": [
        "start hour,end hour,$/kWh",
        *("0,7,0.1", "8,10,0.3", "11,17,0.2", "18,22,0.3", "23,23,0.1"),
    ],
    "cents": ["hours,per kWh", "23-8,10¢", "8-11,30¢", "11-18,20¢", "18-23,30¢"],
}


@pytest.mark.parametrize("form", TARIFFS)
def test_a_tariff_may_be_typed_as_it_is_printed(tmp_path, form):
    assert list(by_day(read_prices(save(tmp_path, TARIFFS[form]))).iloc[0]) == pytest.approx(TARIFF)


def test_cells_in_several_units_are_refused(tmp_path):
    with pytest.raises(InputError, match="is not a price"):
        read_prices(save(tmp_path, ["hours,price", "0-8,10 ct/kWh", "8-24,0.3 €/kWh"]))


TIMES = [pd.Timestamp("2024-05-14 08:07:09"), pd.Timestamp("2024-05-14 15:30:41")]
UTC = ["2024-05-14T00:07:09Z", "2024-05-14T07:30:41Z"]
LOGS = {
    "digits only": ["vid,start_time", "V1,20240514080709", "V2,20240514153041"],
    "an order's number": ["订单号,时间", *(f"20240601120000,{time}" for time in TIMES)],
    "Chinese units": ["到站时间", "2024年05月14日 08时07分09秒", "2024年05月14日15:30:41"],
    "Chinese half days": ["到站时间", "2024/5/14 上午8:07:09", "2024/5/14 下午03:30:41"],
    "created and ended": ["created,ended", *(f"{time},2024-05-14 20:00:01" for time in TIMES)],
    "a zone as Windows names it": ["start,time zone", *(f"{x},China Standard Time" for x in UTC)],
    "a zone beside the records": [
        json.dumps({"timezone": "Asia/Shanghai", "records": [{"start": x} for x in UTC]})
    ],
}


@pytest.mark.parametrize("layout", LOGS)
def test_a_log_is_read_on_its_local_clock(tmp_path, layout):
    assert list(read_arrivals(save(tmp_path, LOGS[layout]))["time"]) == TIMES


def test_a_log_whose_title_says_utc_gets_a_warning(tmp_path):
    with pytest.warns(DataWarning, match="read on UTC"):
        read_arrivals(save(tmp_path, ["All times are UTC", "start,kwh", f"{TIMES[0]},200"]))


def test_dates_that_are_not_understood_do_not_make_a_tariff(tmp_path):
    rows = [f"{hour},2024-05-14 around {hour},0.1" for hour in range(24)]
    with pytest.raises(InputError, match="no date in"):
        read_prices(save(tmp_path, ["hour,when,$/kWh", *rows]))


def test_the_empty_battery_of_a_swap_is_the_one_that_arrives(tmp_path):
    path = save(tmp_path, ["时间,满电电池SOC,亏电电池SOC", f"{TIMES[0]},95,20"])
    assert list(read_arrivals(path)["soc"]) == [0.2]


@pytest.mark.parametrize(
    "name", ["relative charge", "remaining energy", "current charge", "varaus latauksen alussa"]
)
def test_a_word_for_another_measure_does_not_hide_a_charge(tmp_path, name):
    path = save(tmp_path, [f"time,{name}", f"{TIMES[0]},35", f"{TIMES[1]},20"])
    with pytest.warns(DataWarning, match=f"may be the state of charge.*{name}"):
        read_arrivals(path)


@pytest.mark.parametrize(("minutes", "has_zeros"), [(1, True), (6, True), (5, False), (15, False)])
def test_counts_may_be_by_the_minute_or_leave_out_empty_intervals(tmp_path, minutes, has_zeros):
    counts = np.resize([1, 2, 0, 3, 0, 0, 1, 0, 0, 0], 200)
    times = pd.date_range("2024-05-14", periods=len(counts), freq=f"{minutes}min")
    rows = [f"{time},{n}" for time, n in zip(times, counts, strict=True) if n or has_zeros]
    with warnings.catch_warnings(action="ignore", category=DataWarning):
        customers = read_arrivals(save(tmp_path, ["time,flow", *rows]))
    assert list(customers["time"]) == list(times.repeat(counts))
    assert set(customers["within_minutes"]) == {minutes}


@pytest.mark.parametrize(("name", "cell"), [("week 20", "{}"), ("swaps", "")])
def test_even_stamps_are_never_customers_in_silence(tmp_path, name, cell):
    rows = [f"2024-05-14 {hour:02}:00,{cell.format(hour % 3)}" for hour in range(24)]
    with pytest.warns(DataWarning, match="read as a customer a row; if it has counts"):
        read_arrivals(save(tmp_path, [f"time,{name}", *rows]))


@pytest.mark.parametrize(
    ("read", "name"),
    [(read_prices, "price area"), (read_prices, "tariff_id"), (read_load, "power factor")],
)
def test_a_label_with_the_quantitys_word_is_not_taken_for_it(tmp_path, read, name):
    path, _ = day(tmp_path, f"time,{name},value", "{start" + ISO + ",1,{value}")
    with pytest.raises(InputError, match="could be any of"):
        read(path, unit="kWh")


@pytest.mark.parametrize(("read", "name"), [(read_load, "meter (kWh)"), (read_arrivals, "swaps")])
def test_a_running_total_gets_a_warning(tmp_path, read, name):
    path, _ = day(tmp_path, f"time,{name}", "{start" + ISO + ",{value}", 30)
    with pytest.warns(DataWarning) as said:
        read(path)
    assert any("if it is a total" in str(one.message) for one in said)


@pytest.mark.parametrize(("name", "cell"), [("Charging Time", "0:2{}:00"), ("Hours", "{}")])
def test_durations_are_not_times_of_day_in_silence(tmp_path, name, cell):
    rows = [f"2024-05-{13 + n},{cell.format(n % 4)}" for n in range(12)]
    with pytest.warns(DataWarning, match="as durations would be"):
        read_arrivals(save(tmp_path, [f"Date,{name}", *rows]))


def test_a_row_that_a_log_holds_twice_gets_a_warning(tmp_path):
    rows = ["id,start,left kWh", f"a,{TIMES[0]},120", f"b,{TIMES[0]},120"]
    assert len(read_arrivals(save(tmp_path, rows))) == 2
    with pytest.warns(DataWarning, match=r"1 row equal to an earlier one.*line 4"):
        read_arrivals(save(tmp_path, [*rows, rows[1]]))


def test_the_charge_that_a_customer_asks_for_is_not_the_one_on_arrival(tmp_path):
    with pytest.warns(DataWarning, match="not read that may be the state of charge"):
        log = read_arrivals(save(tmp_path, ["time,Requested SOC", f"{TIMES[0]},80"]))
    assert log["soc"].isna().all()


def test_the_start_of_a_contract_is_not_taken_for_an_arrival(tmp_path):
    with pytest.raises(InputError, match="the time of arrival could be any of"):
        read_arrivals(save(tmp_path, ["Contract start,Swap time", f"2023-01-15 10:11,{TIMES[0]}"]))
