"""A whole day's decisions at the station."""

import dataclasses
import functools
from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np

from bss_env.core.single import SingleEnv
from bss_env.station import StationDay, StationScenario
from bss_env.station.control import write_full
from bss_env.station.params import Params
from bss_env.station.power import meter_by_slot
from bss_env.station.scenario import PriceBand
from bss_env.station.state import NOBODY

if TYPE_CHECKING:
    import pandas as pd


@dataclasses.dataclass(frozen=True, eq=False)
class StationPlan:
    """A whole episode's decisions.

    Attributes:
        scenario: The station.
        day: The day that it is for.
        power_kw: [slot, bay], into the battery.
        customer: [slot, bay], who gets the battery, as a place in the day's arrays, or -1.
    """

    scenario: StationScenario = dataclasses.field(repr=False)
    day: StationDay = dataclasses.field(repr=False)
    power_kw: np.ndarray
    customer: np.ndarray

    @classmethod
    def idle(cls, scenario: StationScenario, day: StationDay) -> "StationPlan":
        """The plan for this `scenario` and `day` that does nothing."""
        shape = (len(day.prices), scenario.n_batteries)
        return cls(scenario, day, np.zeros(shape), np.full(shape, NOBODY))

    @classmethod
    def played(cls, env: SingleEnv) -> "StationPlan":
        """What was done in an environment whose day has ended."""
        trace = env.trace()
        return cls(env.scenario, env.day, trace["power_kw"][1:], trace["customer"][1:])

    @functools.cached_property
    def actions(self) -> np.ndarray:
        """[slot, action], for an environment with `control="full"`."""
        params, first = Params.of(self.scenario), self.day.first
        is_unserved, actions = np.ones(first[-1], dtype=bool), []
        for slot, (power_kw, customer) in enumerate(zip(self.power_kw, self.customer, strict=True)):
            in_time = np.arange(first[max(slot - params.patience_slots, 0)], first[slot + 1])
            actions.append(write_full(params, power_kw, customer, in_time[is_unserved[in_time]]))
            is_unserved[customer[customer != NOBODY]] = False
        return np.array(actions)

    @property
    def draw_kw(self) -> np.ndarray:
        """[slot], imported from the grid."""
        return meter_by_slot(Params.of(self.scenario), self.day, self.power_kw)[0]

    def table(self) -> "pd.DataFrame":
        """A row for each slot and bay, with its `power_kw` and `customer`."""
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


def chances_to_serve(params: Params, day: StationDay) -> tuple[np.ndarray, np.ndarray]:
    """Each customer with each slot in which they can be served, in order of the slots."""
    chances = slots_to_wait(params, day) + 1
    customer = np.repeat(np.arange(len(chances)), chances)
    waited = np.arange(len(customer)) - (np.cumsum(chances) - chances)[customer]
    slot = day.arrival_slot[customer] + waited
    order = np.lexsort((customer, slot))
    return customer[order], slot[order]


def unserved_costs(params: Params, day: StationDay) -> np.ndarray:
    """[customer], what each costs who waits in vain."""
    return params.lost_price + params.wait_price_per_slot * slots_to_wait(params, day)


def slots_to_wait(params: Params, day: StationDay) -> np.ndarray:
    return np.minimum(params.patience_slots, params.n_slots - 1 - day.arrival_slot)


def worst_case(env: SingleEnv) -> dict[str, float]:
    """What the day's decisions would have earned, had the price bands done their worst."""
    announced = sum(amount for line, amount in env.ledger.items() if line != "price_deviation")
    return {"worst_case": announced - StationPlan.played(env).worst_rise(env.scenario.price_bands)}
