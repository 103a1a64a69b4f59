"""Wide tables, dates in three columns, JSON, archives, and tariffs without dates."""

import bz2
import gzip
import io
import json
import lzma
import zipfile

import pandas as pd
import pytest

from bss_env import DataWarning, InputError
from bss_env.data import _limits, by_day, inspect, read_arrivals, read_prices
from tests.bss_env.data.made_up import HOURS, PRICES, day_lines, save
from tests.bss_env.data.test_saved_forms import assert_is_the_day

pytestmark = pytest.mark.filterwarnings("error", "ignore:.*read as the end")

VALUES = ",".join(map(str, PRICES))
TEXT = "\n".join(day_lines()).encode()
RECORDS = [{"time": str(time), "price": price} for time, price in zip(HOURS, PRICES, strict=True)]


@pytest.mark.parametrize(
    "label",
    [
        "{0}",
        "{1}",
        "HE {1}",
        "h{1:02}",
        "{0}时",
        "{0:02}:00",
        "{1}:00",
        "{0:02}-{1:02}",
        "T{0:02}00",
    ],
)
def test_a_table_may_have_a_column_for_each_hour(tmp_path, label):
    labels = ",".join(label.format(hour, hour + 1) for hour in range(24))
    for lines in (
        [f"Date,{labels},Mean", f"2024-01-31,{VALUES},9.5"],
        [f"Year,Month,Day,{labels}", f"2024,1,31,{VALUES}"],
        ["Day-ahead prices", "01/31/2024", f"Node,{labels}", f"Hub,{VALUES}"],
    ):
        assert_is_the_day(read_prices(save(tmp_path, lines), unit="MWh"))


def test_a_wide_table_may_have_a_25th_hour(tmp_path):
    days = [("2024-03-31", 23), ("2024-06-01", 24), ("2024-10-27", 25)]
    rows = [date + ",1" * hours + "," * (25 - hours) for date, hours in days]
    with pytest.warns(DataWarning):
        prices = read_prices(
            save(tmp_path, ["date," + ",".join(map(str, range(1, 26))), *rows]), unit="kWh"
        )
    assert list(prices.index.hour) == [0, 1, *range(3, 24), *range(24), 0, 1, 2, *range(2, 24)]


def test_a_column_that_is_no_hours_is_not_dropped_unsaid(tmp_path):
    header = "date,midnight," + ",".join(map(str, range(1, 24)))
    with pytest.warns(DataWarning, match='beside those of the hours not read .*"midnight"'):
        read_prices(save(tmp_path, [header, f"2024-01-31,{VALUES}"]), unit="MWh")


def test_numbered_zones_are_not_taken_for_hours(tmp_path):
    header = "time," + ",".join(f"Zone {number}" for number in range(1, 25))
    lines = day_lines("{time:%Y-%m-%d %H:%M},{price}" + ",0" * 23, header)
    assert_is_the_day(read_prices(save(tmp_path, lines), "zone 1", "MWh"))


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("Year,Month,Day,Period,€/MWh", "2024,1,31,{ending},{price}"),
        ("Tag;Monat;Jahr;Stunde;€/MWh", "31;1;2024;{time.hour};{comma}"),
        ("年,月,日,时刻,元/MWh", "2024,01,31,{time:%H:%M},{price}"),
        ("year,month,day,hour,minute,€/MWh", "2024,Jan,31,{time.hour},0,{price}"),
    ],
)
def test_a_date_may_stand_in_three_columns(tmp_path, header, row):
    assert_is_the_day(read_prices(save(tmp_path, day_lines(row, header))))


def test_a_log_may_give_its_times_in_five_columns(tmp_path):
    path = save(tmp_path, ["year,month,day,hour,minute", "2024,1,31,8,17", "2024,1,31,9,3"])
    assert [f"{time:%d %H:%M}" for time in read_arrivals(path)["time"]] == ["31 08:17", "31 09:03"]


