"""Finds dates whose day and month a spreadsheet has swapped.

One that is set to the other order swaps them wherever the day is 12 or less, and leaves the rest.
The result may then be saved in any spelling. What gives it away is that the days no longer follow
one another, and do so again once they are swapped back.
"""

from collections.abc import Callable

import numpy as np

from bss_env.data._messages import Repairs

# In units of `_scatter`. Two gaps of a month make 6.8.
_SURE, _LIKELY = 6.5, 3.0


def unswapped(days: np.ndarray, place: Callable[[int], str], repairs: Repairs) -> np.ndarray:
    """Days since 1970, swapped back if that is surely right. `place` names a row."""
    firsts = np.flatnonzero(np.diff(days, prepend=days[0] - 1))
    written = days[firsts]
    mended, has_late_day = _swapped(written)
    in_order = _scatter(written), _scatter(mended)
    as_set = _scatter(np.unique(written)), _scatter(np.unique(mended))
    # A whole year has the same dates either way, and only their order tells.
    trials = [as_set, in_order] if as_set[1] <= as_set[0] else []
    gain = max((before - after for before, after in trials if 2 * after <= before), default=0.0)
    if gain < (_LIKELY if has_late_day else _SURE):
        return days
    changed = written != mended
    count, row = len(np.unique(written[changed])), int(firsts[np.argmax(changed)])
    before, after = (x[changed][0].astype("datetime64[D]") for x in (written, mended))
    if gain < _SURE or not has_late_day:
        what = "read as written, though a spreadsheet may have swapped day and month"
        repairs.add(count, "date", what, f"{place(row)}, where {before} may mean {after}")
        return days
    what = "with day and month swapped by a spreadsheet put right"
    repairs.add(count, "date", what, f"{place(row)}, where {before} became {after}")
    return np.repeat(mended, np.diff(firsts, append=len(days)))


def _swapped(days: np.ndarray) -> tuple[np.ndarray, bool]:
    """Also whether any day is past the 12th, which shows where the others belong."""
    dates = days.astype("datetime64[D]")
    months, years = dates.astype("datetime64[M]"), dates.astype("datetime64[Y]")
    day, month = (dates - months).astype(np.int64), (months - years).astype(np.int64)
    swapped = (years.astype("datetime64[M]") + day).astype("datetime64[D]").astype(np.int64) + month
    return np.where(day < 12, swapped, days), bool((day >= 12).any())


def _scatter(days: np.ndarray) -> float:
    """Zero for days that follow one another, and the logarithm of each gap otherwise."""
    return float(np.log(np.maximum(np.abs(np.diff(days)), 1)).sum())
