"""One day at the station: its prices and its customers."""

import dataclasses
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from bss_env.errors import InputError


@dataclasses.dataclass(frozen=True, eq=False)
class StationDay:
    """A day built from arrays, or drawn by the environment.

    Customers are put in order of slot, and within a slot the emptiest comes first. That is the
    slot's queue.

    Attributes:
        prices: The announced price in each slot, per kWh. Nothing is added to it.
        arrival_slot: The slot in which each customer comes.
        arrival_soc: Each customer's state of charge, from 0 to 1.
        price_rise: What a kWh bought in each slot costs beyond its announced price.
    """

    prices: np.ndarray
    arrival_slot: np.ndarray
    arrival_soc: np.ndarray
    price_rise: np.ndarray

    def __init__(
        self,
        prices: ArrayLike,
        arrival_slot: ArrayLike = (),
        arrival_soc: ArrayLike = (),
        price_rise: ArrayLike | None = None,
    ) -> None:
        prices = _numbers("prices", prices)
        rise = np.zeros_like(prices) if price_rise is None else _numbers("price_rise", price_rise)
        slots, socs = _numbers("arrival_slot", arrival_slot), _numbers("arrival_soc", arrival_soc)
        if len(rise) != len(prices):
            raise InputError(f"price_rise has {len(rise)} entries, but prices has {len(prices)}.")
        if len(slots) != len(socs):
            raise InputError(f"There are {len(slots)} arrival_slot but {len(socs)} arrival_soc.")
        if np.any((slots < 0) | (slots >= len(prices)) | (slots % 1 != 0)):
            raise InputError(
                f"Each arrival_slot must be a whole number from 0 to {len(prices) - 1}."
            )
        if np.any((socs < 0) | (socs > 1)):
            raise InputError("Each arrival_soc must be a fraction from 0 to 1, not a percentage.")
        queue = np.lexsort((socs, slots))
        arrays = (prices, slots[queue].astype(np.int64), socs[queue], rise)
        for field, array in zip(dataclasses.fields(self), arrays, strict=True):
            array.flags.writeable = False
            object.__setattr__(self, field.name, array)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, StationDay) and all(
            np.array_equal(mine, getattr(other, name)) for name, mine in vars(self).items()
        )

    def __reduce__(self) -> tuple[object, ...]:
        return StationDay, tuple(vars(self).values())

    @property
    def first(self) -> np.ndarray:
        """The queue of slot `t` is the customers `first[t]` up to `first[t + 1]`."""
        return np.searchsorted(self.arrival_slot, np.arange(len(self.prices) + 1))


def _numbers(name: str, values: ArrayLike) -> np.ndarray:
    try:
        array = np.array(values, dtype=np.float64)
    except (TypeError, ValueError):
        array = np.array(np.nan)
    if array.ndim != 1 or not np.isfinite(array).all():
        raise InputError(f"{name} must be a flat list of finite numbers.")
    return array


class Days(NamedTuple):
    """The days of a batch, as compiled code reads them. The first axis is the environment."""

    price: np.ndarray  # [slot]
    rise: np.ndarray  # [slot]
    first: np.ndarray  # [slot + 1], as `StationDay.first`
    soc: np.ndarray  # [customer]

    @classmethod
    def empty(cls, size: int, n_slots: int, customers: int) -> "Days":
        return cls(
            np.zeros((size, n_slots)),
            np.zeros((size, n_slots)),
            np.zeros((size, n_slots + 1), dtype=np.int64),
            np.zeros((size, customers)),
        )

    def get(self, index: int) -> StationDay:
        counts = np.diff(self.first[index])
        slots = np.repeat(np.arange(len(counts)), counts)
        return StationDay(self.price[index], slots, self.soc[index, : len(slots)], self.rise[index])

    def put(self, index: int, day: StationDay) -> None:
        self.price[index], self.rise[index] = day.prices, day.price_rise
        self.first[index] = day.first
        self.soc[index, : len(day.arrival_soc)] = day.arrival_soc