@pytest.mark.parametrize("ends", [("HDR,PRICES", "FTR,24"), ("H,X,1", "T,24"), ("PRICES,", "*")])
def test_a_header_and_a_trailer_record_are_no_data(tmp_path, ends):
    lines = [ends[0], *day_lines("D,{time:%Y%m%d},{ending},{price}", None), ends[1]]
    with pytest.warns(DataWarning, match="1 row of headings"):
        assert_is_the_day(read_prices(save(tmp_path, lines), unit="MWh"))


def test_a_row_of_types_is_no_header_and_the_time_of_a_change_is_no_interval(tmp_path):
    header = "H,Last changed,Date,Hour Ending,Node,Price\nH,Date,Date,HE,String,Number"
    lines = day_lines("D,2024-02-01 09:00:07,{time:%Y-%m-%d},{ending},Hub,{price}", header)
    assert_is_the_day(read_prices(save(tmp_path, lines), "price", "MWh"))


@pytest.mark.parametrize(
    "text",
    [
        json.dumps(RECORDS),
        "\n".join(map(json.dumps, RECORDS)),
        json.dumps({"meta": {"tags": ["a"]}, "result": {"records": RECORDS}}),
        json.dumps([{"time": x["time"], "price": {"net": x["price"]}} for x in RECORDS]),
        json.dumps([list(record.values()) for record in RECORDS]),
        json.dumps({"unix_seconds": list(HOURS.as_unit("s").astype(int)), "price": PRICES}),
        pd.DataFrame(RECORDS).to_json(),
    ],
    ids=["records", "lines", "inside", "nested", "rows", "columns", "pandas"],
)
def test_json_is_a_table(tmp_path, text):
    assert_is_the_day(read_prices(save(tmp_path, text, "a.json"), unit="MWh"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('[{"time": 1,\n', "line 2: this is not valid JSON"),
        ('{"a": 1}', "no list of records"),
        ("[" * 100_000, "nested too deeply"),
        ('[{"time": "2024-01-31 00:00", "€/kWh": "\\ud800"}]', "record 1: .* is not a price"),
    ],
    ids=range(4),
)
def test_faulty_json_is_refused_for_its_cause(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read_prices(save(tmp_path, text))


def zipped(**members):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name.replace("_", "."), content)
    return packed.getvalue()


PACKERS = {
    "gz": gzip.compress,
    "bz2": bz2.compress,
    "xz": lzma.compress,
    "zip": lambda content: zipped(a_csv=content, README="Notes"),
    "zip in zip": lambda content: zipped(a_zip=zipped(b_csv_gz=gzip.compress(content))),
}


@pytest.mark.parametrize("kind", PACKERS)
def test_a_packed_file_is_read_within_the_limits_of_what_it_unpacks_to(tmp_path, monkeypatch, kind):
    assert_is_the_day(read_prices(save(tmp_path, PACKERS[kind](TEXT))))
    monkeypatch.setattr(_limits, "MAX_FILE_BYTES", 5_000)
    with pytest.raises(InputError, match="more than 5,000 bytes when unpacked"):
        read_prices(save(tmp_path, PACKERS[kind](TEXT + b"\n" * 5_000)))


def test_the_files_of_archives_are_joined_and_add_up_to_the_limits(tmp_path, monkeypatch):
    lines = day_lines()
    parts = ["\n".join(part) for part in (lines[:9], lines[:1] + lines[9:])]
    assert_is_the_day(read_prices(save(tmp_path, zipped(b_csv=parts[1], a_csv=parts[0]), "a.zip")))
    assert_is_the_day(read_prices(tmp_path))
    for number, part in enumerate(parts):
        save(tmp_path, gzip.compress(part.encode()), f"{number}.csv.gz")
    with pytest.warns(DataWarning, match="1 file of JSON or zip beside the tables not read"):
        assert_is_the_day(read_prices(tmp_path))
    monkeypatch.setattr(_limits, "MAX_UNPACKED_BYTES", len(TEXT) - 10)
    with pytest.raises(InputError, match="bytes when unpacked"):
        read_prices(tmp_path / "*.gz")


