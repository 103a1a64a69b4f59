"""Finds the files that a user names, and decodes them."""

import codecs
import glob
import io
import os
import re
import stat
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

from bss_env.data import _limits
from bss_env.data._messages import check_limit, counted
from bss_env.errors import DataWarning, InputError, MissingFileError

if TYPE_CHECKING:
    import pandas as pd

PathLike = str | os.PathLike[str]
Paths = PathLike | Iterable[PathLike]
Source: TypeAlias = "Paths | pd.DataFrame | pd.Series"

_DATA_SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".log", ".xlsx", ".xlsm", ".parquet", ".pq")
_PACKED_SUFFIXES = (".gz", ".bz2", ".xz")
# Beside tables, these are more often notes about them or copies of them than more data.
_LESSER_SUFFIXES = (".json", ".jsonl", ".ndjson", ".zip")
_NOT_DATA = re.compile(r"\.|~\$|(readme|licen[cs]e|copying|notice|changelog)\b", re.IGNORECASE)

# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# A file does not state its code page, so the header's words choose it. Digits are the same in all.
_CODE_PAGE_WORDS = {
    "gb18030": "时间|时段|小时|日期|电价|价格|负荷|电量|€/",
    "cp932": "日時|時刻|時間|日付|価格|単価|実績|需要",
    "cp949": "시간|날짜|가격|€/",
    "cp1251": "[Дд]ата|[Вв]ремя|[Цц]ена",
    "cp1250": r"\bzł|\bKč|\b[Čč]as\b|Cena|Godzina",
}
# Without such words: the byte pairs of common Chinese letters. Korean's are a part of them.
_CHINESE = re.compile(rb"[\xa1-\xa3\xb0-\xd7][\xa1-\xfe]")
_KOREAN = re.compile(rb"[\xa1-\xa3\xb0-\xc8][\xa1-\xfe]")
_SURE_LETTERS = 8
_BINARY_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel workbook. Save it as xlsx or CSV",
    b"\x1f\x8b": "a gzip archive. Unpack it first",
    b"7z\xbc\xaf": "a 7z archive. Unpack it first",
    b"Rar!\x1a": "a RAR archive. Unpack it first",
    b"%PDF": "a PDF document. Export the data as CSV",
}
_SAMPLE_BYTES = 4096
_UTF8_SAMPLE_BYTES = 1_000_000


def expand_paths(paths: Paths) -> list[Path]:
    """The files meant by one or several files, folders or patterns, each file once."""
    several = isinstance(paths, Iterable) and not isinstance(paths, str | bytes | io.IOBase)
    files: dict[str, Path] = {}
    for entry in paths if several else [paths]:  # type: ignore[union-attr]
        if not isinstance(entry, str | os.PathLike):
            raise InputError(
                f"Expected a file, a folder or a pattern, but got {type(entry).__name__}."
            )
        try:
            for file in _expand(os.fspath(entry)):
                files.setdefault(os.path.realpath(file), file)
        except InputError:
            raise
        except (OSError, ValueError, RuntimeError) as error:
            raise _unreadable(entry, error) from None
        check_limit(entry, len(files), _limits.MAX_FILES, "files")
    if not files:
        raise InputError("No file was named. Give a file, a folder or a pattern.")
    return list(files.values())


def _expand(entry: str) -> list[Path]:
    if not entry.strip():
        raise InputError("A file's name is empty. Give a file, a folder or a pattern.")
    path = Path(entry).expanduser() if entry.startswith("~") else Path(entry)
    if path.is_dir():
        files = _in_folder(path)
        suffixes = " ".join(_DATA_SUFFIXES + _LESSER_SUFFIXES)
        cause = f"the folder holds no data file ({suffixes}). Name the files."
    elif path.exists():
        return [path]
    elif any(wildcard in entry for wildcard in "*?["):
        files = [Path(match) for match in glob.iglob(str(path), recursive=True)]  # noqa: PTH207
        cause = "no file matches this pattern. Check the folder and the spelling."
    else:
        raise _missing(path)
    files = sorted(file for file in files if file.is_file() and not is_side_file(file.name))
    if not files:
        raise MissingFileError(f"{entry}: {cause}")
    return files


def is_side_file(name: str) -> bool:
    """Return whether `name` is that of a hidden file, a README or a licence."""
    return bool(_NOT_DATA.match(name))


def is_data_name(name: str) -> bool:
    """Return whether a file's `name` has the suffix of a table, packed or not."""
    return _unpacked(Path(name)).suffix.lower() in _DATA_SUFFIXES + _LESSER_SUFFIXES


def _unpacked(file: Path) -> Path:
    return file.with_suffix("") if file.suffix.lower() in _PACKED_SUFFIXES else file


