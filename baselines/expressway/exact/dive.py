"""Rounds the flow's LP, hour by hour. It is nearly whole to begin with."""

import math

import highspy
import numpy as np

from baselines.expressway.exact.flow import Flow
from baselines.highs import new_highs, run_highs
from baselines.limits import in_time
from bss_env.core.compiled import clock

_INTEGRALITY = 1e-6


def dive(flow: Flow, tolerance: float, seconds: float) -> np.ndarray | None:
    """Round the earliest fraction to its nearer side, or the cheaper if that adds `tolerance`.

    Returns None if it gets stuck, or time runs out.
    """
    deadline, highs = clock() + seconds, _relaxation(flow)
    highs.setOptionValue("time_limit", max(deadline - clock(), 0.0))
    bounds: dict[int, tuple[float, float]] = {}
    cost = _run(highs)
    while math.isfinite(cost):
        counts = np.array(highs.getSolution().col_value)
        fractions = flow.whole[np.abs(counts - counts.round())[flow.whole] > _INTEGRALITY]
        if not len(fractions):
            return flow.rounded(counts)
        if clock() > deadline:
            break
        column = int(fractions[0])
        count, (least, most) = counts[column], bounds.get(column, (0.0, math.inf))
        down, up = (least, math.floor(count)), (math.ceil(count), most)
        near, far = (down, up) if count % 1 < 0.5 else (up, down)
        bounds[column], near_cost = near, _run_within(highs, column, near)
        if near_cost <= cost + tolerance:
            cost = near_cost
        elif (cost := _run_within(highs, column, far)) < near_cost:
            bounds[column] = far
        else:
            cost = _run_within(highs, column, near)
    return None


def _run_within(highs: highspy.Highs, column: int, bounds: tuple[float, float]) -> float:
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
