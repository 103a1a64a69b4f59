"""What compact control works out beforehand: whom each station expects, and how to pace a charge."""

from typing import NamedTuple

import numpy as np

from bss_env.expressway.rules import Rules

DUE_HOURS = 6
"""A battery that is due later than this counts as not due."""

_SHARING_PARTS = 1000


class Guide(NamedTuple):
    expected_before: np.ndarray  # [station, hour + 1], its part of the EVs expected by then
    pace: np.ndarray  # [hours until due, level], the power that wears least. Row 0 is all 0.
    steady: np.ndarray  # [most power, level], the even power that is ready as soon as that one

    @classmethod
    def of(cls, rules: Rules, needing: np.ndarray) -> "Guide":
        hourly = needing @ _fair_shares(rules, needing.sum(axis=0))
        need = np.maximum(rules.ready - np.arange(rules.top + 1), 0)
        most = np.arange(rules.fastest + 1)[:, None]
        hours = np.maximum(np.ceil(need / np.maximum(most, 1)), 1)
        return cls(
            expected_before=np.pad(hourly.cumsum(axis=0), ((1, 0), (0, 0))).T.copy(),
            pace=_gentlest_pace(rules),
            steady=np.minimum(np.ceil(need / hours), most).astype(np.int16),
        )


def _fair_shares(rules: Rules, evs: np.ndarray) -> np.ndarray:
    """[kind, station]: the emptiest kind first, each part goes where there are fewest to a bay."""
    bays, sent = np.diff(rules.first_bay), np.zeros(rules.n_stations)
    shares = np.zeros((len(evs), rules.n_stations))
    for kind, in_range in enumerate(rules.in_range):
        turns = np.arange(_SHARING_PARTS)[:, None] * max(evs[kind], 1e-9) / _SHARING_PARTS
        crowding = ((sent + turns) / bays)[:, :in_range]
        taken = np.argsort(crowding, axis=None, kind="stable")[:_SHARING_PARTS] % max(in_range, 1)
        shares[kind] = np.bincount(taken, minlength=rules.n_stations) / _SHARING_PARTS
        sent += shares[kind] * evs[kind]
    return shares


def _gentlest_pace(rules: Rules) -> np.ndarray:
    """A battery that cannot be ready in time is paced for the first hour in which it can."""
    levels, powers = np.arange(rules.top + 1), np.arange(rules.fastest + 1)
    after = levels[:, None] + powers
    wear = np.where(after <= np.maximum(levels, rules.ready)[:, None], rules.wear[:, rules.deepest :], np.inf)
    to_go = np.where(levels >= rules.ready, 0.0, np.inf)
    pace = np.zeros((DUE_HOURS + 1, len(levels)), dtype=np.int16)
    for hours in range(1, DUE_HOURS + 1):
        costs = wear + to_go[np.minimum(after, rules.top)]
        to_go = costs.min(axis=1)
        pace[hours] = np.where(np.isfinite(to_go), costs.argmin(axis=1), -1)
    pace[-1, pace[-1] < 0] = rules.fastest
    for hours in range(DUE_HOURS - 1, 0, -1):
        pace[hours] = np.where(pace[hours] < 0, pace[hours + 1], pace[hours])
    return pace
