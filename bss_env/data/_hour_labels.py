"""Finds the header of a table that has a column for each hour, half hour or quarter."""

import re
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bss_env.data._patterns import SHEET_MIDNIGHT, TIME_OF_DAY

FEWEST_HOURS = 23
_PERIODS_A_DAY = (24, 48, 96, 288)


class HourLabels(NamedTuple):
    labels: dict[int, str]  # by column: a time of day, a range of hours, or a number
    name: str  # for a column that holds those labels
    rest: str  # what the headings say besides


def hour_labels(header: Sequence[str]) -> HourLabels | None:
    """The columns whose names differ only in a time of day, and run through a day."""
    if len(header) < FEWEST_HOURS:
        return None
    groups: dict[tuple[str, str], dict[int, str]] = {}
    for column, heading in enumerate(header):
        if found := _label(unicodedata.normalize("NFKC", heading[:100]).strip().lower()):
            groups.setdefault(found[:2], {})[column] = found[2]
    (name, rest), labels = max(groups.items(), key=lambda x: len(x[1]), default=(("", ""), {}))
    if len(set(labels.values())) < FEWEST_HOURS:
        return None
    if name != "number":
        return HourLabels(labels, name, rest)
    numbers = np.array(list(map(int, labels.values())))
    is_day = any(abs(np.ptp(numbers) + 1 - count) <= count // 24 for count in _PERIODS_A_DAY)
    if not is_day or numbers[0] > 1 or not np.isin(np.diff(numbers), (0, 1)).all():
        return None
    return HourLabels(labels, "hour ending" if numbers[0] else "hour beginning", rest)


def _label(text: str) -> tuple[str, str, str] | None:
    """The kind of label, the words around it, and the label."""
    text = re.sub(SHEET_MIDNIGHT, "24:00", text)
    if re.match(TIME_OF_DAY, text):
        return "time", "", text
    if found := re.fullmatch(r"(\D*)(\d\d? ?[-–] ?\d\d?)(\D*)", text, re.ASCII):
        return "hour", found[1] + found[3], found[2]
    if found := re.fullmatch(r"(\D*)(\d\d):?(\d\d)(\D*)", text, re.ASCII):
        return "time", found[1] + found[4], f"{found[2]}:{found[3]}"
    if found := re.fullmatch(r"(\D*)(\d\d?) ?q([1-4])", text, re.ASCII):
        return "number", found[1], str(4 * int(found[2]) + int(found[3]) - 4)
    # The two passes of a repeated hour may be 3A and 3B.
    if found := re.fullmatch(r"(\D*)(\d{1,3})(?:\.0|[ab]\b)?(\D*)", text, re.ASCII):
        return "number", found[1] + found[3], found[2]
    return None
