"""One day at the station: its prices and its customers."""

import dataclasses
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from bss_env.errors import InputError


@dataclasses.dataclass(frozen=True, eq=False)
class StationDay:
    """A day built from arrays, or drawn by the environment.

    Customers are put in order of slot, and within a slot the emptiest comes first. A queue
    keeps that order.

    Attributes:
        prices: The price in each slot, per kWh. Nothing is added to it.
        arrival_slot: The slot in which each customer comes.
        arrival_soc: Each customer's state of charge, from 0 to 1.
        price_rise: What a kWh bought in each slot costs beyond that price.
        price_forecast: What a policy is shown of later prices, if they are real-time. Else empty.
        solar: The panels' output in each slot, as a share of `solar_kw`. Empty without panels.
        solar_forecast: What a policy is shown of it. If empty, the scenario's usual output.
    """

    prices: np.ndarray
    arrival_slot: np.ndarray
    arrival_soc: np.ndarray
    price_rise: np.ndarray
    price_forecast: np.ndarray = dataclasses.field(metadata={"optional": True})
    solar: np.ndarray = dataclasses.field(metadata={"optional": True})
    solar_forecast: np.ndarray = dataclasses.field(metadata={"optional": True})

    def __init__(
        self,
        prices: ArrayLike,
        arrival_slot: ArrayLike = (),
        arrival_soc: ArrayLike = (),
        price_rise: ArrayLike | None = None,
        price_forecast: ArrayLike = (),
        solar: ArrayLike = (),
        solar_forecast: ArrayLike = (),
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
        optional = (
            _series("price_forecast", price_forecast, len(prices)),
            _series("solar", solar, len(prices), are_shares=True),
            _series("solar_forecast", solar_forecast, len(prices), are_shares=True),
        )
        queue = np.lexsort((socs, slots))
        arrays = (prices, slots[queue].astype(np.int64), socs[queue], rise, *optional)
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
    def expected_prices(self) -> np.ndarray:
        """The prices as they are known beforehand: announced, or forecast."""
        return self.price_forecast if len(self.price_forecast) else self.prices

    @property
    def first(self) -> np.ndarray:
        """The customers who come in slot `t` are `first[t]` up to `first[t + 1]`."""
        return np.searchsorted(self.arrival_slot, np.arange(len(self.prices) + 1))


def _numbers(name: str, values: ArrayLike) -> np.ndarray:
    try:
        array = np.array(values, dtype=np.float64)
    except (TypeError, ValueError):
        array = np.array(np.nan)
    if array.ndim != 1 or not np.isfinite(array).all():
        raise InputError(f"{name} must be a flat list of finite numbers.")
    return array


def _series(name: str, values: ArrayLike, slots: int, are_shares: bool = False) -> np.ndarray:
    array = _numbers(name, values)
    if len(array) not in (0, slots):
        raise InputError(f"{name} has {len(array)} entries, but prices has {slots}.")
    if are_shares and np.any((array < 0) | (array > 1)):
        raise InputError(f"Each entry of {name} must be a share of solar_kw, from 0 to 1.")
    return array


class Days(NamedTuple):
    """The days of a batch, as compiled code reads them. The first axis is the environment."""

    price: np.ndarray  # [slot]
    rise: np.ndarray  # [slot]
    first: np.ndarray  # [slot + 1], as `StationDay.first`
    soc: np.ndarray  # [customer]
    # These have no slots where the scenario has no use for them.
    price_forecast: np.ndarray
    solar: np.ndarray
    solar_forecast: np.ndarray

    @classmethod
    def empty(
        cls, size: int, n_slots: int, customers: int, real_time: bool = False, solar: bool = False
    ) -> "Days":
        return cls(
            np.zeros((size, n_slots)),
            np.zeros((size, n_slots)),
            np.zeros((size, n_slots + 1), dtype=np.int64),
            np.zeros((size, customers)),
            *(np.zeros((size, n_slots * used)) for used in (real_time, solar, solar)),
        )

    def get(self, index: int) -> StationDay:
        counts = np.diff(self.first[index])
        slots = np.repeat(np.arange(len(counts)), counts)
        series = (one[index] for one in (self.rise, *self[4:]))
        return StationDay(self.price[index], slots, self.soc[index, : len(slots)], *series)

    def put(self, index: int, day: StationDay) -> None:
        self.price[index], self.rise[index] = day.prices, day.price_rise
        self.first[index] = day.first
        self.soc[index, : len(day.arrival_soc)] = day.arrival_soc
        self.price_forecast[index] = day.price_forecast
        self.solar[index], self.solar_forecast[index] = day.solar, day.solar_forecast
