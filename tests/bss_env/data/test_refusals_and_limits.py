import datetime as dt
import io
import subprocess
import sys
import zipfile

import openpyxl
import pandas as pd
import pytest

from bss_env.data import _limits, read_arrivals, read_prices
from bss_env.data._io import delimited
from bss_env.data.files import read_text
from bss_env.errors import DataWarning, InputError, MissingFileError
from tests.bss_env.data.made_up import HEADER, PER_KWH, counting, day_lines, save


@pytest.mark.parametrize("line", [2, 3, 12, 25])
@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("2024-02-01 00:00,n/a", r'"n/a" is not a price \(column "Price .*Fill it in'),
        ("2024-02-01 00:00,inf", "is not a price"),
        ("2024-02-01 00:00,1e999", "is too large"),
        ("2024-02-01 00:00,1.2.3", "is not a price"),
        ('2024-02-01 00:00,"1,5"', "does not have the decimal mark '.'"),
        ("2024-02-01 00:00,1,5", "more cells than the header"),
        ('2024-02-01 00:00,"1', "a quotation mark is never closed"),
        ("2024-02-30 00:00,1", "is not a date of the calendar"),
        ("2024-02-01 25:00,1", "has no such time of day"),
        ("2024-02-01 0x:00,1", "is not a date"),
        (",1", "an empty cell is not a date"),
    ],
)
def test_a_refusal_names_the_file_the_line_and_the_cause(tmp_path, line, row, cause):
    lines = day_lines()
    lines[line - 1] = row
    with pytest.raises(InputError, match=rf"data\.csv, line {line}: .*{cause}"):
        read_prices(save(tmp_path, lines))


def test_lines_are_counted_as_an_editor_counts_them(tmp_path):
    lines = ["Title", "", HEADER + ",Note", '2024-01-31 00:00,1,"a\nb"', "", "2024-01-31 01:00,x"]
    with pytest.raises(InputError, match='line 7: "x"'):
        read_prices(save(tmp_path, lines))


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([], "no rows of data"),
        (["a,1", "b,2"], "line 2: no date"),
        (["2024-01-30,1", "2024-01-31,2"], "has no time of day"),
        (["2024-01-31 00:00,1", "2024-01-31 06:00,2"], "360 minutes or more apart"),
        (["2024-01-31 01:00,1", "2024-01-31 01:00,2"], "line 3: .* another value .*line 2"),
        (["13/01/2024 00:00,1", "01/14/2024 00:00,2"], "line 3: .* not a date when read day first"),
        (["24-01-13 00:00,1"], "may begin or end with its year"),
        (["2024-01-31 00:00,-"], "has no values"),
    ],
)
def test_a_table_that_is_no_series_of_prices_is_refused(tmp_path, rows, message):
    with pytest.raises(InputError, match=message):
        read_prices(save(tmp_path, [HEADER, *rows]))


@pytest.mark.parametrize("stamp", ["2022-6-2 8;15", "2022-6-2 8:1", "222-6-2 8:15", "2022-6-2 08"])
def test_a_mistyped_first_line_of_a_log_is_not_taken_for_a_header(tmp_path, stamp):
    with pytest.raises(InputError, match=r"line 1: .* (is not a|has no such) (date|time of day)"):
        read_arrivals(save(tmp_path, [stamp, "2022-6-2 9:15"]))


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ([HEADER + ",", "2024-01-31 00:00,50,25"], "line 2: more cells"),
        (
            [HEADER + ",Note", "2024-01-31 00:00,9.5,", "2024-01-31 01:00,1,234.5,"],
            "line 3: more cells",
        ),
        ([*day_lines(), "Time,ct/kWh", "2024-02-01 00:00,5"], "line 26: another table starts here"),
        (["Day,Time,Half,€/kWh", "2024-01-31,3:00,PM,5"], '"PM" stands apart'),
        (["Title 2024,,", "Date,Hour,HOEP"], 'line 2: no date in "Date Hour HOEP"'),
    ],
)
def test_a_layout_that_would_be_misread_is_refused(tmp_path, lines, message):
    with pytest.raises(InputError, match=message):
        read_prices(save(tmp_path, lines))


@pytest.mark.parametrize("note", ["plain", '"quoted"', '"a, b"', '"a\nb"'])
def test_lines_are_counted_across_blocks(tmp_path, monkeypatch, note):
    monkeypatch.setattr(delimited, "_BLOCK_BYTES", 100)
    lines = day_lines(header=HEADER + ",Note")
    lines[9] += f",{note}"
    assert list(read_prices(save(tmp_path, lines))) == pytest.approx(PER_KWH)
    with pytest.raises(InputError, match=f'line {27 + note.count(chr(10))}: "x"'):
        read_prices(save(tmp_path, [*lines, "", "2024-02-01 00:00,x"]))


def test_a_workbooks_rows_are_counted_as_a_spreadsheet_counts_them(tmp_path):
    book = openpyxl.Workbook()
    for row, price in enumerate(["EUR/MWh", 1, "x"], 4):
        book.active[f"C{row}"] = "Time" if row == 4 else dt.datetime(2024, 1, 31, row)
        book.active[f"D{row}"] = price
    book.save(tmp_path / "a.xlsx")
    with pytest.raises(InputError, match='row 6: "x"'):
        read_prices(tmp_path / "a.xlsx")