TARIFF = [0.1] * 8 + [0.3] * 3 + [0.2] * 7 + [0.3] * 5 + [0.1]
TARIFFS = {
    "hours from 0": ["hour,price", *(f"{h},{price}" for h, price in enumerate(TARIFF))],
    "hours from 1": ["hour;price", *(f"{h};{price}" for h, price in enumerate(TARIFF, 1))],
    "no header": [f"{hour} {price}" for hour, price in enumerate(TARIFF)],
    "clocks": ["time,price", *(f"{h:02}:00,{price}" for h, price in enumerate(TARIFF))],
    "half hours": ["period,price", *(f"{n + 1},{TARIFF[n // 2]}" for n in range(48))],
    "one row": [",".join(map(str, range(24))), ",".join(map(str, TARIFF))],
    "periods": [
        "Valid from,2024-01-01",
        "name,period,price",
        *("peak,08:00-11:00,0.3", "flat,11:00-18:00,0.2", "peak,18:00-23:00,0.3"),
        "valley,23:00-08:00,0.1",
    ],
    "several in a cell": [
        "时段,时间,电价",
        *("峰,8：00～11：00、18：00～23：00,0.3", "平,11:00至18:00,0.2", "谷,23:00-次日8:00,0.1"),
    ],
    "bare hours": ["Stunden;Preis", "0-8;0,1", "8-11;0,3", "11-18;0,2", "18-23;0,3", "23-24;0,1"],
    "half days": ["when,price", "11pm-8am,.1", "8-11am,.3", "11 am to 6 pm,.2", "6-11pm,.3"],
    "start and end": [
        "start,end,price",
        *("23:00,07:59,0.1", "08:00,10:59,0.3", "11:00,17:59,0.2", "18:00,22:59,0.3"),
    ],
}


@pytest.mark.parametrize("form", TARIFFS)
def test_a_tariff_needs_no_dates(tmp_path, form):
    path = save(tmp_path, TARIFFS[form])
    assert by_day(read_prices(path, unit="kWh")).to_numpy().tolist() == [pytest.approx(TARIFF)]
    found = inspect(path, unit="kWh", timezone="Asia/Shanghai")
    assert (found.dates, found.summary["applies_to"]) == ((), "every day")


def test_a_price_may_hold_until_the_next_one_starts(tmp_path):
    path = save(tmp_path, ["from,€/kWh", "08:00,0.3", "11:00,0.2", "18:00,0.3", "23:00,0.1"])
    with pytest.warns(DataWarning, match="4 values taken to hold until the next"):
        assert list(read_prices(path)) == TARIFF


def test_a_tariff_may_have_seasons_and_half_hours(tmp_path):
    rows = ["summer,00:00-07:30,1", "summer,07:30-24:00,3", "winter,00:00-24:00,5"]
    path = save(tmp_path, ["season,time,€/kWh", *rows])
    assert list(by_day(read_prices(path, "summer")).iloc[0, 6:9]) == [1, 2, 3]
    with pytest.raises(InputError, match='any of "summer", "winter"'):
        read_prices(path)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (["00:00-08:00,1", "09:00-24:00,2"], "no price from 08:00 to 09:00"),
        (["00:00-09:00,1", "08:00-24:00,2"], r"line 3: 08:00 already has another value \(.*line 2"),
        (["00:00-08:00,1", "08:00-25:00,2"], "line 3: .* is not a period of the day"),
        (["0-8,1", "8-12,1", "other,2"], "line 4: .* is not a period of the day"),
        ([f"{hour},1" for hour in range(24) if hour != 5], "no price from 05:00 to 06:00"),
        (["0", *(f"{hour},1" for hour in range(1, 24))], "no price from 00:00 to 01:00"),
        ([f"{hour},1" for hour in range(48)], "no date in"),
    ],
)
def test_a_tariff_must_cover_one_day_once(tmp_path, rows, message):
    with pytest.raises(InputError, match=message):
        read_prices(save(tmp_path, ["hour,€/kWh", *rows]))
