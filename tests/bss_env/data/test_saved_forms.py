"""The same day gives the same prices, however it was saved."""

import datetime as dt

import openpyxl
import pandas as pd
import pytest

from bss_env.data import read_prices
from bss_env.errors import DataWarning
from tests.bss_env.data.made_up import HEADER, HOURS, PER_KWH, PRICES, day_lines, save

pytestmark = pytest.mark.filterwarnings("error")

PLAIN = day_lines()
STAMP = "{time:%Y-%m-%d %H:%M}"
SEMICOLONS = day_lines(STAMP + ";{comma}", "Zeit;Preis [€/MWh]")
QUOTED = day_lines('"' + STAMP + '","{price}"', '"Time","Price [€/MWh]"')


def assert_is_the_day(prices):
    assert list(prices.index) == list(HOURS)
    assert list(prices) == pytest.approx(PER_KWH)


def replaced(lines, old, new):
    return [line.replace(old, new) for line in lines]


def in_one_cell(lines, tail=""):
    return ['"' + line.replace('"', '""') + '"' + tail for line in lines]


@pytest.mark.parametrize(
    "encoding",
    ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "cp949"],
)
def test_the_encoding_does_not_matter(tmp_path, encoding):
    assert_is_the_day(read_prices(save(tmp_path, PLAIN, encoding=encoding)))


@pytest.mark.parametrize(
    ("encoding", "header", "column"),
    [
        ("cp1252", "Zeit,Österreich [€/MWh],Dänemark [€/MWh]", "osterreich"),
        ("cp1250", "Data,Cena Łódź [zł/MWh],Cena Kraków [zł/MWh]", "łódź"),
        ("cp1251", "Дата,Цена Урал /MWh,Цена Сибирь /MWh", "урал"),
        ("gbk", "时间,山东电价（元/兆瓦时）,山西电价（元/兆瓦时）", "山东"),
    ],
)
def test_a_name_in_a_windows_code_page_can_be_chosen(tmp_path, encoding, header, column):
    path = save(tmp_path, day_lines(STAMP + ",{price},7", header), encoding=encoding)
    assert_is_the_day(read_prices(path, column))


FORMS = {
    "crlf": "\r\n".join(PLAIN),
    "cr": "\r".join(PLAIN),
    "tabs": replaced(PLAIN, ",", "\t"),
    "bars": replaced(PLAIN, ",", " | "),
    "spaces": replaced(PLAIN, ",", "   "),
    "space after the comma": replaced(QUOTED, ",", ", "),
    "semicolons and points": replaced(PLAIN, ",", ";"),
    "semicolons and commas": SEMICOLONS,
    "quoted decimal commas": day_lines(STAMP + ',"{comma}"'),
    "thousands comma": replaced(QUOTED, "1234", "1,234"),
    "thousands point": replaced(SEMICOLONS, "1234", "1.234"),
    "thousands space": replaced(SEMICOLONS, "1234", "1\u202f234"),
    "thousands apostrophe": replaced(PLAIN, "1234", "1'234"),
    "exponents": day_lines(STAMP + ",{price:E}"),
    "currency signs": day_lines(STAMP + ",€{price}"),
    "minus sign": replaced(PLAIN, "-3.5", "−3.5"),
    "trailing minus": replaced(PLAIN, "-3.5", "3.5-"),
    "accountant's minus": replaced(PLAIN, "-3.5", "(3.5)"),
    "full-width digits": replaced(PLAIN, "50.25", "５０．２５"),
    "upper case": [line.upper() for line in PLAIN],
    "lower case": [line.lower() for line in PLAIN],
    "titles": ["Prices, as of 2024-02-01", "Exported,2024-02-01 10:00", "", *PLAIN],
    "separator line": ["sep=;", *SEMICOLONS],
    "unit in the title": ["Prices in EUR/MWh", "Time,Price", *PLAIN[1:]],
    "unit under the header": ["Time,Price", ",EUR/MWh", *PLAIN[1:]],
    "unit in a column": day_lines(STAMP + ",{price},EUR/MWh", "time,value,unit"),
    "empty rows": ["", HEADER, ",", *PLAIN[1:9], "", "  ", *PLAIN[9:], ",,", ""],
    "trailing empty cells": [line + ",,," for line in PLAIN],
    "trailing empty cells in the data": [HEADER, *(line + ",," for line in PLAIN[1:])],
    "leading empty cells": ["," + line for line in PLAIN],
    "padded with NULs": [line + "\0\0" for line in PLAIN],
    "a note over two lines": day_lines(STAMP + ',{price},"one,\ntwo"', HEADER + ",Note"),
    "rows in one cell": in_one_cell(PLAIN),
    "quoted rows in one cell": in_one_cell(QUOTED, ";;"),
    "semicolon rows in one cell": in_one_cell(SEMICOLONS),
    "newest first": [HEADER, *PLAIN[:0:-1]],
    "price first": day_lines("{price}," + STAMP, "Price [€/MWh],Time"),
    "beside a counter": day_lines("{ending}," + STAMP + ",{price}", "," + HEADER),
    "hours from 0": day_lines("{time:%Y-%m-%d},{time.hour},{price}", "Date,Hour,$/MWh"),
    "hours from 1": day_lines("{time:%Y-%m-%d},{ending},{price}", "Date,Hour,$/MWh"),
    "hour ranges": day_lines("{time:%Y-%m-%d},{time:%H}-{ending},{price}", "Date,Hours,$/MWh"),
    "date and time apart": day_lines("{time:%Y-%m-%d},{time:%H:%M},{price}", "Day,Time,$/MWh"),
    "time ranges": day_lines(
        "{time:%Y-%m-%d},{time:%H:%M}-{ending:02}:00,{price}", "Day,Time,$/MWh"
    ),
    "end before start": day_lines("2024-02-01 01:00," + STAMP + ",{price}", "End,Start,$/MWh"),
}


