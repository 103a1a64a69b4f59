import pytest

from bss_env.data import read_load, read_prices
from bss_env.errors import DataWarning, InputError
from tests.bss_env.data.made_up import PER_KWH, day_lines, save

ZONES = "time,East [EUR/MWh],Northeast [EUR/MWh],Dänemark 1 [EUR/MWh],Dänemark 2 [EUR/MWh]"


def one_value(folder, name, value="2"):
    return save(folder, [f"time,{name}", f"2024-01-31 00:00,{value}", "2024-01-31 00:15,2"])


@pytest.fixture
def zones(tmp_path):
    return save(tmp_path, [ZONES, "2024-01-31 00:00,1000,2000,3000,4000"])


@pytest.mark.parametrize(
    ("column", "price"), [("EAST", 1), ("north", 2), ("danemark 1", 3), ("MARK 2", 4)]
)
def test_part_of_a_name_in_any_case_chooses_a_zone(zones, column, price):
    assert list(read_prices(zones, column)) == [price]


@pytest.mark.parametrize(
    ("column", "message"),
    [
        (None, '"East", "Northeast", "Dänemark 1", "Dänemark 2". Choose one with --column'),
        ("dänemark", 'fits several columns: "Dänemark 1", "Dänemark 2"'),
        ("Norhteast", 'Did you mean "Northeast"'),
    ],
)
def test_an_unclear_choice_of_zone_is_refused_with_the_choices(zones, column, message):
    with pytest.raises(InputError, match=message):
        read_prices(zones, column)


def test_a_long_table_has_its_zones_in_rows(tmp_path):
    rows = [f"2024-01-31 0{h}:00,DK{zone},{10 * zone + h}" for h in (0, 1) for zone in (1, 2)]
    path = save(tmp_path, ["time,PriceArea,EUR/kWh", *rows])
    assert list(read_prices(path, "dk2")) == [20, 21]
    with pytest.raises(InputError, match='"DK1", "DK2"'):
        read_prices(path)


def test_the_price_and_the_load_are_told_apart_by_their_names(tmp_path):
    path = save(tmp_path, ["time,Load (MW),Price ($/MWh)", "2024-01-31 00:00,3,50"])
    assert (read_prices(path).iloc[0], read_load(path).iloc[0]) == (0.05, 3000)


@pytest.mark.parametrize(
    ("name", "unit", "per_kwh"),
    [
        ("Price (EUR/MWh)", None, 0.002),
        ("price_usd_per_mwh", None, 0.002),
        ("£/kWh", None, 2),
        ("Preis ct/kWh", None, 0.02),
        ("p/kWh", None, 0.02),
        ("¢/kWh", None, 0.02),
        ("öre/kWh", None, 0.02),
        ("CT price [$/MWh]", None, 0.002),
        ("price", "mwh", 0.002),
        ("price", "CAD/kWh", 2),
        ("price", "ct/kWh", 0.02),
        ("price in cents", "kWh", 0.02),
        ("price [ct/kWh]", "kWh", 0.02),
        ("Preis (ct)", "kWh", 0.02),
        ("Rappen/kWh", None, 0.02),
        ("paise/kWh", None, 0.02),
        ("€/MWh", "EUR/MWh", 0.002),
        ("$/MWh", "CAD/MWh", 0.002),
    ],
)
def test_prices_are_converted_to_whole_money_per_kwh(tmp_path, name, unit, per_kwh):
    assert read_prices(one_value(tmp_path, name), unit=unit).iloc[0] == pytest.approx(per_kwh)


@pytest.mark.parametrize(
    ("name", "unit", "load_kw"),
    [("load_mw", None, 2000), ("P [W]", None, 0.002), ("load", "kW", 2), ("kWh", None, 2 * 4)],
)
def test_loads_are_converted_to_kw(tmp_path, name, unit, load_kw):
    assert read_load(one_value(tmp_path, name), unit=unit).iloc[0] == pytest.approx(load_kw)


@pytest.mark.parametrize(
    ("name", "unit", "message"),
    [
        ("price", None, "does not state its unit. Give --unit"),
        ("Volume (MWh)", None, "does not state its unit"),
        ("mills/kWh", None, "does not state its unit"),
        ("price in EUR/100 kWh", None, "does not state its unit"),
        ("kEUR/MWh", None, "does not state its unit"),
        ("电价(元/千千瓦时)", None, "does not state its unit"),
        ("€/MWh", "USD/MWh", "is in EUR/MWh, but --unit"),
        ("Load (MW)", "MWh", "holds a load, not a price"),
        ("price", "EUR", '"EUR" is not a unit of price'),
        ("EUR/MWh", "kWh", 'is in EUR/MWh, but --unit .* says "kWh"'),
        ("ct/kWh", "EUR/kWh", "is in cents/kWh, but --unit"),
    ],
)
def test_a_unit_is_never_guessed(tmp_path, name, unit, message):
    with pytest.raises(InputError, match=message):
        read_prices(one_value(tmp_path, name), unit=unit)


