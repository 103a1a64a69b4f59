"""A day as the solvers see it, and a whole day's decisions."""

import dataclasses
import functools
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from bss_env.expressway import ExpresswayDay, ExpresswayScenario
from bss_env.expressway.control import write_full
from bss_env.expressway.dynamics import NOBODY
from bss_env.expressway.rules import Rules, fill_levels, shortfall_price

if TYPE_CHECKING:
    import pandas as pd


class Instance(NamedTuple):
    """Some hours to plan, from a stock of batteries."""

    rules: Rules
    price: np.ndarray  # [hour]
    needing: np.ndarray  # [hour, kind]
    sparing: np.ndarray  # [hour, kind]
    level: np.ndarray  # [bay]
    shortfall_price: float

    @classmethod
    def of(cls, scenario: ExpresswayScenario, day: ExpresswayDay) -> "Instance":
        rules, price = Rules.of(scenario), day.prices.copy()
        level = levels_of(rules, day.initial_soc)
        evs = day.needing.copy(), day.sparing.copy()
        return cls(rules, price, *evs, level, shortfall_price(rules, price))


def levels_of(rules: Rules, soc: np.ndarray) -> np.ndarray:
    level = np.zeros(rules.n_bays, dtype=np.int16)
    fill_levels(rules, soc.copy(), level)
    return level


@dataclasses.dataclass(frozen=True, eq=False)
class ExpresswayPlan:
    """Each array is [hour, bay], and -1 means nobody.

    Attributes:
        power: Into the battery, in steps of `power_step_kw`.
        swap: The kind of needing EV that gets the bay's battery.
        release: The kind of sparing EV that trades batteries with the bay.
        onward: The bay further on that then serves this EV.
    """

    rules: Rules = dataclasses.field(repr=False)
    power: np.ndarray
    swap: np.ndarray
    release: np.ndarray
    onward: np.ndarray

    @classmethod
    def idle(cls, rules: Rules, hours: int) -> "ExpresswayPlan":
        shape = (hours, rules.n_bays)
        nobody = (np.full(shape, NOBODY, dtype=np.int16) for _ in range(3))
        return ExpresswayPlan(rules, np.zeros(shape, dtype=np.int16), *nobody)

    @functools.cached_property
    def actions(self) -> np.ndarray:
        return write_full(self.rules, self.power, self.swap, self.release, self.onward)

    def table(self) -> "pd.DataFrame":
        import pandas as pd

        def named(choice: np.ndarray) -> "pd.Series":
            return pd.Series(choice.ravel(), dtype="Int64").mask(choice.ravel() < 0)

        slot, bay = np.indices(self.power.shape).reshape(2, -1)
        return pd.DataFrame(
            {
                "slot": slot,
                "station": self.rules.station_of[bay],
                "bay": bay,
                "release_kind": named(self.release),
                "onward_bay": named(self.onward),
                "swap_kind": named(self.swap),
                "power_kw": self.power.ravel() * self.rules.step_kwh,
            }
        )
