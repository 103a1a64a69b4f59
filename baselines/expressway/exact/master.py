"""The flow's LP as a mix of lives, by column generation. It yields multipliers and a bound."""

import math

import highspy
import numpy as np
from scipy import sparse

from baselines.expressway.exact import ascent
from baselines.expressway.exact.lives import (
    NEEDING,
    SPARING,
    Lives,
    Multipliers,
    ToGo,
    cheapest,
    fill_to_go,
    follow,
    list_starts,
)
from baselines.expressway.plan import Instance
from baselines.highs import new_highs, run_highs
from baselines.limits import check_memory, spans
from bss_env.core.compiled import clock
from bss_env.expressway.dynamics import NOBODY

_GAIN = 1e-7  # A life must save this much to be worth a column.
_SMOOTHING = 0.7
_SETTLED, _STEPS_BETWEEN_BOUNDS = 0.95, 50  # Of an ascent
_LEAST_SECONDS = 1.0
_PRIMAL_SIMPLEX = 4
_WORK_OF_AN_HOUR, _BYTES_AN_HOUR = 20, 40  # Of a life. Its column in HiGHS is counted too.


class Master:
    """Minimises cost. By duality, `multipliers` prove that no plan is below `least_cost`.

    Its rows are the supplies, then the hand-overs, releases and exports. Its first columns are
    the supplies' unused EVs, and the rest are lives.
    """

    def __init__(self, instance: Instance) -> None:
        self.instance = instance
        self.starts, self.supplies = list_starts(instance)
        self.least_cost = -math.inf
        self._hours = len(instance.price)
        self._to_go = ToGo.empty(instance)
        places = (instance.params.n_stations, self._hours)
        shapes = (places, (*places, instance.sparing.shape[1]), places)
        ends = np.cumsum([len(self.supplies.batteries), *map(math.prod, shapes)])
        self._rows = Multipliers(
            *(np.arange(ends[k], ends[k + 1]).reshape(shape) for k, shape in enumerate(shapes))
        )
        self.multipliers = Multipliers(*map(np.zeros, shapes))
        self._highs = self._without_lives(int(ends[-1]))
        self._batches: list[Lives] = []
        idle = self._idle_lives()
        self._add(idle, self._columns(idle))

    def _without_lives(self, n_rows: int) -> highspy.Highs:
        highs = new_highs(simplex_strategy=_PRIMAL_SIMPLEX)
        count, unused_cost = self.supplies
        least = np.pad(count, (0, n_rows - len(count)))
        most = least.copy()
        most[self._rows.export] = np.inf
        highs.addRows(n_rows, least, most, 0, np.zeros(n_rows), [], [])
        optional, each = np.isfinite(unused_cost), np.arange(len(count))
        bounds = np.zeros(len(count)), np.where(optional, np.inf, 0.0)
        costs = np.where(optional, unused_cost, 0.0)
        highs.addCols(len(count), costs, *bounds, len(count), each, each, np.ones(len(count)))
        return highs

    def _idle_lives(self) -> Lives:
        """The first stock, left alone all day, makes every master feasible."""
        lives = Lives.empty(np.flatnonzero(self.starts.kind == NOBODY), self._hours)
        self._to_go.release[:] = NOBODY
        follow(self.instance, self.starts, self._to_go, lives)
        return lives

    def relax(self, precision: float, seconds: float) -> None:
        """Add lives until the LP is within `precision` of its bound, or time is up."""
        deadline = clock() + seconds
        most = self._highs.getRunTime() + max(seconds, _LEAST_SECONDS)
        self._highs.setOptionValue("time_limit", most)
        while True:
            run_highs(self._highs)
            cost, duals = self._highs.getObjectiveValue(), self._highs.getSolution().row_dual
            better = self._price(np.array(duals), _SMOOTHING) or self._price(np.array(duals), 0.0)
            close = cost - self.least_cost <= precision * abs(cost)
            if close or not better or clock() > deadline:
                return
            self._add(*better)

    def ascend(self, precision: float, seconds: float) -> None:
        """Raise the bound by gradient steps, to about `precision` of the LP's. No life is added."""
        steps = ascent.steps(self.instance, self.starts, self.supplies, precision, seconds)
        for number, (progress, multipliers) in enumerate(steps):
            if progress > _SETTLED or number % _STEPS_BETWEEN_BOUNDS == 0:
                self._raise_bound(multipliers)
        run_highs(self._highs)  # Then `used_lives` are the idle ones, which keep a flow feasible.

    def _raise_bound(self, multipliers: Multipliers) -> tuple[np.ndarray, np.ndarray]:
        """Keep these multipliers if they prove more. Returns what `cheapest` does."""
        fill_to_go(self.instance, multipliers, self._to_go)
        costs, least = cheapest(self.starts, self.supplies, multipliers, self._to_go)
        if (bound := float(least @ self.supplies.batteries)) > self.least_cost:
            self.least_cost, self.multipliers = bound, multipliers
        return costs, least

    def _price(self, duals: np.ndarray, smoothing: float) -> tuple[Lives, sparse.csc_array] | None:
        """Raise the bound, and return lives that would lower the LP, with their columns.

        Duals swing from one LP to the next, so they are mixed with the best so far (Wentges).
        """
        rows = self._rows
        latest = duals[rows.hand_over], duals[rows.release], duals[rows.export].clip(0)
        multipliers = Multipliers._make(
            smoothing * best + (1 - smoothing) * new
            for best, new in zip(self.multipliers, latest, strict=True)
        )
        self._raise_bound(multipliers)
        found, matrices = [], []
        for own in spans(len(self.starts.origin), _WORK_OF_AN_HOUR * self._hours):
            lives = Lives.empty(np.arange(own.start, own.stop), self._hours)
            follow(self.instance, self.starts, self._to_go, lives)
            columns = self._columns(lives)
            better = np.flatnonzero(lives.cost < duals @ columns - _GAIN)
            found.append(lives.pick(better))
            matrices.append(columns[:, better])
            check_memory(_BYTES_AN_HOUR * self._hours * len(better))
        lives = Lives._make(map(np.concatenate, zip(*found, strict=True)))
        return (lives, sparse.hstack(matrices, format="csc")) if len(lives.start) else None

    def used_lives(self) -> Lives:
        """Those of the LP's last solution."""
        counts = np.array(self._highs.getSolution().col_value)[len(self.supplies.batteries) :]
        lives = Lives._make(map(np.concatenate, zip(*self._batches, strict=True)))
        return lives.pick(np.flatnonzero(counts > 0))

    def _add(self, lives: Lives, matrix: sparse.csc_array) -> None:
        self._batches.append(lives)
        count = len(lives.start)
        bounds = np.zeros(count), np.full(count, np.inf)
        self._highs.addCols(
            count, lives.cost, *bounds, matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data
        )

    def _columns(self, lives: Lives) -> sparse.csc_array:
        rows, each = self._rows, np.arange(len(lives.start))
        origin, supply, station, hour, _, kind, _ = (part[lives.start] for part in self.starts)
        needing, sparing, out = origin == NEEDING, origin == SPARING, lives.end < self._hours
        end = lives.end[out]
        carried, when = np.nonzero(lives.release != NOBODY)
        left = np.where(when > 0, lives.station[carried, when - 1], station[carried])
        powered, during = np.nonzero(lives.power)
        entries = (
            (supply, each, 1),
            (rows.hand_over[station[needing], hour[needing]], each[needing], -1),
            (rows.release[station[sparing], hour[sparing], kind[sparing]], each[sparing], -1),
            (rows.hand_over[lives.station[each[out], end], end], each[out], 1),
            (rows.release[left, when, lives.release[carried, when]], carried, 1),
            (rows.hand_over[lives.station[carried, when], when], carried, -1),
            (
                rows.export[lives.station[powered, during], during],
                powered,
                lives.power[powered, during],
            ),
        )
        row, column, value = map(
            np.concatenate, zip(*(np.broadcast_arrays(*entry) for entry in entries), strict=True)
        )
        shape = (self._highs.getNumRow(), len(each))
        return sparse.csc_array((value.astype(float), (row, column)), shape=shape)
