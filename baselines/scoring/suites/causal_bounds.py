"""A suite's causal bounds: for a part, a file of the same name in the suite's folder `causal`.

The first line names the part by its checksum, and each other line is one of its first days.
"""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from baselines.scoring.causal_gaps import CausalAbout
from baselines.scoring.storage.fingerprints import fingerprint
from baselines.scoring.storage.records import seal, unseal
from baselines.scoring.suites.parts import Part
from bss_env.core.files import write_text
from bss_env.errors import InputError

FORMAT = 1
_AGAIN = "Make it again with `bss causal-bounds --force`, or remove it."


class BoundedDay(NamedTuple):
    """One day's causal bound, and the reference policy against which others are paired."""

    start: str  # A checksum of what is known at the day's start
    bound: float
    method: str
    finished: bool
    time_limit: float
    options: dict[str, object]
    hindsight: float  # The part's own bound
    reference: str
    futures: int
    expected: float  # The reference's mean return on those futures
    error: float  # The standard error of that mean
    played: float  # Its return on the day itself


def path_of(part: Part) -> Path:
    return part.path.parent / "causal" / part.path.name


def read_bounds(part: Part) -> list[BoundedDay]:
    """For the part's first days. There are none if it has no file."""
    path = path_of(part)
    if not path.exists():
        return []
    lines = path.read_bytes().splitlines() if path.is_file() else []
    head, *records = [unseal(line) for line in lines if line.strip()] or [None]
    if head and head.get("format", FORMAT) != FORMAT:
        raise InputError(f"{path} has format {head['format']!r}, not {FORMAT}. Upgrade bss-env.")
    if not head or not records or head.get("causal_checksum") != _checksum(records):
        raise InputError(f"{path} is not a file of causal bounds, or is damaged. {_AGAIN}")
    if head["part_checksum"] != part.about["checksum"]:
        raise InputError(f"{path} was made for other days than {part.path} has now. {_AGAIN}")
    return [BoundedDay(**record) for record in filter(None, records)]


def write_bounds(part: Part, days: Sequence[BoundedDay]) -> None:
    records = [day._asdict() for day in days]
    head = {
        "format": FORMAT,
        "part": part.name,
        "part_checksum": part.about["checksum"],
        "days": len(records),
        "causal_checksum": _checksum(records),
    }
    write_text(path_of(part), "".join(map(seal, [head, *records])))


def _checksum(records: Sequence[object]) -> str:
    return fingerprint(records)[:12]


def describe_bounds(part: Part, n_days: int) -> CausalAbout | None:
    """What a benchmark of the part's first `n_days` needs. None if no bound is stored."""
    if not (stored := read_bounds(part)):
        return None
    # Hindsight's expectation is estimated as a policy's is, and always on the same days.
    excess = sum(day.bound - (day.hindsight - day.played + day.expected) for day in stored)
    days = stored[:n_days]
    return CausalAbout(
        checksum=_checksum([day._asdict() for day in stored]),
        references=list(dict.fromkeys(day.reference for day in days)),
        is_tighter=excess < 0,
        starts=[day.start for day in days],
        bounds=[day.bound for day in days],
        expected=[day.expected for day in days],
        errors=[day.error for day in days],
        played=[day.played for day in days],
    )
