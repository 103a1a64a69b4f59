"""One day of the pricing game: its wholesale prices and its demand for travel."""

import dataclasses
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from bss_env.errors import InputError
from bss_env.pricing.sites import MAX_PRICE

MAX_DEMAND = 1e4


@dataclasses.dataclass(frozen=True, eq=False)
class PricingDay:
    """A day built from arrays, or drawn by the environment. Each has an entry for every period.

    Attributes:
        prices: The wholesale price, per kWh. Nothing is added to it.
        ev_demand: The EVs that would travel at the base price, as a factor on the trip table.
        petrol_demand: The same for petrol vehicles. The default is `ev_demand`.
    """

    prices: np.ndarray
    ev_demand: np.ndarray
    petrol_demand: np.ndarray

    def __init__(
        self, prices: ArrayLike, ev_demand: ArrayLike, petrol_demand: ArrayLike | None = None
    ) -> None:
        self._keep("prices", prices, -MAX_PRICE, MAX_PRICE)
        self._keep("ev_demand", ev_demand, 0, MAX_DEMAND)
        petrol_demand = ev_demand if petrol_demand is None else petrol_demand
        self._keep("petrol_demand", petrol_demand, 0, MAX_DEMAND)

    def _keep(self, name: str, values: ArrayLike, least: float, most: float) -> None:
        try:
            array = np.array(values, dtype=np.float64)
        except (TypeError, ValueError):
            array = np.zeros(())
        if array.ndim != 1 or not np.all((least <= array) & (array <= most)):
            raise InputError(f"{name} must be a flat list of numbers from {least:g} to {most:g}.")
        if name != "prices" and len(array) != len(self.prices):
            raise InputError(f"{name} has {len(array)} entries, but prices has {len(self.prices)}.")
        array.flags.writeable = False
        object.__setattr__(self, name, array)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, PricingDay):
            return False
        return np.array_equal(dataclasses.astuple(self), dataclasses.astuple(other))

    def __reduce__(self) -> tuple[object, ...]:
        return PricingDay, dataclasses.astuple(self)


class Days(NamedTuple):
    """The days of a batch. The first axis is the environment."""

    price: np.ndarray  # [period]
    demand: np.ndarray  # [vehicle, period]: petrol, then electric

    @classmethod
    def empty(cls, size: int, periods: int) -> "Days":
        return cls(np.zeros((size, periods)), np.zeros((size, 2, periods)))

    def get(self, index: int) -> PricingDay:
        petrol, electric = self.demand[index]
        return PricingDay(self.price[index], electric, petrol)

    def put(self, index: int | slice, day: PricingDay) -> None:
        self.price[index], self.demand[index] = day.prices, (day.petrol_demand, day.ev_demand)
