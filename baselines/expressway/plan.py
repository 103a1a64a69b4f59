"""A day as the solvers see it, and a whole day's decisions."""

import dataclasses
import functools
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from bss_env.expressway import ExpresswayDay, ExpresswayScenario
from bss_env.expressway.control import Decisions, write_full
from bss_env.expressway.dynamics import NOBODY
from bss_env.expressway.params import Params, fill_levels, shortfall_price

if TYPE_CHECKING:
    import pandas as pd


class Instance(NamedTuple):
    """Some hours to plan, from a stock of batteries."""

    params: Params
    price: np.ndarray  # [hour]
    needing: np.ndarray  # [hour, kind]
    sparing: np.ndarray  # [hour, kind]
    level: np.ndarray  # [bay]
    shortfall_price: float

    @classmethod
    def of(cls, scenario: ExpresswayScenario, day: ExpresswayDay) -> "Instance":
        params, price = Params.of(scenario), day.prices.copy()
        level = levels_of(params, day.initial_soc)
        evs = day.needing.astype(float), day.sparing.astype(float)
        return cls(params, price, *evs, level, shortfall_price(params, price))


def levels_of(params: Params, soc: np.ndarray) -> np.ndarray:
    level = np.zeros(params.n_bays, dtype=np.int16)
    fill_levels(params, soc.copy(), level)
    return level


@dataclasses.dataclass(frozen=True, eq=False)
class ExpresswayPlan:
    """A whole day's decisions.

    Attributes:
        rules: The scenario in whole steps of energy.
        wishes: The decisions `power` (in steps), `swap`, `release` and `onward`, as [hour, bay].
    """

    rules: Params = dataclasses.field(repr=False)
    wishes: Decisions

    @functools.cached_property
    def actions(self) -> np.ndarray:
        """A full action for each hour."""
        return write_full(self.rules, self.wishes)

    def table(self) -> "pd.DataFrame":
        """The decisions, with a row for each hour and bay."""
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
