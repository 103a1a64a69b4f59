"""Decides what it means when several arrival logs hold the same date."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from bss_env.data._messages import Repairs
from bss_env.data._time.stamps import DAY_SECONDS
from bss_env.data._time.zones import as_datetime

COPY = -1
# A log that runs a little past midnight continues the next one, and is no rival to it.
_LEAST_OVERLAP = 0.25
_KEPT_APART = (
    "kept apart from another file's log of the same date and hours; "
    "put both in one file to add them up"
)


def number_logs(times: Sequence[np.ndarray], names: Sequence[str], repairs: Repairs) -> np.ndarray:
    """For each customer of each file, which record of its date it belongs to, or `COPY`.

    Files that cover different hours of a date make one record. Files that cover the same hours
    with other customers make one each, since adding them up would double that day's demand.
    """
    every = np.concatenate(times)
    rows = pd.DataFrame({"day": every // DAY_SECONDS})
    rows["file"] = np.repeat(np.arange(len(times)), [len(part) for part in times])
    shared = rows[rows.groupby("day")["file"].transform("nunique") > 1]
    logs = np.zeros(len(every), np.int64)
    for _, day in shared.groupby("day"):
        labels, files = day.index.to_numpy(), day["file"].to_numpy()
        parts = np.split(labels, np.flatnonzero(np.diff(files)) + 1)
        records: list[np.ndarray] = []
        for part in sorted(parts, key=len, reverse=True):
            first = f"{as_datetime(every[part[0]]):%Y-%m-%d} in {names[rows['file'].iloc[part[0]]]}"
            for record in records:
                copies = _copies(every[part], record)
                logs[part[copies]], part = COPY, part[~copies]
                repairs.add(copies.sum(), "customer", "also in another file left out", first)
            if not len(part):
                continue
            apart = (i for i, record in enumerate(records) if not _overlap(record, every[part]))
            logs[part] = log = next(apart, len(records))
            if log == len(records):
                records.append(np.empty(0))
                repairs.add(log > 0, "day", _KEPT_APART, first)
            records[log] = np.append(records[log], every[part])
    return logs


def _copies(times: np.ndarray, record: np.ndarray) -> np.ndarray:
    """Two exports of one log agree on every customer in the time that they both cover."""
    inside = (times >= record.min()) & (times <= record.max())
    return inside & np.isin(times[inside], record).all()


def _overlap(one: np.ndarray, other: np.ndarray) -> bool:
    shared = min(one.max(), other.max()) - max(one.min(), other.min())
    return bool(shared > _LEAST_OVERLAP * max(np.ptp(one), np.ptp(other)))
