"""A day as the solvers see it, and a whole day's decisions."""

import dataclasses
import functools
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from bss_env.expressway import ExpresswayDay, ExpresswayScenario
from bss_env.expressway.control import Wishes, write_full
from bss_env.expressway.dynamics import NOBODY
from bss_env.expressway.params import Rules, fill_levels, shortfall_price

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
        evs = day.needing.astype(float), day.sparing.astype(float)
        return cls(rules, price, *evs, level, shortfall_price(rules, price))


def levels_of(rules: Rules, soc: np.ndarray) -> np.ndarray:
    level = np.zeros(rules.n_bays, dtype=np.int16)
    fill_levels(rules, soc.copy(), level)
    return level


@dataclasses.dataclass(frozen=True, eq=False)
class ExpresswayPlan:
    """`wishes` holds `power` (in steps), `swap`, `release` and `onward`, as [hour, bay]."""

    rules: Rules = dataclasses.field(repr=False)
    wishes: Wishes

    @functools.cached_property
    def actions(self) -> np.ndarray:
        return write_full(self.rules, self.wishes)

    def table(self) -> "pd.DataFrame":
        import pandas as pd

        def named(choice: np.ndarray) -> "pd.Series":
            return pd.Series(choice.ravel(), dtype="Int64").mask(choice.ravel() == NOBODY)

        slot, bay = np.indices(self.wishes.power.shape).reshape(2, -1)
        return pd.DataFrame(
            {
                "slot": slot,
                "station": self.rules.station_of[bay],
                "bay": bay,
                "release_kind": named(self.wishes.release),
                "onward_bay": named(self.wishes.onward),
                "swap_kind": named(self.wishes.swap),
                "power_kw": self.wishes.power.ravel() * self.rules.step_kwh,
            }
        )
