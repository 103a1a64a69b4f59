"""The middle level: a swarm over a station's total power, with an assignment in each particle."""

import functools
import math
from abc import ABC, abstractmethod

import numpy as np
from scipy.optimize import linear_sum_assignment

from baselines.expressway.plan import Instance
from baselines.expressway.swarm.particles import fly
from baselines.expressway.swarm.refills import Refills
from baselines.expressway.swarm.schedule import Road
from baselines.limits import check_time
from bss_env.expressway.params import Params

PARTICLES, ITERATIONS = 8, 12
_TAPER = 0.25  # On training days 0.2 to 0.4 cost least. Equal parts leave late batteries unready.


def assign(costs: np.ndarray, parts: np.ndarray) -> tuple[np.ndarray, float]:
    """Give each battery one part, at the least cost, by the Hungarian method (eqs. 23–25).

    `costs` is [battery, power], and `parts` are columns of it. Returns each battery's.
    """
    check_time()
    matrix = costs[:, parts]
    batteries, chosen = linear_sum_assignment(matrix)
    return parts[chosen], float(matrix[batteries, chosen].sum())


class StationHour(ABC):
    """A station's batteries after an hour's swaps. One about to be traded keeps its pace."""

    def __init__(
        self, instance: Instance, refills: Refills, hour: int, road: Road, bays: slice
    ) -> None:
        params, level, due = instance.params, road.book.level[bays], road.due[bays]
        self._params, self._level, self._traded = params, level, road.to_trade[bays]
        self._pace = road.orders["power"][0, bays].astype(np.int64)
        self._powers = powers = np.arange(-params.deepest, params.fastest + 1)
        after = level[:, None] + powers
        later = refills.cost[hour + 1, due[:, None], after.clip(0, params.top)]
        costs = instance.price[hour] * params.step_kwh * powers + params.wear[level] + later
        free = (after >= 0) & (after <= params.top) & ~self._traded[:, None]
        self._costs = np.where(free | (powers == self._pace[:, None]), costs, np.inf)

    @abstractmethod
    def choose_power(self, rng: np.random.Generator) -> tuple[np.ndarray, list[float]]:
        """Each battery's power, and the swarm's history. The total is never negative (eq. 12)."""


class PartsByCharger(StationHour):
    """The paper's middle level: the parts know no battery, and the assignment gives them out.

    A particle is the total that batteries charge with, and the total that others discharge to them.
    A battery takes as much of its part as it has room or energy for.
    """

    def choose_power(self, rng: np.random.Generator) -> tuple[np.ndarray, list[float]]:
        params, bays = self._params, np.flatnonzero(~self._traded)
        level, rows = self._level[bays, None], np.arange(len(bays))
        taken = self._powers.clip(-level, params.top - level)  # [battery, part]
        costs = np.take_along_axis(self._costs[bays], params.deepest + taken, axis=1)
        traded_cost = self._costs[self._traded].min(axis=1).sum()
        unready = int(np.count_nonzero(level < params.ready))

        @functools.cache
        def assigned(charging: int, discharging: int) -> tuple[np.ndarray, float]:
            parts = divide(params, charging, discharging, len(bays), unready)
            columns, cost = assign(costs, params.deepest + parts)
            exports = discharging and taken[rows, columns].sum() < 0
            return columns, math.inf if exports else cost + traded_cost

        def costs_of(totals: np.ndarray) -> np.ndarray:
            pairs = np.rint(totals).astype(int).tolist()
            return np.array(
                [assigned(*pair)[1] if pair[0] >= pair[1] else math.inf for pair in pairs]
            )

        most = np.array([params.fastest * unready, params.deepest * (len(bays) - unready)])
        totals = rng.random((PARTICLES, 2)) * most
        totals[0, 0], totals[: PARTICLES // 2, 1] = self._pace[bays].sum(), 0
        flight = fly(costs_of, totals, most, lambda iteration: iteration < ITERATIONS, rng)
        power = self._pace.copy()
        power[bays] = taken[rows, assigned(*np.rint(flight.best).astype(int).tolist())[0]]
        return power, flight.history


def divide(params: Params, charging: int, discharging: int, bays: int, unready: int) -> np.ndarray:
    """The two totals as a part for each of `bays`, of which `unready` are not ready.

    A total makes the fewest parts whose mean is within the normal power, but no more charging parts
    than there are unready batteries. They fall in even steps from 1.25 to 0.75 times their mean.
    """
    parts = np.zeros(bays, dtype=np.int64)
    if charging:
        count = min(math.ceil(charging / params.normal), unready)
        parts[:count] = _falling_parts(charging, count, params.fastest)
    if discharging:
        count = math.ceil(discharging / params.deepest)
        parts[-count:] = -_falling_parts(discharging, count, params.deepest)
    return parts


@functools.lru_cache(maxsize=2**14)
def _falling_parts(total: int, count: int, most: int) -> np.ndarray:
    """In whole steps. What a part has above `most` is left out."""
    weights = 1 + _TAPER * np.linspace(1, -1, count)
    ends = np.rint(total * np.cumsum(weights) / weights.sum())
    return np.diff(ends, prepend=0).clip(0, most).astype(np.int16)


class PartsByRefill(StationHour):
    """The middle level of `pso`, whose parts start from the batteries' cheapest refills.

    Each part is made for one battery, so the assignment seldom has anything to improve.
    """

    def __init__(
        self, instance: Instance, refills: Refills, hour: int, road: Road, bays: slice
    ) -> None:
        super().__init__(instance, refills, hour, road, bays)
        self._deepest, self._paced = self._params.deepest, self._params.deepest + self._pace
        self._paced_total = int(self._pace.sum())
        self._more, self._less = self._steps(1), self._steps(-1)
        self._assigned = functools.cache(lambda total: assign(self._costs, self._divide(total)))

    def _steps(self, way: int) -> np.ndarray:
        """Which part takes each further step away from the pace: the cheapest steps first."""
        beyond = way * (np.arange(self._costs.shape[1]) - self._paced[:, None])
        part, column = np.nonzero((beyond > 0) & np.isfinite(self._costs))
        paced_cost = self._costs[part, self._paced[part]]
        each = (self._costs[part, column] - paced_cost) / beyond[part, column]
        return part[np.argsort(each, kind="stable")]

    def _divide(self, total: int) -> np.ndarray:
        """As many parts as batteries, in rising order."""
        extra = total - self._paced_total
        steps = (self._more if extra > 0 else self._less)[: abs(extra)]
        return np.sort(self._paced + np.sign(extra) * np.bincount(steps, None, len(self._paced)))

    def choose_power(self, rng: np.random.Generator) -> tuple[np.ndarray, list[float]]:
        def costs_of(totals: np.ndarray) -> np.ndarray:
            return np.array([self._assigned(round(total))[1] for total in totals[:, 0].tolist()])

        most = self._paced_total + len(self._more)
        totals = rng.uniform(0, most, (PARTICLES, 1))
        totals[0] = self._paced_total
        flight = fly(costs_of, totals, most, lambda iteration: iteration < ITERATIONS, rng)
        return self._assigned(round(float(flight.best[0])))[0] - self._deepest, flight.history
