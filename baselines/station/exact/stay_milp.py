"""The MILP of stays. Bays do not appear in it, so it has none of their symmetry.

With every exit given it is the small program that finds the best powers for known swaps.
"""

import collections
import dataclasses
from collections.abc import Sequence

import numpy as np
import pulp

from baselines.milp import Expression, Model, Term, value_of
from baselines.station.costs import Periods, may_waste_energy, pay_at_meter, pay_worst_rises
from baselines.station.exact.instance import Instance, Route, Stay

_NOTHING_KWH = 1e-7


@dataclasses.dataclass
class _Battery:
    name: str
    origin: int
    comes: Term
    leaves: dict[int, Term]  # By exit
    charge_kwh: dict[int, Expression] = dataclasses.field(default_factory=dict)  # By period
    discharge_kwh: dict[int, Expression] = dataclasses.field(default_factory=dict)


class StayMilp:
    """The program of a day.

    Args:
        instance: The day.
        slack_kwh: How far short of its threshold a battery may go out, as the environment allows.
        routes: Every battery's, or None to choose them.
        one_way: Whether a binary keeps each battery from charging and discharging at once, also
            where only getting rid of energy could make that pay. By default, if it can.
        margin_kwh: How far above their target the batteries aim to end.
    """

    def __init__(
        self,
        instance: Instance,
        slack_kwh: float,
        routes: Sequence[Route] | None = None,
        one_way: bool | None = None,
        margin_kwh: float = 0.0,
    ) -> None:
        self.instance, self.params, self._slack_kwh = instance, instance.params, slack_kwh
        self._one_way = may_waste_energy(self.params, instance.day) if one_way is None else one_way
        self._margin_kwh = margin_kwh
        self.model = Model("station_stays")
        self._hours = instance.hours.tolist()
        if routes is None:
            self._batteries = self._choose_routes()
        else:
            self._batteries = [
                _Battery(f"b{number}", origin, 1, {exit: 1})
                for number, (origin, exit) in enumerate(routes)
            ]
        self.model.earn(-instance.unserved_cost)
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
                stays.append(Stay(battery.origin, exit, moved_kwh))
        return stays

    def wastes_energy(self) -> bool:
        """Whether a battery of the solved model charges and discharges at once, at one meter."""
        return self.params.one_meter and any(
            min(value_of(charge_kwh), value_of(battery.discharge_kwh[period])) > _NOTHING_KWH
            for battery in self._batteries
            for period, charge_kwh in battery.charge_kwh.items()
            if self.params.efficiency < 1
        )

    def _choose_routes(self) -> list[_Battery]:
        """Each battery leaves once, and as many leave by an exit as it serves (eqs. 16–17)."""
        model, instance, entries = self.model, self.instance, self.instance.entries
        served = [model.whole(f"served_{entry}") for entry in range(len(entries.slot))]
        stock = np.repeat(~np.arange(len(instance.stock_count)), instance.stock_count).tolist()
        origins: list[tuple[int, Term]] = [*((origin, 1) for origin in stock), *enumerate(served)]
        batteries, leaving = [], collections.defaultdict(list)
        for number, (origin, comes) in enumerate(origins):
            exits = np.flatnonzero(instance.reachable(origin)).tolist()
            leaves: dict[int, Term] = {x: model.whole(f"b{number}_leaves_{x}") for x in exits}
            model.require(pulp.lpSum(leaves.values()) == comes)
            batteries.append(_Battery(f"b{number}", origin, comes, leaves))
            for exit, leave in leaves.items():
                leaving[exit].append(leave)
        for exit in range(instance.first_end):
            own = np.flatnonzero(entries.exit == exit)
            model.require(pulp.lpSum(leaving[exit]) == pulp.lpSum(served[entry] for entry in own))
        for end, count in enumerate(instance.end_count[:-1].tolist(), instance.first_end):
            model.require(pulp.lpSum(leaving[end]) == count)
        for groups, most in ((entries.slot, self.params.lanes), (entries.customer, 1)):
            for group in np.flatnonzero(np.bincount(groups) > most):
                own = np.flatnonzero(groups == group)
                model.require(pulp.lpSum(served[entry] for entry in own) <= most)
        return batteries

    def _follow(self, battery: _Battery) -> None:
        """Track the battery's energy, which is zero while it is not at the station (eq. 8)."""
        model, instance = self.model, self.instance
        start, brought_kwh = instance.start(battery.origin)
        if battery.origin >= 0:
            model.earn(float(instance.entries.profit[battery.origin]) * battery.comes)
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

    def _leave(self, battery: _Battery, exit: int) -> Expression:
        """The energy that leaves by an exit: sold (eqs. 2, 20), or counted at the day's end."""
        model, params, leaves = self.model, self.params, battery.leaves[exit]
        out_kwh = model.amount(f"{battery.name}_out_{exit}")
        model.require(out_kwh <= (params.capacity_kwh + self._margin_kwh) * leaves)
        if exit >= self.instance.first_end:
            aim_kwh = float(self.instance.exit_kwh[exit]) + self._margin_kwh
            lacking_kwh = model.amount(f"{battery.name}_lacking")
            model.require(lacking_kwh >= aim_kwh * leaves - out_kwh)
            model.earn(-self.instance.shortfall_price * lacking_kwh)
        else:
            model.require(out_kwh >= float(self.instance.exit_kwh[exit] - self._slack_kwh) * leaves)
            model.earn(params.swap_price * out_kwh)
        return out_kwh

    def _move(
        self, battery: _Battery, period: int, here: Term, before_kwh: Term, brought_kwh: float
    ) -> Expression:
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
        # The environment cuts off a margin that passes the capacity.
        top_kwh = params.capacity_kwh + self._margin_kwh * (period == len(self._hours) - 1)
        energy_kwh = model.amount(f"{name}_kwh", least_kwh * certain, top_kwh)
        for at_empty_kw, kw_per_kwh in params.curve.tolist():
            on_line_kw = at_empty_kw * here + kw_per_kwh * before_kwh
            model.require(charge_kwh <= self._hours[period] * on_line_kw)
        model.require(energy_kwh == before_kwh + charge_kwh - discharge_kwh)
        if not certain:
            model.require(charge_kwh + discharge_kwh <= most_kwh * here)
            model.require(energy_kwh <= params.capacity_kwh * here)
            model.require(energy_kwh >= least_kwh * here)
        if self._one_way or cost < gain or least_kwh < params.floor_kwh:
            # Only here could doing both at once pay, or a discharge end below the floor.
            sells = model.whole(f"{name}_sells")
            model.require(discharge_kwh <= most_kwh * sells)
            model.require(charge_kwh <= most_kwh * (here - sells))
            model.require(energy_kwh >= least_kwh * here + (params.floor_kwh - least_kwh) * sells)
        return energy_kwh

    def _share_grid(self) -> None:
        instance = self.instance
        charging, discharging = collections.defaultdict(list), collections.defaultdict(list)
        for battery in self._batteries:
            for period, charge_kwh in battery.charge_kwh.items():
                charging[period].append(charge_kwh)
                discharging[period].append(battery.discharge_kwh[period])
        in_kw, out_kw = (
            [pulp.lpSum(kwh[period]) * (1 / hours) for period, hours in enumerate(self._hours)]
            for kwh in (charging, discharging)
        )
        periods = Periods(instance.hours, instance.prices, instance.rises, instance.solar_kw)
        draws_kw = pay_at_meter(self.model, self.params, periods, in_kw, out_kw)
        spent = [a * b for a, b in zip(instance.spent_per_kw.tolist(), draws_kw, strict=True)]
        pay_worst_rises(self.model, instance.bands, spent, instance.slots)