@pytest.mark.parametrize("form", FORMS)
def test_the_layout_does_not_matter(tmp_path, form):
    assert_is_the_day(read_prices(save(tmp_path, FORMS[form])))


@pytest.mark.parametrize(
    "spelling",
    [
        "%Y-%m-%dT%H:%M:%S",
        "%Y-%m-%dT%H:%M:%S.000Z",
        "%Y-%m-%d %H:%M:%S+05:30",
        "%Y/%m/%d %H:%M",
        "%Y%m%d %H%M",
        "%Y年%m月%d日 %H:%M",
        "%d.%m.%Y %H:%M",
        "%d.%m.%Y %H.%M",
        "%Y-%m-%dT%H",
        "%d/%m/%Y %H:%M",
        "%m/%d/%Y %I:%M:%S %p",
        "%m/%d/%y %I %p",
        "%d-%b-%y %H:%M",
        "%a, %d %B %Y %H:%M GMT",
        "%b %d, %Y %I:%M %p",
    ],
)
def test_the_spelling_of_dates_does_not_matter(tmp_path, spelling):
    lines = day_lines('"{time:' + spelling + '}",{price}')
    assert_is_the_day(read_prices(save(tmp_path, lines)))


@pytest.mark.parametrize(("midnight", "hour"), [(45322, 1 / 24), (1706659200, 3600)])
def test_spreadsheet_and_unix_numbers_are_times(tmp_path, midnight, hour):
    rows = [f"{round(midnight + i * hour, 6)},{price}" for i, price in enumerate(PRICES)]
    assert_is_the_day(read_prices(save(tmp_path, [HEADER, *rows])))


def test_a_bare_date_among_stamps_is_midnight(tmp_path):
    assert_is_the_day(read_prices(save(tmp_path, replaced(PLAIN, " 00:00", ""))))


def test_a_table_needs_no_header(tmp_path):
    assert_is_the_day(read_prices(save(tmp_path, PLAIN[1:]), unit="MWh"))


def test_totals_comments_and_repeated_headers_are_left_out_with_one_warning(tmp_path):
    lines = [*PLAIN[:9], "# checked", HEADER, *PLAIN[9:], "Total,2394.25"]
    with pytest.warns(DataWarning, match="3 rows of headings.*line 10") as caught:
        assert_is_the_day(read_prices(save(tmp_path, lines)))
    assert len(caught) == 1


def test_a_workbook_is_read_from_its_first_sheet_with_dates(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["About this export"])
    sheet = book.create_sheet("Prices")
    for row in (["Day-ahead"], [], [None, "Date", "Time", "EUR/MWh"]):
        sheet.append(row)
    for hour, price in enumerate(PRICES):
        sheet.append([None, dt.date(2024, 1, 31), dt.time(hour), price])
    book.save(tmp_path / "prices.XLSX")
    assert_is_the_day(read_prices(tmp_path / "prices.XLSX"))


@pytest.mark.parametrize("last", [dt.timedelta(hours=24), dt.time(0), 1])
def test_a_workbook_may_end_its_day_at_24(tmp_path, last):
    book = openpyxl.Workbook()
    book.active.append(["Date", "Time", "EUR/MWh"])
    for time, price in zip([*map(dt.time, range(1, 24)), last], PRICES, strict=True):
        book.active.append([dt.date(2024, 1, 31), time, price])
    if last == 1:
        book.active["B25"].number_format = "h:mm"
    book.save(tmp_path / "prices.xlsx")
    with pytest.warns(DataWarning, match="24 stamps read as the end"):
        assert_is_the_day(read_prices(tmp_path / "prices.xlsx"))


@pytest.mark.parametrize("header", [True, False])
@pytest.mark.parametrize(
    "times",
    [
        {"time": HOURS},
        {"date": HOURS.date, "hour": range(1, 25)},
        {"date": 20240131, "hour": range(24)},
        {"time": HOURS.as_unit("ms").astype(int)},
    ],
)
def test_a_workbook_holds_times_as_dates_or_as_numbers(tmp_path, times, header):
    pd.DataFrame(times | {"price": PRICES}).to_excel(
        tmp_path / "a.xlsx", index=False, header=header
    )
    assert_is_the_day(read_prices(tmp_path / "a.xlsx", unit="MWh"))


def test_parquet_and_pandas_objects_are_tables(tmp_path):
    frame = pd.DataFrame({"time": HOURS, "price_eur_mwh": PRICES})
    frame.set_index("time").to_parquet(tmp_path / "prices.parquet")
    by_hour = frame.assign(time=HOURS.date, hour=range(1, 25))
    by_span = frame.assign(time=HOURS.date, clock=HOURS - HOURS[0])
    frame.astype(str).assign(note=[None, "a"] * 12).to_parquet(tmp_path / "text.parquet")
    for source in (*tmp_path.iterdir(), frame, frame.astype(str), by_hour, by_span):
        assert_is_the_day(read_prices(source))
    assert_is_the_day(read_prices(pd.Series(PRICES, HOURS), unit="MWh"))


def test_a_result_is_read_again_without_a_unit(tmp_path):
    prices = read_prices(save(tmp_path, PLAIN))
    prices.to_csv(tmp_path / "again.csv")
    pd.testing.assert_series_equal(read_prices(prices[3:9]), prices[3:9], check_exact=True)
    pd.testing.assert_series_equal(read_prices(tmp_path / "again.csv"), prices)
