"""Seeded properties: any form reads back, and any damage gives a result or a clear refusal."""

import csv
import io
import os
import random
import zipfile

import numpy as np
import pandas as pd
import pytest

from bss_env.data import inspect, read_arrivals, read_prices
from bss_env.errors import InputError
from tests.bss_env.data.made_up import counting, save

DATES = ("%Y-%m-%d", "%Y/%m/%d", "%d.%m.%Y", "%d/%m/%Y", "%m/%d/%Y", "%d %b %Y", "%B %d, %Y")
CLOCKS = ("%H:%M:%S", "%I:%M:%S %p")
ENCODINGS = ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252")
DEBRIS = (
    *(bytes([byte]) for byte in b"\"',;\t|\n\r -+.:/0919eTZ%#\0\xff\xe4"),
    *(b"24:00", b"99", b"1e400", b"+99:99", b"0000-00-00", b"2024-10-27 02:00", b"\n\n,,\n"),
    *(text.encode() for text in ("hour", "soc", "end", "UTC", "zone", "２", "٣", "²", "€/kWh")),
)


def random_file(rng, times, name, values):
    """A table of times and values, saved in a random form."""
    date, clock = rng.choice(DATES), rng.choice(CLOCKS)
    layouts = [{"Time": f"{date} {clock}"}, {"Date": date, "Time": clock}]
    columns = {label: list(times.strftime(form)) for label, form in rng.choice(layouts).items()}
    if len(columns) == 2 and times.freq == "h" and rng.random() < 0.7:
        columns["Hour"] = list(times.hour + rng.randint(0, 1))
        del columns["Time"]
    group, decimal = rng.choice([("", "."), ("", ","), (",", "."), (".", ","), ("\xa0", ",")])
    marks = str.maketrans({",": group, ".": decimal})
    columns[name] = [f"{value:,.2f}".translate(marks) for value in values]
    if rng.random() < 0.5:
        columns["Remark"] = [rng.choice(["", "Zürich", 'a "b", c; d']) for _ in values]

    labels = rng.sample(list(columns), len(columns))
    rows = [list(row) for row in zip(*(columns[label] for label in labels), strict=True)]
    if rng.random() < 0.3:
        rng.shuffle(rows)
    titles = rng.sample(
        [["Export"], ["Made on 2024-05-06, by us"], ["Rows", "9"]], rng.randint(0, 3)
    )
    rows = [*titles, [rng.choice([str, str.upper, str.lower])(label) for label in labels], *rows]
    for _ in range(rng.randint(0, 3)):
        rows.insert(rng.randint(0, len(rows)), [])

    padding, text = [""] * rng.randint(0, 2), io.StringIO()
    quoting = rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
    writer = csv.writer(text, delimiter=rng.choice(",;\t|"), quoting=quoting)
    writer.writerows(row + padding for row in rows)
    lines = text.getvalue().splitlines()
    if rng.random() < 0.2:
        lines = ['"' + line.replace('"', '""') + '"' for line in lines]
    return rng.choice(["\n", "\r\n", "\r"]).join(lines).encode(rng.choice(ENCODINGS))


def random_day(rng):
    return pd.Timestamp(rng.randint(2001, 2030), rng.randint(1, 12), rng.randint(13, 27))


def random_prices(rng):
    step = rng.choice([15, 30, 60, 60])
    times = pd.date_range(random_day(rng), periods=1440 // step, freq=f"{step}min")
    if step == 60:
        times = pd.date_range(times[0], periods=48, freq="h")
    values = [round(rng.uniform(-500, 3000), 2) for _ in times]
    unit, per_kwh = rng.choice([("€/MWh", 1e-3), ("$/kWh", 1), ("ct/kWh", 1e-2)])
    return random_file(rng, times, f"Price ({unit})", values), times, np.array(values) * per_kwh


def random_log(rng):
    seconds = sorted(rng.sample(range(2 * 86_400), rng.randint(3, 40)))
    times = random_day(rng) + pd.to_timedelta(seconds, "s")
    soc, scale = np.array([rng.randint(2, 99) / 100 for _ in times]), rng.choice([1, 100])
    return random_file(rng, times, "SoC", soc * scale), times, soc


def packed(rng, series):
    stream = io.BytesIO()
    rng.choice([pd.DataFrame.to_excel, pd.DataFrame.to_parquet])(series.to_frame(), stream)
    return stream.getvalue()


def damaged(rng, content):
    for _ in range(rng.randint(1, 6)):
        at = rng.randint(0, min(len(content), rng.choice([80, 10_000])))
        piece = rng.choice([b"", rng.choice(DEBRIS), content[at // 2 : at]])
        content = content[:at] + piece + content[at + rng.choice([0, 0, 1, 2, 30, 10_000]) :]
    return content


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(100))
def test_prices_in_a_random_form_read_back(tmp_path, seed):
    content, times, expected = random_prices(random.Random(seed))
    prices = read_prices(save(tmp_path, content))
    assert list(prices.index) == list(times)
    assert prices.to_numpy() == pytest.approx(expected)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(60))
def test_a_log_in_a_random_form_reads_back(tmp_path, seed):
    content, times, expected = random_log(random.Random(seed))
    frame = read_arrivals(save(tmp_path, content))
    assert list(frame["time"]) == list(times)
    assert frame["soc"].to_numpy() == pytest.approx(expected)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(10))
def test_a_table_in_a_random_workbook_or_parquet_file_reads_back(tmp_path, seed):
    rng = random.Random(seed)
    content, times, expected = random_prices(rng)
    prices = read_prices(save(tmp_path, content))
    again = read_prices(save(tmp_path, packed(rng, prices), "data.bin"))
    assert list(again.index) == list(times)
    assert again.to_numpy() == pytest.approx(expected)


def random_damage(rng):
    """A damaged text file or, now and then, a damaged workbook or Parquet file."""
    if rng.random() < 0.9:
        return damaged(rng, rng.choice([random_prices, random_log])(rng)[0])
    content = packed(rng, counting(random_day(rng), 24))
    if not content.startswith(b"PK"):
        return damaged(rng, content)
    result = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(content)) as book, zipfile.ZipFile(result, "w") as copy:
        victim = rng.choice([*book.namelist(), *["xl/worksheets/sheet1.xml"] * 9])
        for name in book.namelist():
            copy.writestr(
                name, damaged(rng, book.read(name)) if name == victim else book.read(name)
            )
    return result.getvalue()


@pytest.mark.slow
@pytest.mark.filterwarnings("error", "ignore::bss_env.errors.DataWarning")
@pytest.mark.parametrize("seed", range(int(os.environ.get("BSS_ENV_FUZZ_SEEDS", 10))))
def test_a_damaged_table_is_read_or_refused_in_one_line_that_names_it(tmp_path, seed):
    rng = random.Random(seed)
    for _ in range(40):
        path = save(tmp_path, random_damage(rng))
        reader = rng.choice([inspect, inspect, read_prices, read_arrivals])
        try:
            found = reader(path, timezone=rng.choice([None, "Europe/Berlin"]))
        except InputError as error:
            assert str(error).startswith(str(path))
            assert len(str(error).splitlines()) == 1
        else:
            if reader is inspect:
                assert found.dates[0] <= found.dates[1]
            elif reader is read_prices:
                assert found.index.is_monotonic_increasing and np.isfinite(found).all()
            else:
                assert found["soc"].dropna().between(0, 1).all()