@pytest.mark.parametrize(("cell", "things"), [("XFD2", "columns"), ("ZZ1048576", "cells")])
def test_a_stray_cell_far_out_is_refused_before_its_sheet_is_loaded(tmp_path, cell, things):
    book = openpyxl.Workbook()
    for row in (["Time", "EUR/kWh"], [dt.datetime(2024, 1, 31, 1), 5]):
        book.active.append(row)
    book.active[cell].number_format = "0.00"  # a format alone takes no room
    book.save(tmp_path / "a.xlsx")
    assert list(read_prices(tmp_path / "a.xlsx")) == [5]
    book.active[cell] = 1
    book.save(tmp_path / "a.xlsx")
    with pytest.raises(InputError, match=f"{things}, which is the limit"):
        read_prices(tmp_path / "a.xlsx")


def test_too_many_files_are_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(_limits, "MAX_FILES", 2)
    with pytest.raises(InputError, match="more than 2 files"):
        read_prices([save(tmp_path, day_lines(), f"{name}.csv") for name in "abc"])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR\0\0\x01", "not a text file"),
        (b"\xd0\xcf\x11\xe0", "Save it as xlsx"),
        (b"\x1f\x8b\x08", "cannot be read as a packed file"),
        (b"<!DOCTYPE html>", "HTML"),
        (b"\xff\xfea\0b", "damaged"),
        (b"PK\x03\x04cut short", "cannot be read as an xlsx workbook"),
        (b"PAR1cut short", "cannot be read as Parquet"),
    ],
)
def test_a_file_of_another_kind_is_refused_for_what_it_is(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read_prices(save(tmp_path, content))


@pytest.mark.parametrize("name", ["absent.csv", "*.csv", "."])
def test_a_path_without_data_is_a_missing_file(tmp_path, name):
    with pytest.raises(MissingFileError, match=tmp_path.name):
        read_prices(tmp_path / name)


def test_an_oversized_file_is_refused_by_its_stated_size(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as sparse:
        sparse.truncate(_limits.MAX_FILE_BYTES + 1)
    with pytest.raises(InputError, match="more than 200,000,000 bytes"):
        read_text(tmp_path / "huge.csv")


@pytest.mark.parametrize(
    ("line", "count", "message"),
    [("1\n", 2_100_000, "2,000,000 rows"), ("1,", 60_000, "100,000 characters")],
)
def test_too_many_rows_or_too_long_a_line_is_refused(tmp_path, line, count, message):
    with pytest.raises(InputError, match=message):
        read_prices(save(tmp_path, line * count))


@pytest.mark.parametrize("limit", ["MAX_ROWS", "MAX_CELLS", "MAX_COLUMNS"])
def test_the_limits_hold_for_every_kind_of_source(tmp_path, monkeypatch, limit):
    frame = counting("2024-01-31", 24).to_frame().assign(a="x", b="y", c="z")
    frame.to_csv(tmp_path / "a.csv")
    frame.to_csv(tmp_path / "a.txt", sep=" ")
    frame.to_excel(tmp_path / "a.xlsx")
    frame.to_parquet(tmp_path / "a.parquet")
    monkeypatch.setattr(_limits, limit, 4)
    for source in (frame, *tmp_path.iterdir()):
        with pytest.raises(InputError, match="more than 4 "):
            read_prices(source)


def test_packed_files_are_measured_by_what_they_unpack_to(tmp_path, monkeypatch):
    monkeypatch.setattr(_limits, "MAX_UNPACKED_BYTES", 100_000)
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/workbook.xml", " " * 200_000)
    pd.DataFrame({"note": ["x" * 1000] * 200}).to_parquet(tmp_path / "a.parquet")
    pd.DataFrame({"note": ["x" * 1000] * 200}, dtype="category").to_parquet(tmp_path / "b.parquet")
    save(tmp_path, packed.getvalue(), "a.xlsx")
    for path in tmp_path.iterdir():
        with pytest.raises(InputError, match="bytes when unpacked"):
            read_prices(path)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_text_saved_by_a_windows_editor_reads_as_plain_text(tmp_path, encoding):
    path = save(tmp_path, "# 5 € in Zürich\r\nn = 1\r\n", "a.toml", encoding)
    assert read_text(path) == "# 5 € in Zürich\nn = 1\n"


def test_a_stray_byte_does_not_spoil_the_rest_of_a_text(tmp_path):
    assert read_text(save(tmp_path, "Dänemark # ".encode() + b"\xe9")) == "Dänemark # é"


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ('# 深圳换电站，工作日方案\nprices = "数据/广东.csv"', "gbk"),
        ("#" * 5000 + '\nprices = "数据/广东省深圳市南山区.csv"', "gbk"),
        ("# 서울 배터리 교환소의 평일 시나리오 입니다, 요금표 포함", "cp949"),
        ("# AÇÃO, Größe, TÖÖ", "cp1252"),
    ],
)
def test_a_scenarios_code_page_is_told_by_its_letters(tmp_path, text, encoding):
    assert read_text(save(tmp_path, text, encoding=encoding)) == text


def test_an_unclear_code_page_is_reported(tmp_path):
    with pytest.warns(DataWarning, match="code page is unclear.*read as gb18030"):
        assert read_text(save(tmp_path, 'name = "换电站"', encoding="gbk")) == 'name = "换电站"'
    russian = "# Станция замены батарей"
    for text, encoding in ((russian, "cp1251"), (russian.upper(), "cp1251"), ("こうかん", "cp932")):
        with pytest.warns(DataWarning, match="code page is unclear"):
            read_text(save(tmp_path, text, encoding=encoding))


def test_finding_and_decoding_files_does_not_import_pandas():
    code = "import sys, bss_env.data.files; print('pandas' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"
