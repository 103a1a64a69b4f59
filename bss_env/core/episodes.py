"""Puts recorded dates together into episodes of one or several days, and keeps the splits apart."""

import collections
import datetime as dt
import itertools
import warnings
from collections.abc import Sequence

import numpy as np

from bss_env.core.sources import (
    Log,
    SourcedScenario,
    dated_arrivals,
    pick_dates,
    split_dates,
)
from bss_env.core.types import Split
from bss_env.data.every_day import EVERY_DAY
from bss_env.errors import DataWarning, InputError

_Run = list[dt.date]


def pick_episodes(
    dates: Sequence[dt.date], days: int, split: Split, date: dt.date | None, name: str
) -> np.ndarray:
    """[episode, day]: places in `dates`. With a `date`, the episode that begins on it."""
    if days == 1 or set(dates) <= {EVERY_DAY}:
        return np.array(pick_dates(dates, split, date, name))[:, None].repeat(days, axis=1)
    places = collections.defaultdict(list)
    for place, one in enumerate(dates):
        places[one].append(place)
    if date is None:
        runs = _runs_of_split(sorted(places), days, split, name)
    else:
        runs = [_run_from(date, days)]
        if missing := [one for one in runs[0] if one not in places]:
            raise InputError(
                f"The {name} have no day {missing[0]}, which {days} days from {date} need. They "
                f"run from {min(dates)} to {max(dates)}."
            )
    # Several logs may hold one date.
    return np.array(
        [
            [places[one][copy % len(places[one])] for one in run]
            for run in runs
            for copy in range(max(len(places[one]) for one in run))
        ]
    )


def episode_log(scenario: SourcedScenario, days: int, split: Split, date: dt.date | None) -> Log:
    """The split's recorded customers, by episode. Minutes count from its first midnight."""
    dates, log = dated_arrivals(scenario)
    picked = pick_episodes(dates, days, split, date, "arrivals")
    counts = np.diff(log.first)[picked]
    rows = np.concatenate([np.arange(log.first[day], log.first[day + 1]) for day in picked.flat])
    midnight = np.repeat(np.resize(1440 * np.arange(days), picked.size), counts.ravel())
    return Log(
        np.append(0, counts.sum(axis=1).cumsum()), log.minute[rows] + midnight, log.soc[rows]
    )


def _run_from(date: dt.date, days: int) -> _Run:
    return [date + dt.timedelta(day) for day in range(days)]


def _runs_of_split(dates: list[dt.date], days: int, split: Split, name: str) -> list[_Run]:
    """Whole runs go to the splits as single dates do. No two runs overlap."""
    for runs in (_calendar_runs(dates, days), _packed_runs(dates, days)):
        if splits := split_dates([dt.date.fromordinal(number) for number in runs]):
            return [run for at, run in runs.items() if splits[dt.date.fromordinal(at)] == split]
    warnings.warn(
        f"The {name} do not hold three runs of {days} days, one for each split. So an episode is "
        "made of its split's dates in calendar order, with gaps, and repeats if they are too few.",
        DataWarning,
        stacklevel=1,
    )
    own = [dates[place] for place in pick_dates(dates, split, None, name)]
    turns = itertools.cycle(own)
    return [sorted(itertools.islice(turns, days)) for _ in range(0, len(own), days)]


def _calendar_runs(dates: list[dt.date], days: int) -> dict[int, _Run]:
    """By number. The calendar decides, so every file has the same, and a week begins on Monday."""
    runs = itertools.groupby(dates, lambda date: (date.toordinal() - 1) // days + 1)
    return {number: run for number, group in runs if len(run := list(group)) == days}


def _packed_runs(dates: list[dt.date], days: int) -> dict[int, _Run]:
    """As many as fit, from the first date on."""
    runs: dict[int, _Run] = {}
    place = 0
    while place < len(dates):
        if dates[place : place + days] == (run := _run_from(dates[place], days)):
            runs[len(runs) + 1] = run
            place += days
        else:
            place += 1
    return runs