def _in_folder(folder: Path) -> list[Path]:
    files = {x for x in folder.iterdir() if is_data_name(x.name) and not is_side_file(x.name)}
    files -= {file for file in files if _unpacked(file) != file and _unpacked(file) in files}
    tables = [file for file in files if _unpacked(file).suffix.lower() in _DATA_SUFFIXES]
    if tables and (rest := sorted(files - set(tables))):
        message = f"{counted(len(rest), 'file')} of JSON or zip beside the tables not read"
        message += f"; name such files to read them ({rest[0]})."
        warnings.warn(message, DataWarning, stacklevel=2)
    return tables or list(files)


def _missing(path: PathLike) -> MissingFileError:
    return MissingFileError(f"{path}: no such file or folder. Check the name.")


def _unreadable(path: object, error: Exception) -> InputError:
    cause = getattr(error, "strerror", None) or error
    return InputError(f"{path}: cannot be read ({cause}). Check the name and the permissions.")


def read_bytes(path: PathLike) -> bytes:
    """A file's content, if it is within the size limit."""
    file = Path(path)
    try:
        status = file.stat()
        if stat.S_ISDIR(status.st_mode):
            raise InputError(f"{path}: this is a folder. Name a file in it.")
        check_limit(path, status.st_size, _limits.MAX_FILE_BYTES, "bytes")
        with file.open("rb") as stream:
            # A pipe states no size.
            content = stream.read(-1 if status.st_size else _limits.MAX_FILE_BYTES + 1)
    except FileNotFoundError:
        raise _missing(path) from None
    except OSError as error:
        raise _unreadable(path, error) from None
    check_limit(path, len(content), _limits.MAX_FILE_BYTES, "bytes")
    return content


def read_text(path: PathLike) -> str:
    """A text file in any usual encoding, without its byte-order mark and with plain newlines."""
    return as_utf8(read_bytes(path), path).decode()


def as_utf8(content: bytes, name: object) -> bytes:
    """The same text in UTF-8, without a byte-order mark and with plain newlines."""
    for signature, advice in _BINARY_FORMATS.items():
        if content.startswith(signature):
            raise InputError(f"{name}: this is {advice}.")
    if content[257:262] == b"ustar":
        raise InputError(f"{name}: this is a tar archive. Unpack it first.")
    if wide := _wide_encoding(content):
        try:
            content = content.decode(wide).encode()
        except UnicodeError:
            raise InputError(
                f"{name}: the file starts as {wide.upper()} text but is damaged or not text. "
                "Save it again as UTF-8."
            ) from None
    content = content.removeprefix(codecs.BOM_UTF8).rstrip(b"\0\x1a")
    if b"\0" in content:  # fixed-width exports pad their cells with it
        content = re.sub(rb'(?<!\0)\0{1,255}+(?=[,;\t"\r\n])', b"", content)
    if b"\0" in content:
        raise InputError(f"{name}: this is not a text file. Save it as UTF-8 text.")
    if not content.isascii():
        try:
            content.decode()
        except UnicodeDecodeError:
            content = _from_code_page(content, name).encode()
    return content.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in content else content


def _wide_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    sample = content[:_SAMPLE_BYTES]
    even, odd = sample[0::2].count(0), sample[1::2].count(0)
    if abs(even - odd) > len(sample) / 4:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _from_code_page(content: bytes, name: object) -> str:
    sample = content[:_SAMPLE_BYTES]
    for code_page, words in _CODE_PAGE_WORDS.items():
        if re.search(words, sample.decode(code_page, "replace")):
            return content.decode(code_page, "replace")
    text = content[:_UTF8_SAMPLE_BYTES].decode(errors="replace")
    if len(re.findall("[\xa0-\u017f€]", text)) >= max(1, text.count("\ufffd")):
        # UTF-8, to which another program has added a few letters.
        strays = {0xDC00 + b: bytes([b]).decode("cp1252", "replace") for b in range(128, 256)}
        return content.decode(errors="surrogateescape").translate(strays)
    code_page, sure = _likely_code_page(re.findall(rb"[\x80-\xff]+", content[:_UTF8_SAMPLE_BYTES]))
    if not sure:
        warnings.warn(
            f"{name}: its code page is unclear, so letters beyond English may be wrong. "
            f"It was read as {code_page}. Save it as UTF-8.",
            DataWarning,
            stacklevel=2,
        )
    return content.decode(code_page, "replace")


def _likely_code_page(runs: list[bytes]) -> tuple[str, bool]:
    """The code page for a text with these runs of bytes beyond ASCII, and whether that is sure."""
    if max(map(len, runs), default=0) < 4:  # Western words have no longer ones
        return "cp1252", True
    # A name in every row is no more evidence than in one.
    pairs = {run[at : at + 2] for run in runs for at in range(0, len(run), 2)}
    if all(map(_KOREAN.fullmatch, pairs)) and len(pairs) >= _SURE_LETTERS:
        return "cp949", len(pairs) >= 2 * _SURE_LETTERS
    if sum(map(bool, map(_CHINESE.fullmatch, pairs))) >= 0.75 * len(pairs):
        # Cyrillic capitals pair up alike, but leave one over in a word of odd length.
        return "gb18030", len(pairs) >= _SURE_LETTERS and min(map(len, pairs)) == 2
    return "cp1252", False
