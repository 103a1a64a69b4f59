"""The middle level: a swarm over a station's total power, with an assignment in each particle."""

import functools

import numpy as np
from scipy.optimize import linear_sum_assignment

from baselines.expressway.plan import Instance
from baselines.expressway.swarm.particles import fly
from baselines.expressway.swarm.refills import Refills
from baselines.expressway.swarm.schedule import Road

PARTICLES, ITERATIONS = 8, 12


def assign(costs: np.ndarray, parts: np.ndarray) -> tuple[np.ndarray, float]:
    """Give each battery one part, at the least cost, by the Hungarian method (eqs. 23–25).

    `costs` is [battery, power], and `parts` are columns of it. Returns each battery's.
    """
    matrix = costs[:, parts]
    batteries, chosen = linear_sum_assignment(matrix)
    return parts[chosen], float(matrix[batteries, chosen].sum())


class StationHour:
    """A station's batteries after an hour's swaps. One about to be traded keeps its pace."""

    def __init__(
        self, instance: Instance, refills: Refills, hour: int, road: Road, bays: slice
    ) -> None:
        params, level, due = instance.params, road.book.level[bays], road.due[bays]
        paced = road.orders["power"][0, bays].astype(np.int64)
        powers = np.arange(-params.deepest, params.fastest + 1)
        after = level[:, None] + powers
        later = refills.cost[hour + 1, due[:, None], after.clip(0, params.top)]
        costs = instance.price[hour] * params.step_kwh * powers + params.wear[level] + later
        free = (after >= 0) & (after <= params.top) & ~road.to_trade[bays, None]
        self._costs = np.where(free | (powers == paced[:, None]), costs, np.inf)
        self._deepest, self._paced = params.deepest, params.deepest + paced
        self._paced_total = int(paced.sum())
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
        """Each battery's power, and the swarm's history. The total is never negative (eq. 12)."""

        def costs_of(totals: np.ndarray) -> np.ndarray:
            return np.array([self._assigned(round(total))[1] for total in totals[:, 0].tolist()])

        most = self._paced_total + len(self._more)
        totals = rng.uniform(0, most, (PARTICLES, 1))
        totals[0] = self._paced_total
        flight = fly(costs_of, totals, most, lambda iteration: iteration < ITERATIONS, rng)
        return self._assigned(round(float(flight.best[0])))[0] - self._deepest, flight.history
