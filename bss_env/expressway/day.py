"""One day on the expressway: its prices, its EVs and the stations' first stock."""

import dataclasses
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from bss_env.core.compiled import inner
from bss_env.errors import InputError
from bss_env.expressway.scenario import MAX_EVS, ExpresswayScenario


@dataclasses.dataclass(frozen=True, eq=False)
class ExpresswayDay:
    """A day built from arrays, or drawn by the environment.

    Each argument becomes a read-only array of the same name.

    Args:
        prices: The price in each hour, per kWh. Nothing is added to it.
        needing: [hour, kind], the EVs that enter with each of the scenario's `arrival_soc`.
        sparing: [hour, kind], the EVs that enter with each of its `spare_soc`.
        initial_soc: The charge in each bay at the start, station by station.

    Raises:
        InputError: If an array has the wrong form, or a count is not a whole number.
    """

    prices: np.ndarray
    needing: np.ndarray
    sparing: np.ndarray
    initial_soc: np.ndarray

    def __init__(
        self, prices: ArrayLike, needing: ArrayLike, sparing: ArrayLike, initial_soc: ArrayLike
    ) -> None:
        prices = _numbers("prices", prices, 1)
        arrays = (
            prices,
            _counts("needing", needing, len(prices)),
            _counts("sparing", sparing, len(prices)),
            _numbers("initial_soc", initial_soc, 1),
        )
        for field, array in zip(dataclasses.fields(self), arrays, strict=True):
            array.flags.writeable = False
            object.__setattr__(self, field.name, array)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, ExpresswayDay) and all(
            np.array_equal(mine, getattr(other, name)) for name, mine in vars(self).items()
        )

    def __reduce__(self) -> tuple[type["ExpresswayDay"], tuple[np.ndarray, ...]]:
        return ExpresswayDay, tuple(vars(self).values())


def _numbers(name: str, values: ArrayLike, axes: int) -> np.ndarray:
    try:
        array = np.array(values, dtype=np.float64, order="C")
    except (TypeError, ValueError):
        array = np.array(np.nan)
    if array.ndim != axes or not np.isfinite(array).all():
        form = "a flat list" if axes == 1 else "a table [hour, kind]"
        raise InputError(f"{name} must be {form} of finite numbers.")
    return array


def _counts(name: str, values: ArrayLike, hours: int) -> np.ndarray:
    counts = _numbers(name, values, 2)
    if len(counts) != hours:
        raise InputError(f"{name} has {len(counts)} hours, but prices has {hours}.")
    if np.any((counts < 0) | (counts > MAX_EVS) | (counts % 1 != 0)):
        raise InputError(f"{name} must count EVs, in whole numbers from 0 to {MAX_EVS:,}.")
    return counts.astype(np.int64)


def check_fit(day: object, scenario: ExpresswayScenario) -> None:
    """Refuse a day that was made for another road."""
    if not isinstance(day, ExpresswayDay):
        raise InputError(f"The day must be an ExpresswayDay, not a {type(day).__name__}.")
    for what, found, key, wanted in (
        ("hours", len(day.prices), "prices", scenario.n_slots),
        ("columns of needing", day.needing.shape[1], "arrival_soc", len(scenario.arrival_soc)),
        ("columns of sparing", day.sparing.shape[1], "spare_soc", len(scenario.spare_soc)),
        ("batteries", len(day.initial_soc), "n_batteries", sum(scenario.batteries)),
    ):
        if found != wanted:
            raise InputError(
                f"The day has {found} {what}, but the scenario has {wanted}. "
                f"Change the day, or the scenario's {key}."
            )
    if np.any((day.initial_soc < scenario.min_soc) | (day.initial_soc > scenario.max_soc)):
        raise InputError(
            f"The day's initial_soc must lie between min_soc ({scenario.min_soc}) "
            f"and max_soc ({scenario.max_soc})."
        )


class Days(NamedTuple):
    """As compiled code reads them: a batch, whose first axis is the environment, or one day."""

    price: np.ndarray  # [hour]
    needing: np.ndarray  # [hour, kind]
    sparing: np.ndarray  # [hour, kind]
    initial_soc: np.ndarray  # [bay]

    @classmethod
    def empty(cls, size: int, scenario: ExpresswayScenario) -> "Days":
        hours = scenario.n_slots
        return cls(
            np.zeros((size, hours)),
            np.zeros((size, hours, len(scenario.arrival_soc)), dtype=np.int32),
            np.zeros((size, hours, len(scenario.spare_soc)), dtype=np.int32),
            np.zeros((size, sum(scenario.batteries))),
        )

    def get(self, index: int) -> ExpresswayDay:
        return ExpresswayDay(*(array[index] for array in self))

    def put(self, index: int, day: ExpresswayDay) -> None:
        for array, values in zip(self, vars(day).values(), strict=True):
            array[index] = values


@inner
def day_of(days: Days, i: int) -> Days:
    return Days(days.price[i], days.needing[i], days.sparing[i], days.initial_soc[i])
