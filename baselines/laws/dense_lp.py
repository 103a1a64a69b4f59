"""Solves the thousands of tiny LPs of an enumeration, ten times as fast as `linprog` does."""

import highspy
import numpy as np

from baselines.highs import new_highs, run_highs

_STATUS = highspy.HighsModelStatus


class DenseLp:
    def __init__(self) -> None:
        self._highs = new_highs(presolve="off")

    def maximum(self, profit: np.ndarray, rows: np.ndarray, limits: np.ndarray) -> float:
        """The most of `profit @ x` with `rows @ x <= limits` and `x >= 0`, or -inf if no x fits."""
        highs, (height, width) = self._highs, rows.shape
        row, column = np.nonzero(rows)
        firsts = np.searchsorted(row, np.arange(height))
        highs.clearModel()
        highs.addCols(
            width, -profit, np.zeros(width), np.full(width, np.inf), 0, np.zeros(width), [], []
        )
        highs.addRows(
            height, np.full(height, -np.inf), limits, len(row), firsts, column, rows[row, column]
        )
        if (status := run_highs(highs, quick=True)) == _STATUS.kInfeasible:
            return -np.inf
        if status != _STATUS.kOptimal:
            raise RuntimeError(f"HiGHS ended an LP of the enumeration with {status.name}.")
        return -float(highs.getObjectiveValue())
