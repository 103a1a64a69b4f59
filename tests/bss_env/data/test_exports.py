"""Made-up files in the layouts of real exports give the results in `exports/expected.csv`."""

import csv
import json
import warnings
from pathlib import Path

import pytest

from bss_env import DataWarning, InputError, data
from tests.bss_env.data.made_up import PER_KWH, day_lines, save

EXPORTS = Path(__file__).parent / "exports"
CASES = list(csv.DictReader((EXPORTS / "expected.csv").read_text("utf-8").splitlines()))
IESO = "Date,Hour,HOEP,Hour 1 Predispatch,Hour 2 Predispatch,Hour 3 Predispatch,"
IESO += "OR 10 Min Sync,OR 10 Min non-sync,OR 30 Min"
HOURLY = "{time:%Y-%m-%d},{ending},{price}"

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize("case", CASES, ids=[case["file"] for case in CASES])
def test_an_export_gives_its_result(case):
    read = getattr(data, f"read_{case['kind']}")
    with warnings.catch_warnings(action="ignore", category=DataWarning):
        result = read(EXPORTS / case["file"], **json.loads(case["options"]))
    times, values = result.index, result
    if case["kind"] == "arrivals":
        times = result["time"]
        values = (times - times.dt.normalize()).dt.total_seconds() / 3600
    assert (len(result), str(times.min())) == (int(case["count"]), case["first"])
    assert values.mean() == pytest.approx(float(case["mean"]), rel=1e-8)


@pytest.mark.parametrize(
    ("file", "first"), [("swap_chinese.csv", [0.11, 0.12]), ("two_time_columns.csv", [0.31, 0.21])]
)
def test_the_charge_on_arrival_is_read_in_other_languages(file, first):
    assert list(data.read_arrivals(EXPORTS / file)["soc"][:2]) == first


@pytest.mark.parametrize(
    ("file", "clock"),
    [
        ("acn_gmt.csv", "America/Los_Angeles"),
        ("palo_alto.csv", "America/Los_Angeles"),
        ("caiso_oasis.csv", "America/Los_Angeles"),
        ("js_dates.csv", "UTC+02:00"),
        ("hourly_counts.csv", "as written"),
    ],
)
def test_each_source_says_its_clock(file, clock):
    assert data.inspect(EXPORTS / file).summary["clock"] == clock


def test_one_columns_name_does_not_make_a_publishers_export():
    with pytest.raises(InputError, match="does not state its unit"):
        data.read_prices(EXPORTS / "own_table_named_hoep.csv")


def test_a_cut_export_is_read_with_a_warning_unless_its_numbers_deny_it(tmp_path):
    path = save(tmp_path, day_lines(HOURLY, "Date,Hour,HOEP"))
    with pytest.warns(DataWarning, match="a part of IESO's header"):
        assert list(data.read_prices(path)) == pytest.approx(PER_KWH)
    path = save(tmp_path, day_lines("{time:%Y-%m-%d},{ending},0.04", "Date,Hour,HOEP"))
    with pytest.raises(InputError, match="too small for IESO's CAD/MWh"):
        data.read_prices(path)


@pytest.mark.parametrize("header", [IESO, "Prices in EUR/MWh\nDate,Hour,Price"])
def test_a_given_unit_outranks_an_inferred_one(tmp_path, header):
    path = save(tmp_path, day_lines(HOURLY, header))
    assert data.read_prices(path).iloc[0] == 0.05025
    with pytest.warns(DataWarning, match="as given, though"):
        assert data.read_prices(path, unit="kWh").iloc[0] == 50.25


def test_a_unit_in_the_columns_name_outranks_the_publishers(tmp_path):
    path = save(tmp_path, day_lines(HOURLY + ",1,1,1,1,1,1,7", IESO + ",Mine (ct/kWh)"))
    assert data.read_prices(path, "mine").iloc[0] == 0.07


@pytest.mark.parametrize(
    ("header", "row", "column", "zone", "currency"),
    [
        (
            "datetime_beginning_utc,datetime_beginning_ept,pnode_id,pnode_name,"
            "system_energy_price_da,total_lmp_da,congestion_price_da",
            "1/1/2024 5:00:00 AM,{time:%m/%d/%Y %I:%M:%S %p},1,RTO,3,{price},4",
            None,
            "America/New_York",
            "USD",
        ),
        (
            "Time Stamp,Name,PTID,LBMP ($/MWHr),Marginal Cost Losses ($/MWHr),"
            "Marginal Cost Congestion ($/MWHr)",
            "{time:%m/%d/%Y %H:%M},WEST,61752,{price},1,2",
            "west",
            "America/New_York",
            "$",
        ),
        (
            "HourUTC;HourDK;PriceArea;SpotPriceDKK;SpotPriceEUR",
            "{time:%Y-%m-%d %H:%M};{time:%Y-%m-%d %H:%M};DK1;1;2\n"
            "{time:%Y-%m-%d %H:%M};{time:%Y-%m-%d %H:%M};DK2;{comma};3",
            "dk2 SpotPriceDKK",
            "Europe/Copenhagen",
            "DKK",
        ),
    ],
    ids=["PJM", "NYISO", "Energinet"],
)
def test_a_publisher_gives_its_unit_clock_and_currency(
    tmp_path, header, row, column, zone, currency
):
    prices = data.read_prices(save(tmp_path, day_lines(row, header)), column)
    assert list(prices) == pytest.approx(PER_KWH)
    assert prices.attrs == {"timezone": zone, "currency": currency}


def test_aemos_stamps_are_ends_and_it_has_both_a_price_and_a_load(tmp_path):
    rows = ["SA1,2025/01/01 00:05:00,1379,141,TRADE", "SA1,2025/01/01 00:10:00,1367,136,TRADE"]
    path = save(tmp_path, ["REGION,SETTLEMENTDATE,TOTALDEMAND,RRP,PERIODTYPE", *rows])
    with pytest.warns(DataWarning, match="read as the end"):
        prices, load = data.read_prices(path), data.read_load(path)
    assert (str(prices.index[0]), prices.iloc[0], load.iloc[0]) == (
        "2025-01-01 00:00:00",
        0.141,
        1379e3,
    )


def test_rows_may_be_told_apart_by_several_labels_and_any_column_chosen(tmp_path):
    rows = [
        f"2024-01-31 0{hour}:00,{node},{kind},{node + hour + 100 * (kind == 'RT')},7"
        for hour in range(2)
        for node in (10, 20)
        for kind in ("DA", "RT")
    ]
    path = save(tmp_path, ["time,node id,run,price $/kWh,other", *rows])
    assert list(data.read_prices(path, "20 RT")) == [120, 121]
    assert list(data.read_prices(path, "10 DA other", "kWh")) == [7, 7]