@pytest.mark.parametrize(
    ("rows", "first_kw"),
    [
        (["{},1.234"], 1.234),
        (["{};1,234"], 1.234),
        (['{},"1,234"', "{},987"], 1234),
        (['{},"1,234"', '{},"0,5"'], 1.234),
        (["{};1.234", "{};2.345,5"], 1234),
        (["{};1.234;0,5"], 1234),
        (["{},98.123", "{},100"], 98.123),
        (["{};98,123", "{};100"], 98.123),
        (['{},"16,687",987', '{},"16,702","1,012"'], 16687),
    ],
)
def test_the_file_settles_what_a_mark_before_three_digits_means(tmp_path, rows, first_kw):
    lines = [row.format(f"2024-01-31 0{hour}:00") for hour, row in enumerate(rows)]
    assert read_load(save(tmp_path, lines), "column 2", "kW").iloc[0] == first_kw


@pytest.mark.parametrize("row", ['{},"1,234"', "{};1.234", "{}\t1,234"])
def test_a_mark_that_nothing_settles_is_refused(tmp_path, row):
    with pytest.raises(InputError, match=r"line 1: .* is ambiguous"):
        read_load(save(tmp_path, [row.format("2024-01-31 00:00")]), unit="kW")


@pytest.mark.parametrize(
    ("header", "row", "column"),
    [
        (
            "\\\\Yearly HOEP Report,,,\n\\\\Created at 2025-01-31 08:02:23,,,\n"
            "Date,Hour,HOEP,Hour 1 Predispatch",
            "{time:%Y-%m-%d},{ending},{price},9",
            None,
        ),
        (
            '"MTU (CET/CEST)","Day-ahead Price [EUR/MWh]","Currency","BZN|PL"',
            '"{time:%d.%m.%Y %H:%M} - {time:%d.%m.%Y %H}:59","{price}","EUR"',
            None,
        ),
        (
            '"MTU (CET/CEST)","Area","Sequence","Day-ahead Price (EUR/MWh)","Intraday (EUR/MWh)"',
            '"{time:%d/%m/%Y %H:%M:%S} (CET) - {time:%d/%m/%Y %H}:59:00","BZN|PL","1","{price}",""',
            None,
        ),
        (
            "\ufeffDatum von;Datum bis;Belgien [€/MWh] Original;Polen [€/MWh] Original",
            "{time:%d.%m.%Y %H:%M};30.01.2024 00:00;1,5;{comma}",
            "polen",
        ),
        (
            "Start date;End date;Poland [€/MWh] Original resolutions",
            "{time:%b %d, %Y %I:%M %p};Jan 30, 2024 1:00 AM;{price}",
            None,
        ),
    ],
    ids=["IESO", "ENTSO-E", "newer ENTSO-E", "SMARD", "SMARD in English"],
)
def test_a_known_export_needs_no_unit(tmp_path, header, row, column):
    prices = read_prices(save(tmp_path, day_lines(row, header)), column)
    assert list(prices) == pytest.approx(PER_KWH)
    assert list(prices.index.hour) == list(range(24))


@pytest.mark.parametrize(
    ("header", "cells", "message"),
    [
        ("Price EUR/MWh,Volume", [",3", ",3"], '"Price EUR/MWh" has no values'),
        ("Spot,Fee EUR/MWh", ["50,3", "50,3"], 'any of "Spot", "Fee EUR/MWh"'),
        ("Price,Currency", ["50,EUR", "50,PLN"], "several units"),
        ("Price", ["50%", "50%"], "is not a price"),
    ],
)
def test_numbers_that_may_not_be_the_prices_are_not_taken(tmp_path, header, cells, message):
    rows = [f"2024-01-31 0{hour}:00,{row}" for hour, row in enumerate(cells)]
    with pytest.raises(InputError, match=message):
        read_prices(save(tmp_path, [f"time,{header}", *rows]), unit="MWh")


def test_files_must_agree_on_the_currency_and_should_on_the_column(tmp_path):
    save(tmp_path, ["time,France [EUR/MWh]", "2024-01-31 00:00,1"], "a.csv")
    save(tmp_path, ["time,Poland [€/kWh]", "2024-01-31 01:00,1"], "b.csv")
    with pytest.warns(DataWarning, match="1 file read from a column with another name"):
        assert list(read_prices(tmp_path)) == [0.001, 1]
    save(tmp_path, ["time,Poland [zł/MWh]", "2024-01-31 01:00,1"], "b.csv")
    with pytest.raises(InputError, match=r"b\.csv: .*PLN/MWh.*another currency"):
        read_prices(tmp_path)
