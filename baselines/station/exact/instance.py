"""A day as the exact solver sees it: periods, exits and stays.

A *stay* is one physical battery's time at the station. It begins with the day or with a served
customer, and ends at an *exit*: a swap, or the end of the day. A *period* is a run of slots in
which nothing changes, so that an even power is as good as any other.
"""

import dataclasses
from typing import NamedTuple

import numpy as np

from baselines.station.plan import StationPlan
from bss_env.station import StationDay, StationScenario
from bss_env.station.dynamics import NOBODY, Params, shortfall_price
from bss_env.station.scenario import PriceBand

STOCK = -1
"""In place of a customer: a battery that is there when the day begins."""

Route = tuple[int, int]
"""The customer who brought a battery, or STOCK, and the exit by which it leaves."""


class Stay(NamedTuple):
    """One battery's part of a plan."""

    customer: int  # Who brought it, or STOCK
    exit: int
    moved_kwh: np.ndarray  # [period], into the battery


@dataclasses.dataclass(frozen=True, eq=False)
class Instance:
    """Swap exits are (slot, least energy) pairs in order of time. The day's end comes last."""

    scenario: StationScenario
    day: StationDay
    params: Params
    bands: tuple[PriceBand, ...]
    shortfall_price: float
    edges: np.ndarray  # [period + 1], its first slot
    charge_cost: np.ndarray  # [period], of a kWh into a battery
    discharge_gain: np.ndarray  # [period], of a kWh out of one
    exit_period: np.ndarray  # [exit], the first period without the battery
    exit_kwh: np.ndarray  # [exit]
    customer_exit: np.ndarray  # [customer], the exit that serves them

    @classmethod
    def of(
        cls, scenario: StationScenario, day: StationDay, bands: tuple[PriceBand, ...] = ()
    ) -> "Instance":
        params = Params.of(scenario)
        charge_cost = (day.prices + day.price_rise) / params.efficiency + params.wear_per_kwh
        discharge_gain = day.prices * params.efficiency
        starts = np.zeros(params.n_slots + 1, dtype=bool)
        starts[[0, -1]] = starts[day.arrival_slot] = starts[day.arrival_slot + 1] = True
        starts[1:-1] |= (np.diff(day.prices) != 0) | (np.diff(charge_cost) != 0)
        starts[:-1] |= charge_cost < discharge_gain  # Here cycling pays, so each slot counts.
        edges = np.flatnonzero(starts)
        least_kwh = np.maximum(params.handover_kwh, day.arrival_soc * params.capacity_kwh)
        wanted = np.column_stack([np.searchsorted(edges, day.arrival_slot), least_kwh])
        exits, customer_exit = np.unique(wanted, axis=0, return_inverse=True)
        return cls(
            scenario,
            day,
            params,
            bands,
            shortfall_price(params, day.prices.copy()),
            edges,
            charge_cost[edges[:-1]],
            discharge_gain[edges[:-1]],
            np.append(exits[:, 0], len(edges) - 1).astype(np.int64),
            np.append(exits[:, 1], 0.0),
            customer_exit.ravel(),
        )

    @property
    def slots(self) -> np.ndarray:
        return np.diff(self.edges)

    @property
    def hours(self) -> np.ndarray:
        return self.slots * self.params.slot_hours

    @property
    def day_end(self) -> int:
        return len(self.exit_period) - 1

    @property
    def spent_per_kw(self) -> np.ndarray:
        """[period], |price| × the energy that a kW of draw buys in one slot."""
        return np.abs(self.day.prices[self.edges[:-1]]) * self.params.slot_hours

    def entry(self, customer: int) -> tuple[int, float]:
        """The first period in which a battery can take power, and its energy then."""
        if customer == STOCK:
            return 0, self.params.initial_kwh
        period = int(self.exit_period[self.customer_exit[customer]]) + 1
        return period, float(self.day.arrival_soc[customer] * self.params.capacity_kwh)

    def reachable(self, customer: int) -> np.ndarray:
        """[exit], whether the battery could be ready for it with a charger to itself."""
        period, energy_kwh = self.entry(customer)
        slots = self.edges[self.exit_period] - self.edges[period]
        most_kwh = energy_kwh + slots * self.params.slot_hours * self.params.charger_kw
        return (slots >= 0) & (most_kwh >= self.exit_kwh - self.params.tolerance_kwh)

    def routes(self, customer: np.ndarray) -> list[Route]:
        """The routes of a plan that gives `customer[slot, bay]` the bay's battery."""
        routes: list[Route] = []
        for in_bay in customer.T:
            served = in_bay[in_bay != NOBODY].tolist()
            exits = [*self.customer_exit[served].tolist(), self.day_end]
            routes += zip([STOCK, *served], exits, strict=True)
        return routes

    def plan(self, stays: list[Stay]) -> StationPlan:
        """Put the stays into bays: a customer's battery takes the bay of the one they get."""
        plan = StationPlan.idle(self.scenario, self.day)
        free_bays = iter(range(self.params.n_batteries))
        vacated: dict[int, list[int]] = {exit: [] for exit in range(self.day_end + 1)}
        for stay in sorted(stays, key=lambda stay: stay.customer):
            if stay.customer == STOCK:
                bay = next(free_bays)
            else:
                bay = vacated[self.customer_exit[stay.customer]].pop()
                plan.customer[self.day.arrival_slot[stay.customer], bay] = stay.customer
            plan.power_kw[:, bay] += np.repeat(stay.moved_kwh / self.hours, self.slots)
            vacated[stay.exit].append(bay)
        return plan
