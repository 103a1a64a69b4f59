"""A day as the exact solver sees it: periods, entries, exits and stays.

A *stay* is one physical battery's time at the station. It has an *origin*: the first stock, or an
*entry*, which is a customer and a slot in which they could be served. It ends at an *exit*: a swap,
or the end of the day. A *period* is a run of slots in which nothing changes, so that an even power
is as good as any other.
"""

import dataclasses
from typing import NamedTuple

import numpy as np

from baselines.limits import in_time
from baselines.station.plan import StationPlan, chances_to_serve, unserved_costs
from bss_env.station import StationDay, StationScenario
from bss_env.station.dynamics import shortfall_price
from bss_env.station.params import Params
from bss_env.station.power import solar_by_slot_kw
from bss_env.station.scenario import PriceBand
from bss_env.station.state import NOBODY

Route = tuple[int, int]
"""A battery's origin and exit. The origin is an entry, or ~k for the stock's kth first charge."""


class Stay(NamedTuple):
    """One battery's part of a plan."""

    origin: int
    exit: int
    moved_kwh: np.ndarray  # [period], into the battery


class Entries(NamedTuple):
    """In order of time."""

    customer: np.ndarray
    slot: np.ndarray
    exit: np.ndarray  # The one that serves it
    profit: np.ndarray  # The loss that is saved, less the wait and the energy that is brought


