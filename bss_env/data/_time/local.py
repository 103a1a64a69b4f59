"""Finds the local clock that a table itself gives, in a column of zones or of local times."""

import re

import numpy as np

from bss_env.data._columns.time import ENDS, LEAVING, LOCAL_NAMES, UTC_NAMES, TimeColumns, has_times
from bss_env.data._messages import Repairs
from bss_env.data._patterns import STAMP, TIME_OF_DAY
from bss_env.data._table import Table, distinct
from bss_env.data._time import zones
from bss_env.data._time.stamps import DAY_SECONDS, StampColumn, read_clocks
from bss_env.errors import InputError

_ZONE_NAMES = r"time ?zone|\btz\b|\boffset$|zeitzone|fuseau|zona horaria|时区|時区"
_ZONE = r"(africa|america|asia|atlantic|australia|canada|europe|indian|pacific|us)/[\w/+-]+$"
_MOST_ZONES = 100
_FARTHEST_WEST = -10.5 * 3600


def row_zones(table: Table, time: TimeColumns) -> tuple[int, dict[str, np.ndarray]] | None:
    """The column of time zones, and the rows of each zone. The most common zone comes first."""
    others = [column for column in range(len(table.header)) if column not in time.used()]
    found = table.named(_ZONE_NAMES, others) or [c for c in others if table.looks_like(c, _ZONE)]
    found = [column for column in found if column not in table.named(LEAVING, found)] or found
    if not found:
        return None
    cells, cell_of_row = distinct(table.columns[found[0]])
    if len(cells) > _MOST_ZONES:
        return None
    names = [zones.zone_of_cell(cell) for cell in cells]
    rows = {
        name: np.isin(cell_of_row, [at for at, one in enumerate(names) if one == name])
        for name in names
        if name
    }
    rows = dict(sorted(rows.items(), key=lambda item: -item[1].sum()))
    known = np.any(list(rows.values()), axis=0)
    if not rows or known.mean() < 0.5:
        return None
    rows[next(iter(rows))] |= ~known
    return found[0], rows


def local_offsets(
    table: Table, time: TimeColumns, utc: np.ndarray, is_marked: bool
) -> tuple[int, np.ndarray] | None:
    """A column that shows the moments `utc` on another clock, and that clock's offsets.

    Unless the stamps are marked as UTC, and that column's are not, its name must say so.
    """
    others = [column for column in range(len(table.header)) if column not in time.used()]
    local = table.named(LOCAL_NAMES, others)
    ruled_out = table.named(f"{ENDS}|{LEAVING}|{UTC_NAMES}", others)
    for column in others if is_marked else local:
        if column in ruled_out or (seconds := _seconds_of_day(table, column)) is None:
            continue
        ahead = (seconds - utc - _FARTHEST_WEST) % DAY_SECONDS + _FARTHEST_WEST
        offsets = (ahead / 900).round() * 900
        if np.abs(ahead - offsets).max() >= 60 or not set(offsets - offsets.min()) <= {0, 3600}:
            continue
        if np.abs(offsets).max() >= 3600 or (column in local and not offsets.any()):
            return column, offsets
    return None


def _seconds_of_day(table: Table, column: int) -> np.ndarray | None:
    try:
        if table.looks_like(column, TIME_OF_DAY):
            clocks = read_clocks(table, column, Repairs())
        elif table.looks_like(column, STAMP) and has_times(table, column):
            clocks = StampColumn(table, column, Repairs()).clocks
        else:
            return None
    except InputError:
        return None
    is_utc = all(re.search(r"(z|gmt|utc|\+00:?(00)?)$", cell) for cell in table.sample(column))
    return None if is_utc else np.nan_to_num(clocks.seconds)
