"""Rounds the flow's LP, hour by hour. It is nearly whole to begin with."""

import math

import highspy
import numpy as np

from baselines.expressway.exact.flow import Flow
from baselines.expressway.exact.lives import POWER
from baselines.highs import new_highs, run_highs
from baselines.limits import in_time
from bss_env.core.compiled import clock

_INTEGRALITY = 1e-6
_TOLERANCES_AN_HOUR = 10  # What rounding all of a station's powers for an hour may add
_MANY_ARCS = 10_000  # Beyond these, an interior point method is faster, and each LP counts.

_Bounds = tuple[float, float]
_FREE = (0.0, math.inf)


def dive(flow: Flow, tolerance: float, seconds: float) -> np.ndarray | None:
    """Round the earliest fraction to its nearer side, or the cheaper if that adds `tolerance`.

    On a large flow, a station's powers for the hour are first tried all at once.
    Returns None if it gets stuck, or time runs out.
    """
    deadline, highs = clock() + seconds, _relaxation(flow)
    highs.setOptionValue("time_limit", max(deadline - clock(), 0.0))
    bounds: dict[int, _Bounds] = {}
    is_large = len(flow.arcs) > _MANY_ARCS
    highs.setOptionValue("solver", "ipm" if is_large else "choose")
    cost = _run(highs)
    highs.setOptionValue("solver", "simplex" if is_large else "choose")
    while math.isfinite(cost):
        counts = np.array(highs.getSolution().col_value)
        fractions = flow.whole[np.abs(counts - counts.round())[flow.whole] > _INTEGRALITY]
        if not len(fractions):
            return flow.rounded(counts)
        if clock() > deadline:
            break
        if is_large and (powers := _whole_powers(flow, counts, fractions[0])):
            _restrict(highs, powers)
            if (together := _run(highs)) <= cost + _TOLERANCES_AN_HOUR * tolerance:
                bounds, cost = bounds | powers, together
                continue
            _restrict(highs, {one: bounds.get(one, _FREE) for one in powers})
        column = int(fractions[0])
        near, far = _sides(counts[column], bounds.get(column, _FREE))
        bounds[column], near_cost = near, _run_within(highs, column, near)
        if near_cost <= cost + tolerance:
            cost = near_cost
        elif (cost := _run_within(highs, column, far)) < near_cost:
            bounds[column] = far
        else:
            cost = _run_within(highs, column, near)
    return None


def _whole_powers(flow: Flow, counts: np.ndarray, column: int) -> dict[int, _Bounds]:
    """If this is a power's arc, bounds that fix all powers of its station and hour.

    Where a station is on the edge of export, rounding one power only passes the fraction on to
    another. Here the batteries that are left over at a level take its nearest powers, or if the
    station would then export, its highest.
    """
    tail = flow.arcs[column].tail
    if not tail or tail.phase != POWER:
        return {}
    columns, level, power = np.array(flow.powers[tail.station, tail.hour]).T
    whole = np.floor(counts[columns] + _INTEGRALITY)
    part = counts[columns] - whole
    left_over = np.bincount(level, part).round()
    for preference in (part, np.where(part > _INTEGRALITY, power, -np.inf)):
        order = np.lexsort((-preference, level))
        rank = np.arange(len(order)) - np.searchsorted(level[order], level[order])
        rounded = whole.copy()
        rounded[order] += rank < left_over[level[order]]
        if rounded @ power >= 0:
            break
    return {one: (count, count) for one, count in zip(columns.tolist(), rounded, strict=True)}


def _sides(count: float, bounds: _Bounds) -> tuple[_Bounds, _Bounds]:
    """The bounds that round a count to its nearer side, and those for the other."""
    down, up = (bounds[0], math.floor(count)), (math.ceil(count), bounds[1])
    return (down, up) if count % 1 < 0.5 else (up, down)


def _restrict(highs: highspy.Highs, bounds: dict[int, _Bounds]) -> None:
    for column, own in bounds.items():
        highs.changeColBounds(column, *own)


def _run_within(highs: highspy.Highs, column: int, bounds: _Bounds) -> float:
    highs.changeColBounds(column, *bounds)
    return _run(highs)


def _run(highs: highspy.Highs) -> float:
    solved = run_highs(highs) == highspy.HighsModelStatus.kOptimal
    return highs.getObjectiveValue() if solved else math.inf


def _relaxation(flow: Flow) -> highspy.Highs:
    highs, n_columns = new_highs(), len(flow.costs)
    bounds = np.zeros(n_columns), np.full(n_columns, np.inf)
    highs.addCols(n_columns, flow.costs, *bounds, 0, np.zeros(n_columns), [], [])
    least = np.array([row.total for row in flow.rows])
    most = np.where([row.or_more for row in flow.rows], np.inf, least)
    firsts = np.cumsum([0, *(len(row.terms) for row in flow.rows)])
    terms = (term for row in in_time(flow.rows, 1024) for term in row.terms)
    columns, values = np.fromiter(terms, (np.int64, 2), firsts[-1]).T.copy()
    highs.addRows(len(least), least, most, len(columns), firsts[:-1], columns, values)
    return highs
