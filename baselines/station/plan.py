"""A whole day's decisions at the station."""

import dataclasses
import functools
from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np

from bss_env.core.single import SingleEnv
from bss_env.station import StationDay, StationScenario
from bss_env.station.control import write_full
from bss_env.station.dynamics import NOBODY
from bss_env.station.scenario import PriceBand

if TYPE_CHECKING:
    import pandas as pd


@dataclasses.dataclass(frozen=True, eq=False)
class StationPlan:
    """`power_kw[slot, bay]` goes into the battery, and `customer[slot, bay]` gets it, or is -1."""

    scenario: StationScenario = dataclasses.field(repr=False)
    day: StationDay = dataclasses.field(repr=False)
    power_kw: np.ndarray
    customer: np.ndarray

    @classmethod
    def idle(cls, scenario: StationScenario, day: StationDay) -> "StationPlan":
        shape = (len(day.prices), scenario.n_batteries)
        return cls(scenario, day, np.zeros(shape), np.full(shape, NOBODY))

    @classmethod
    def played(cls, env: SingleEnv) -> "StationPlan":
        """What was done in an environment whose day has ended."""
        trace = env.trace()
        return cls(env.scenario, env.day, trace["power_kw"][1:], trace["customer"][1:])

    @functools.cached_property
    def actions(self) -> np.ndarray:
        first = self.day.first
        slots = zip(self.power_kw, self.customer, first[:-1], np.diff(first), strict=True)
        return np.array([write_full(self.scenario.charger_kw, *slot) for slot in slots])

    @property
    def draw_kw(self) -> np.ndarray:
        return np.maximum(self.power_kw, 0).sum(axis=1) / self.scenario.efficiency

    def table(self) -> "pd.DataFrame":
        import pandas as pd

        slot, bay = np.indices(self.power_kw.shape).reshape(2, -1)
        customer = pd.Series(self.customer.ravel(), dtype="Int64")
        return pd.DataFrame(
            {
                "slot": slot,
                "bay": bay,
                "power_kw": self.power_kw.ravel().round(6) + 0.0,
                "customer": customer.mask(customer == NOBODY),
            }
        )

    def worst_rise(self, bands: Iterable[PriceBand]) -> float:
        """The most that the bands can add to the bill: the steepest on the largest purchases."""
        spent = np.sort(self.draw_kw * self.scenario.slot_hours * np.abs(self.day.prices))[::-1]
        rises = [band.rise for band in bands for _ in range(min(band.slots, len(spent)))]
        rises = sorted(rises, reverse=True)[: len(spent)]
        return float(np.dot(rises, spent[: len(rises)]))


def worst_case(env: SingleEnv) -> dict[str, float]:
    """What the day's decisions would have earned, had the price bands done their worst."""
    announced = sum(amount for line, amount in env.ledger.items() if line != "price_deviation")
    return {"worst_case": announced - StationPlan.played(env).worst_rise(env.scenario.price_bands)}
