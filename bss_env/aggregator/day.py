"""One day at each of the aggregator's stations: its tariff and its demand."""

import dataclasses
import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from bss_env.aggregator.scenario import MAX_DEMAND, MAX_PRICE
from bss_env.errors import InputError

VALLEY, NORMAL, PEAK = -1, 0, 1


@dataclasses.dataclass(frozen=True, eq=False)
class AggregatorDay:
    """A day built from arrays, or drawn by the environment. A slot is an hour.

    Play it with `env.reset(options={"day": day})`. Each argument becomes a read-only array of the
    same name.

    Args:
        prices: The tariff in each slot, per kWh.
        demand: The swaps wanted in each slot, at each station.
        peak_slots: The slots without dispatched charging. By default, the dearest quarter.
        valley_slots: The slots without dispatched discharging. By default, the cheapest quarter.
    """

    prices: np.ndarray
    demand: np.ndarray
    peak_slots: np.ndarray
    valley_slots: np.ndarray

    def __init__(
        self,
        prices: ArrayLike,
        demand: ArrayLike,
        peak_slots: ArrayLike | None = None,
        valley_slots: ArrayLike | None = None,
    ) -> None:
        prices = _within("prices", prices, -MAX_PRICE, MAX_PRICE, np.float64)
        demand = _within("demand", demand, 0, MAX_DEMAND, np.int64)
        if not 0 < len(prices) == len(demand):
            raise InputError(
                f"prices has {len(prices)} entries and demand has {len(demand)}. "
                "Give one of each for every slot."
            )
        peak, valley = (
            None if slots is None else _within(name, slots, 0, len(prices) - 1, np.int64)
            for name, slots in (("peak_slots", peak_slots), ("valley_slots", valley_slots))
        )
        if peak is not None and valley is not None and len(both := np.intersect1d(peak, valley)):
            raise InputError(f"Slot {both[0]} is in both peak_slots and valley_slots.")
        period = periods_of(prices[None], peak, valley)[0]
        arrays = (prices, demand, np.flatnonzero(period == PEAK), np.flatnonzero(period == VALLEY))
        for field, array in zip(dataclasses.fields(self), arrays, strict=True):
            array.setflags(write=False)
            object.__setattr__(self, field.name, array)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, AggregatorDay):
            return False
        return all(map(np.array_equal, vars(self).values(), vars(other).values()))

    def __reduce__(self) -> tuple[type["AggregatorDay"], tuple[np.ndarray, ...]]:
        return AggregatorDay, (self.prices, self.demand, self.peak_slots, self.valley_slots)

    @property
    def period(self) -> np.ndarray:
        """For each slot, -1 in a valley, 1 in a peak and 0 otherwise."""
        return periods_of(self.prices[None], self.peak_slots, self.valley_slots)[0]


def _within(name: str, values: ArrayLike, least: float, most: float, kind: type) -> np.ndarray:
    whole = kind is np.int64
    try:
        array = np.array(values, dtype=np.float64)
        inside = array.ndim == 1 and np.all((least <= array) & (array <= most))
        if inside and not (whole and np.any(array % 1)):
            return array.astype(kind)
    except (TypeError, ValueError):
        pass
    numbers = "whole numbers" if whole else "numbers"
    raise InputError(f"{name} must be a flat list of {numbers} from {least:,.0f} to {most:,.0f}.")


def periods_of(
    prices: np.ndarray, peak_slots: Iterable[int] | None, valley_slots: Iterable[int] | None
) -> np.ndarray:
    """The period of each [day, slot]. Slots that are not given are derived from the prices.

    The dearest quarter of a day is its peak and the cheapest its valley, each with every slot of
    an equal price. A price in both counts only if it is the day's highest or lowest, not both.
    """
    ranked, quarter = np.sort(prices, axis=1), math.ceil(prices.shape[1] / 4)
    lowest, low, high, highest = (ranked[:, [at]] for at in (0, quarter - 1, -quarter, -1))
    period = np.full(prices.shape, NORMAL, dtype=np.int8)
    if peak_slots is None:
        period[(prices >= high) & ((prices > low) | (prices == highest) & (prices > lowest))] = PEAK
    if valley_slots is None:
        cheap = (prices < high) | (prices == lowest) & (prices < highest)
        period[(prices <= low) & cheap] = VALLEY
    for slots, kind in ((peak_slots, PEAK), (valley_slots, VALLEY)):
        if slots is not None:
            period[:, list(slots)] = kind
    return period


class Days(NamedTuple):
    """The days of a batch, as compiled code reads them: [environment, slot]."""

    price: np.ndarray
    period: np.ndarray
    demand: np.ndarray

    @classmethod
    def empty(cls, size: int, n_slots: int) -> "Days":
        shape = (size, n_slots)
        return cls(np.zeros(shape), np.zeros(shape, np.int8), np.zeros(shape, np.int32))

    def get(self, index: int) -> AggregatorDay:
        peak, valley = (np.flatnonzero(self.period[index] == kind) for kind in (PEAK, VALLEY))
        return AggregatorDay(self.price[index], self.demand[index], peak, valley)

    def put(self, index: int, day: AggregatorDay) -> None:
        self.price[index], self.demand[index] = day.prices, day.demand
        self.period[index] = day.period
