"""Decides what it means when several arrival logs hold the same date."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
import pandas as pd

from bss_env.data._messages import Repairs
from bss_env.data._stamps import DAY_SECONDS
from bss_env.data._zones import as_datetime

COPY = -1
# A log that runs a little past midnight continues the next one, and is no rival to it.
_LEAST_OVERLAP = 0.25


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
        records: list[Counter[float]] = []
        spans: list[tuple[float, float]] = []
        for part in sorted(parts, key=len, reverse=True):
            customers, span = Counter(every[part].tolist()), (every[part].min(), every[part].max())
            place = f"{as_datetime(span[0]):%Y-%m-%d} in {names[rows['file'].iloc[part[0]]]}"
            if any(customers <= record for record in records):
                logs[part] = COPY
                repairs.add(len(part), "customer", "also in another file left out", place)
                continue
            log = next((i for i, x in enumerate(spans) if not _overlap(x, span)), len(spans))
            if log == len(spans):
                records.append(Counter())
                spans.append(span)
                what = (
                    "kept apart from another file's log of the same date and hours; "
                    "put both in one file to add them up"
                )
                repairs.add(log > 0, "day", what, place)
            logs[part] = log
            records[log] += customers
            spans[log] = (min(spans[log][0], span[0]), max(spans[log][1], span[1]))
    return logs


def _overlap(one: tuple[float, float], other: tuple[float, float]) -> bool:
    shared = min(one[1], other[1]) - max(one[0], other[0])
    return shared > _LEAST_OVERLAP * max(one[1] - one[0], other[1] - other[0])
