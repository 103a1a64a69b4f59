"""The batteries that the search tells apart, and the best stay of each."""

from typing import NamedTuple, Protocol

import numpy as np

from baselines.limits import in_time
from baselines.station.exact.instance import Instance


class Kinds(NamedTuple):
    """Each entry's battery, then the stock's.

    Batteries of the stock that are alike are *pooled*: they make one kind for each exit, and the
    search counts them. Every other kind is one battery.
    """

    origin: np.ndarray
    pooled_exit: np.ndarray  # -1 unless it is pooled
    start_period: np.ndarray
    start_kwh: np.ndarray
    customer: np.ndarray  # -1 for the stock

    @classmethod
    def of(cls, instance: Instance) -> "Kinds":
        kinds = [(entry, -1) for entry in range(len(instance.entries.slot))]
        for number, count in enumerate(instance.stock_count):
            exits = range(len(instance.exit_period)) if count > 1 else [-1]
            kinds += [(~number, exit) for exit in exits]
        origin, pooled_exit = np.array(kinds).T.copy()
        periods, energies = zip(*map(instance.start, in_time(origin.tolist(), 1024)), strict=True)
        customer = np.full(len(origin), -1)
        customer[origin >= 0] = instance.entries.customer
        return cls(origin, pooled_exit, np.array(periods), np.array(energies), customer)

    def of_route(self, origin: int, exit: int) -> int:
        if origin >= 0:
            return origin
        own = np.flatnonzero(self.origin == origin)
        return int(own[exit if len(own) > 1 else 0])


class Best(NamedTuple):
    """The best stay of each kind."""

    profit: np.ndarray  # At the prices given, or more. Minus infinity if no exit is open to it.
    exit: np.ndarray
    out_kwh: np.ndarray
    moved_kwh: np.ndarray  # [period]

    @classmethod
    def none(cls, kinds: int, periods: int) -> "Best":
        exit, moved_kwh = np.zeros(kinds, dtype=np.int64), np.zeros((kinds, periods))
        return cls(np.full(kinds, -np.inf), exit, np.zeros(kinds), moved_kwh)


class StayPrices(NamedTuple):
    """What a battery on its own pays and earns."""

    charge_cost: np.ndarray  # [period], per kWh
    discharge_gain: np.ndarray  # [period], per kWh
    exit_price: np.ndarray  # [exit]


class StayFinder(Protocol):
    def find(self, prices: StayPrices, open_exits: np.ndarray) -> Best:
        """`open_exits` is [kind, exit]."""