@dataclasses.dataclass(frozen=True, eq=False)
class Instance:
    """Swap exits are (slot, least energy) pairs in order of time.

    After them comes an end for each charge that batteries should end with.
    """

    scenario: StationScenario
    day: StationDay
    params: Params
    bands: tuple[PriceBand, ...]
    shortfall_price: float
    edges: np.ndarray  # [period + 1], its first slot
    charge_cost: np.ndarray  # [period], of a kWh into a battery
    discharge_gain: np.ndarray  # [period], of a kWh out of one. Behind one meter, what it saves.
    exit_period: np.ndarray  # [exit], the first period without the battery
    exit_kwh: np.ndarray  # [exit]
    entries: Entries
    stock_kwh: np.ndarray  # Each first charge, from the least
    stock_count: np.ndarray
    end_count: np.ndarray  # The batteries that take each end
    unserved_cost: float  # Of serving nobody

    @classmethod
    def of(
        cls, scenario: StationScenario, day: StationDay, bands: tuple[PriceBand, ...] = ()
    ) -> "Instance":
        params, buying = Params.of(scenario), day.prices + day.price_rise
        selling = buying if params.one_meter else day.prices - params.export_discount
        charge_cost = buying / params.efficiency + params.wear_per_kwh
        discharge_gain = selling * params.efficiency
        starts = np.full(params.n_slots + 1, params.operating)
        starts[[0, -1]] = starts[day.arrival_slot] = starts[day.arrival_slot + 1] = True
        starts[1:-1] |= (np.diff(day.prices) != 0) | (np.diff(charge_cost) != 0)
        starts[:-1] |= charge_cost < discharge_gain  # Here cycling pays, so each slot counts.
        edges = np.flatnonzero(starts)
        customer, slot = chances_to_serve(params, day)
        brought_kwh, loss = (
            day.arrival_soc[customer] * params.capacity_kwh,
            unserved_costs(params, day),
        )
        least_kwh = np.maximum(params.handover_kwh, brought_kwh)
        wanted = np.column_stack([np.searchsorted(edges, slot), least_kwh])
        exits, entry_exit = np.unique(wanted, axis=0, return_inverse=True)
        wait = params.wait_price_per_slot * (slot - day.arrival_slot[customer])
        profit = loss[customer] - wait - params.swap_price * brought_kwh
        stock_kwh, stock_count = np.unique(params.start_kwh, return_counts=True)
        end_kwh, end_count = np.unique(params.target_kwh, return_counts=True)
        return cls(
            scenario,
            day,
            params,
            bands,
            shortfall_price(params, day.expected_prices.copy()),
            edges,
            charge_cost[edges[:-1]],
            discharge_gain[edges[:-1]],
            np.append(exits[:, 0], np.full(len(end_kwh), len(edges) - 1)).astype(np.int64),
            np.append(exits[:, 1], end_kwh),
            Entries(customer, slot, entry_exit.ravel(), profit),
            stock_kwh,
            stock_count,
            end_count,
            float(loss.sum()),
        )

    @property
    def slots(self) -> np.ndarray:
        return np.diff(self.edges)

    @property
    def hours(self) -> np.ndarray:
        return self.slots * self.params.slot_hours

    @property
    def first_end(self) -> int:
        """The exits before this one are swaps."""
        return len(self.exit_period) - len(self.end_count)

    @property
    def prices(self) -> np.ndarray:
        return self.day.prices[self.edges[:-1]]

    @property
    def rises(self) -> np.ndarray:
        return self.day.price_rise[self.edges[:-1]]

    @property
    def solar_kw(self) -> np.ndarray:
        return solar_by_slot_kw(self.params, self.day)[self.edges[:-1]]

    @property
    def spent_per_kw(self) -> np.ndarray:
        """[period], |price| × the energy that a kW of draw buys in one slot."""
        return np.abs(self.prices) * self.params.slot_hours

    @property
    def least_out_kwh(self) -> np.ndarray:
        """[exit]. Thresholds are lowered by the environment's tolerance, so a bound covers it."""
        is_swap = np.arange(len(self.exit_kwh)) < self.first_end
        return self.exit_kwh - self.params.tolerance_kwh * is_swap

    @property
    def reach_lines(self) -> np.ndarray:
        """[line, 2]: from E, a slot of charging ends at a + b E at most, for each."""
        params = self.params
        lines = np.vstack([[params.charger_kw, 0.0], params.curve]) * params.slot_hours + [0, 1]
        # A line that falls has passed its own zero of power, and so the capacity.
        return lines[lines[:, 1] > 0]

    def start(self, origin: int) -> tuple[int, float]:
        """The first period in which a battery can take power, and its energy then."""
        if origin < 0:
            return 0, float(self.stock_kwh[~origin])
        soc = self.day.arrival_soc[self.entries.customer[origin]]
        period = int(self.exit_period[self.entries.exit[origin]]) + 1
        return period, float(soc * self.params.capacity_kwh)

    def reachable(self, origin: int) -> np.ndarray:
        """[exit], whether the battery could be ready for it with a charger to itself."""
        period, energy_kwh = self.start(origin)
        slots = self.edges[self.exit_period] - self.edges[period]
        most_kwh = energy_kwh + slots * self.params.slot_hours * self.params.charger_kw
        is_end = np.arange(len(slots)) >= self.first_end
        return (slots >= 0) & (is_end | (most_kwh >= self.least_out_kwh))

    def stays(self, plan: StationPlan) -> list[Stay]:
        """A plan's stays. The fullest battery takes the end with the highest charge, and so on."""
        entries, params = self.entries, self.params
        entry_of = {
            pair: entry
            for entry, pair in enumerate(
                zip(entries.customer.tolist(), entries.slot.tolist(), strict=True)
            )
        }
        slot_of, stays, last = np.arange(params.n_slots), [], []
        for bay, start_kwh in enumerate(in_time(params.start_kwh)):
            origin, since = ~int(np.searchsorted(self.stock_kwh, start_kwh)), 0
            moved_kwh = plan.power_kw[:, bay] * params.slot_hours
            for slot in [*np.flatnonzero(plan.customer[:, bay] != NOBODY).tolist(), params.n_slots]:
                own_kwh = moved_kwh * ((slot_of >= since) & (slot_of < slot))
                stay = Stay(origin, -1, np.add.reduceat(own_kwh, self.edges[:-1]))
                if slot == params.n_slots:
                    last.append(stay)
                else:
                    origin, since = entry_of[plan.customer[slot, bay], slot], slot
                    stays.append(stay._replace(exit=int(entries.exit[origin])))
        ends = self.first_end + np.repeat(np.arange(len(self.end_count)), self.end_count)
        last.sort(key=self.out_kwh)
        return stays + [stay._replace(exit=int(end)) for stay, end in zip(last, ends, strict=True)]

    def out_kwh(self, stay: Stay) -> float:
        return self.start(stay.origin)[1] + float(stay.moved_kwh.sum())

    def shortfall(self, stays: list[Stay]) -> float:
        """What these stays pay at their ends."""
        ending = [stay for stay in stays if stay.exit >= self.first_end]
        lacking_kwh = (max(self.exit_kwh[stay.exit] - self.out_kwh(stay), 0.0) for stay in ending)
        return self.shortfall_price * sum(lacking_kwh)

    def plan(self, stays: list[Stay]) -> StationPlan:
        """Put the stays into bays: a customer's battery takes the bay of the one they get."""
        plan, entries, hours = StationPlan.idle(self.scenario, self.day), self.entries, self.hours
        free_bays = [iter(np.flatnonzero(self.params.start_kwh == kwh)) for kwh in self.stock_kwh]
        vacated: list[list[int]] = [[] for _ in self.exit_period]
        for stay in in_time(sorted(stays, key=lambda stay: stay.origin)):
            if stay.origin < 0:
                bay = int(next(free_bays[~stay.origin]))
            else:
                bay = vacated[entries.exit[stay.origin]].pop()
                plan.customer[entries.slot[stay.origin], bay] = entries.customer[stay.origin]
            plan.power_kw[:, bay] += np.repeat(stay.moved_kwh / hours, self.slots)
            vacated[stay.exit].append(bay)
        return plan
