"""The LP that mixes the stays found so far, kept warm in HiGHS between solves."""

import itertools
from typing import NamedTuple

import highspy
import numpy as np

from baselines.highs import new_highs, run_highs
from baselines.limits import check_memory, spans
from baselines.station.exact.instance import Instance
from baselines.station.exact.kinds import Best, Kinds
from baselines.station.exact.shared_limits import Prices, SharedLimits
from baselines.station.exact.station_lp import StationLp

PRIMAL, DUAL = 4, 1
_WORK_OF_A_MOVE = 30
_BYTES_AN_ENTRY = 100  # HiGHS keeps its matrix by column, by row, scaled and in its factors.


class Node(NamedTuple):
    """A part of the search: how many batteries of each kind there may be, and their exits."""

    least: np.ndarray  # [kind]
    most: np.ndarray  # [kind]
    open_exits: np.ndarray  # [kind, exit]

    def copy(self) -> "Node":
        return Node(self.least.copy(), self.most.copy(), self.open_exits.copy())


class _Moves(NamedTuple):
    period: np.ndarray
    kwh: np.ndarray


class Mix(NamedTuple):
    value: float
    flow: np.ndarray  # [kind, exit], in batteries
    missing: float  # Batteries that the LP had to invent or lose
    stays: list[tuple[float, int, _Moves]]  # Those in use, each with its weight and kind


class Master(StationLp):
    """Each further column is a whole stay."""

    def __init__(self, instance: Instance, kinds: Kinds, limits: SharedLimits) -> None:
        super().__init__(instance, kinds, limits, new_highs(presolve="off"))
        self._first_stay = self._highs.getNumCol()
        self._stay_kind = self._stay_exit = np.zeros(0, dtype=np.int64)
        self._duals, self._count_gain = (
            np.zeros(self._highs.getNumRow()),
            np.zeros(len(self._counts)),
        )
        self._moves: list[_Moves] = []
        self._pruned_at = -np.inf
        self._strategy = DUAL

    def restrict(self, node: Node) -> None:
        self._highs.changeColsBounds(len(self._counts), self._counts, node.least, node.most)
        self._may_be_unused, self._count_gain = node.least == 0, np.zeros(len(node.least))
        columns = np.arange(len(self._stay_kind), dtype=np.int32) + self._first_stay
        most = np.where(node.open_exits[self._stay_kind, self._stay_exit], np.inf, 0.0)
        self._highs.changeColsBounds(len(columns), columns, np.zeros(len(columns)), most)
        self._strategy = DUAL

    def add(self, best: Best, kinds: np.ndarray, only_better: bool = True) -> int:
        """Add those stays that would raise the LP's value. Returns how many.

        `best` has a row for each of `kinds`, and one whose profit is minus infinity is no stay.
        """
        return sum(
            self._add(Best._make(array[own] for array in best), kinds[own], only_better)
            for own in spans(len(kinds), _WORK_OF_A_MOVE * best.moved_kwh.shape[1])
        )

    def _add(self, best: Best, kinds: np.ndarray, only_better: bool) -> int:
        exit, (stay, period) = best.exit, np.nonzero(best.moved_kwh)
        moved_kwh, number = best.moved_kwh[stay, period], np.arange(len(kinds))
        moving, moves = self._moving(stay, period, moved_kwh)
        leaving, exits = self._leaving(number, exit, best.out_kwh)
        profit = np.bincount(stay, moving, len(kinds)) + leaving
        own = self._kind_rows[kinds], number, np.ones(len(kinds))
        rows, columns, entries = map(np.concatenate, zip(own, *exits, *moves, strict=True))
        gain = profit + np.bincount(columns, entries * self._duals[rows], len(kinds))
        # The stay of a kind that is not in use must also pay for bringing that kind in.
        keep = (gain + self._count_gain[kinds] > 1e-7) | (not only_better)
        keep &= np.isfinite(best.profit)
        kept = keep[columns] & (np.abs(entries) > 1e-9)
        check_memory(_BYTES_AN_ENTRY * int(kept.sum()))
        self._add_columns(
            profit[keep], rows[kept], (np.cumsum(keep) - 1)[columns[kept]], entries[kept]
        )
        self._stay_kind = np.append(self._stay_kind, kinds[keep])
        self._stay_exit = np.append(self._stay_exit, exit[keep])
        ends = np.searchsorted(stay, np.arange(len(kinds) + 1))
        spans = (slice(ends[one], ends[one + 1]) for one in np.flatnonzero(keep))
        self._moves += [_Moves(period[span].copy(), moved_kwh[span].copy()) for span in spans]
        return int(keep.sum())

    def solve(self, seconds: float) -> tuple[float, Prices] | None:
        """The LP's value and prices, or None if HiGHS did not finish."""
        highs = self._highs
        highs.setOptionValue("simplex_strategy", self._strategy)
        highs.setOptionValue("time_limit", highs.getRunTime() + max(seconds, 0.01))
        if (status := run_highs(highs)) == highspy.HighsModelStatus.kTimeLimit:
            return None
        if status != highspy.HighsModelStatus.kOptimal:
            highs.clearSolver()
            highs.setOptionValue("simplex_strategy", DUAL)
            if run_highs(highs) != highspy.HighsModelStatus.kOptimal:
                return None
        self._strategy = PRIMAL
        solution = highs.getSolution()
        self._duals = np.array(solution.row_dual)
        loss = np.array(solution.col_dual[: len(self._counts)])
        self._count_gain = np.minimum(-loss, 0) * self._may_be_unused
        return -highs.getObjectiveValue() - self._instance.unserved_cost, self._prices(-self._duals)

    def mix(self, value: float) -> Mix:
        """The last solve's answer. Stays added since then have no weight."""
        weight = np.array(self._highs.getSolution().col_value)
        used = np.flatnonzero(weight[self._first_stay :] > 1e-9)
        shape = len(self._kinds.origin), len(self._instance.exit_period)
        check_memory(9 * shape[0] * shape[1])  # The tree keeps each node's flow and open exits.
        flow = np.zeros(shape)
        np.add.at(
            flow, (self._stay_kind[used], self._stay_exit[used]), weight[self._first_stay + used]
        )
        stays = [
            (weight[self._first_stay + one], self._stay_kind[one], self._moves[one]) for one in used
        ]
        return Mix(value, flow, float(weight[self._stand_ins].sum()), stays)

    def prune(self, value: float) -> None:
        """Drop the worse half of the stays once they slow the LP down. Call after a solve.

        While its `value` stands still none is dropped, since they could come back for ever.
        """
        for_each_row = 1.2 if self._instance.params.operating else 6  # Its rows are the denser.
        if len(self._stay_kind) < for_each_row * len(self._duals) or value == self._pruned_at:
            return
        self._pruned_at = value
        loss = np.abs(np.array(self._highs.getSolution().col_dual)[self._first_stay :])
        drop = loss > max(np.median(loss), 1e-7)
        columns = (np.flatnonzero(drop) + self._first_stay).astype(np.int32)
        self._highs.deleteCols(len(columns), columns)
        self._moves = list(itertools.compress(self._moves, ~drop))
        self._stay_kind, self._stay_exit = self._stay_kind[~drop], self._stay_exit[~drop]
