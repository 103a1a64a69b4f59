"""The MILP of stays. Bays do not appear in it, so it has none of their symmetry.

With every exit given it is the small program that finds the best powers for known swaps.
"""

import collections
import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np
import pulp

from baselines.milp import Model, value_of
from baselines.station.costs import limit_grid_draw, pay_worst_rises
from baselines.station.exact.instance import STOCK, Instance, Route, Stay


@dataclasses.dataclass
class _Battery:
    name: str
    customer: int
    comes: Any
    leaves: dict[int, Any]  # By exit
    charge_kwh: dict[int, Any] = dataclasses.field(default_factory=dict)  # By period
    discharge_kwh: dict[int, Any] = dataclasses.field(default_factory=dict)


class StayMilp:
    """A battery may go out `slack_kwh` short of its threshold, as the environment allows."""

    def __init__(
        self, instance: Instance, slack_kwh: float, routes: Sequence[Route] | None = None
    ) -> None:
        self.instance, self.params, self._slack_kwh = instance, instance.params, slack_kwh
        self.model = Model("station_stays")
        self._hours = instance.hours.tolist()
        if routes is None:
            self._batteries = self._choose_routes()
        else:
            self._batteries = [
                _Battery(f"b{number}", customer, 1, {exit: 1})
                for number, (customer, exit) in enumerate(routes)
            ]
        for battery in self._batteries:
            self._follow(battery)
        self._share_grid()

    def stays(self) -> list[Stay]:
        stays = []
        for battery in self._batteries:
            if value_of(battery.comes) > 0.5:
                moved_kwh = np.zeros(len(self._hours))
                for period, charge_kwh in battery.charge_kwh.items():
                    moved_kwh[period] = value_of(charge_kwh) - value_of(
                        battery.discharge_kwh[period]
                    )
                exit = max(battery.leaves, key=lambda exit: value_of(battery.leaves[exit]))
                stays.append(Stay(battery.customer, exit, moved_kwh))
        return stays

    def _choose_routes(self) -> list[_Battery]:
        """Each battery leaves once, and as many leave by an exit as it serves (eqs. 16–17)."""
        model, instance = self.model, self.instance
        served = [model.whole(f"served_{c}") for c in range(len(instance.customer_exit))]
        origins = [(STOCK, 1)] * self.params.n_batteries + list(enumerate(served))
        batteries, leaving = [], collections.defaultdict(list)
        for number, (customer, comes) in enumerate(origins):
            exits = np.flatnonzero(instance.reachable(customer)).tolist()
            leaves = {exit: model.whole(f"b{number}_leaves_{exit}") for exit in exits}
            model.require(pulp.lpSum(leaves.values()) == comes)
            batteries.append(_Battery(f"b{number}", customer, comes, leaves))
            for exit, leave in leaves.items():
                leaving[exit].append(leave)
        for exit in range(instance.day_end):
            customers = np.flatnonzero(instance.customer_exit == exit)
            model.require(pulp.lpSum(leaving[exit]) == pulp.lpSum(served[c] for c in customers))
        first = instance.day.first
        for slot in np.flatnonzero(np.diff(first) > self.params.lanes):
            model.require(pulp.lpSum(served[first[slot] : first[slot + 1]]) <= self.params.lanes)
        return batteries

    def _follow(self, battery: _Battery) -> None:
        """Track the battery's energy, which is zero while it is not at the station (eq. 8)."""
        model, instance = self.model, self.instance
        start, brought_kwh = instance.entry(battery.customer)
        if battery.customer != STOCK:
            model.earn(-self.params.swap_price * brought_kwh * battery.comes)
        exits = collections.defaultdict(list)
        for exit in battery.leaves:
            exits[instance.exit_period[exit]].append(exit)
        here, energy_kwh = battery.comes, brought_kwh * battery.comes
        for period in range(start, max(exits)):
            if period in exits:
                energy_kwh = energy_kwh - sum(self._leave(battery, exit) for exit in exits[period])
                stays_on = model.amount(f"{battery.name}_here_{period}", 0, 1)
                model.require(stays_on == here - sum(battery.leaves[x] for x in exits[period]))
                here = stays_on
            energy_kwh = self._move(battery, period, here, energy_kwh, brought_kwh)
        model.require(sum(self._leave(battery, exit) for exit in exits[max(exits)]) == energy_kwh)

    def _leave(self, battery: _Battery, exit: int) -> Any:
        """The energy that leaves by an exit: sold (eqs. 2, 20), or counted at the day's end."""
        model, params, leaves = self.model, self.params, battery.leaves[exit]
        out_kwh = model.amount(f"{battery.name}_out_{exit}")
        model.require(out_kwh <= params.capacity_kwh * leaves)
        if exit == self.instance.day_end:
            lacking_kwh = model.amount(f"{battery.name}_lacking")
            model.require(lacking_kwh >= params.initial_kwh * leaves - out_kwh)
            model.earn(-self.instance.shortfall_price * lacking_kwh)
        else:
            model.require(out_kwh >= float(self.instance.exit_kwh[exit] - self._slack_kwh) * leaves)
            model.earn(params.swap_price * out_kwh)
        return out_kwh

    def _move(
        self, battery: _Battery, period: int, here: Any, before_kwh: Any, brought_kwh: float
    ) -> Any:
        """Charge or discharge within the charger's and the battery's limits (eqs. 7, 11–13)."""
        model, params, name = self.model, self.params, f"{battery.name}_{period}"
        most_kwh, least_kwh = (
            params.charger_kw * self._hours[period],
            min(brought_kwh, params.floor_kwh),
        )
        cost = float(self.instance.charge_cost[period])
        gain = float(self.instance.discharge_gain[period])
        certain = isinstance(here, int)
        charge_kwh = battery.charge_kwh[period] = model.amount(f"{name}_in", 0, most_kwh)
        discharge_kwh = battery.discharge_kwh[period] = model.amount(f"{name}_back", 0, most_kwh)
        energy_kwh = model.amount(f"{name}_kwh", least_kwh * certain, params.capacity_kwh)
        model.earn(gain * discharge_kwh - cost * charge_kwh)
        model.require(energy_kwh == before_kwh + charge_kwh - discharge_kwh)
        if not certain:
            model.require(charge_kwh + discharge_kwh <= most_kwh * here)
            model.require(energy_kwh <= params.capacity_kwh * here)
            model.require(energy_kwh >= least_kwh * here)
        if cost < gain or least_kwh < params.floor_kwh:
            # Only here could doing both at once pay, or a discharge end below the floor.
            sells = model.whole(f"{name}_sells")
            model.require(discharge_kwh <= most_kwh * sells)
            model.require(charge_kwh <= most_kwh * (here - sells))
            model.require(energy_kwh >= least_kwh * here + (params.floor_kwh - least_kwh) * sells)
        return energy_kwh

    def _share_grid(self) -> None:
        charging = collections.defaultdict(list)
        for battery in self._batteries:
            for period, charge_kwh in battery.charge_kwh.items():
                charging[period].append(charge_kwh)
        draws_kw = [
            pulp.lpSum(charging[period]) * (1 / (hours * self.params.efficiency))
            for period, hours in enumerate(self._hours)
        ]
        limit_grid_draw(self.model, self.params, draws_kw)
        spent = [a * b for a, b in zip(self.instance.spent_per_kw.tolist(), draws_kw, strict=True)]
        pay_worst_rises(self.model, self.instance.bands, spent, self.instance.slots)
