"""The paper's own MILP (Zaher et al., eqs. 1–28), with a binary for each bay, customer and slot.

It is the readable statement of the model, with the rules of an operating station added, and the
cross-check on small days. Its bays are interchangeable, which makes it slow.
"""

import itertools

import numpy as np
import pulp

from baselines.milp import Expression, Model, Term, value_of
from baselines.station.costs import Periods, may_waste_energy, pay_at_meter
from baselines.station.plan import StationPlan, chances_to_serve, unserved_costs
from bss_env.station import StationDay, StationScenario
from bss_env.station.dynamics import shortfall_price
from bss_env.station.params import Params
from bss_env.station.power import solar_by_slot_kw


class PaperMilp:
    def __init__(self, scenario: StationScenario, day: StationDay) -> None:
        self.scenario, self.params, self.day = scenario, Params.of(scenario), day
        self.model = Model("station_paper")
        params, amount = self.params, self.model.amount
        self.slots, self.bays = range(params.n_slots), range(params.n_batteries)
        customer, slot = chances_to_serve(params, day)
        self.queues = [customer[slot == t].tolist() for t in self.slots]
        self.brought_kwh = (day.arrival_soc * params.capacity_kwh).tolist()
        self.least_kwh = min([params.floor_kwh, *params.start_kwh.tolist(), *self.brought_kwh])
        self.cells = list(itertools.product(self.slots, self.bays))
        swaps = [(t, b, c) for t, b in self.cells for c in self.queues[t]]

        self.charge_kw = {
            (t, b): amount(f"charge_{t}_{b}", 0, params.charger_kw) for t, b in self.cells
        }
        self.discharge_kw = {
            (t, b): amount(f"discharge_{t}_{b}", 0, params.charger_kw) for t, b in self.cells
        }
        self.stored_kwh: dict[tuple[int, int], Term] = {
            (t, b): amount(f"stored_{t}_{b}", self.least_kwh, params.capacity_kwh)
            for t, b in self.cells
        }
        self.stored_kwh |= {(-1, b): float(params.start_kwh[b]) for b in self.bays}
        self.serves = {(t, b, c): self.model.whole(f"serves_{t}_{b}_{c}") for t, b, c in swaps}
        self.sold_kwh = {
            (t, b, c): amount(f"sold_{t}_{b}_{c}", -params.tolerance_kwh) for t, b, c in swaps
        }

        self._earn_profit()
        self._pay_for_queue()
        self._balance_energy()
        self._serve_each_customer_once()
        self._exchange_batteries()
        self._charge_or_discharge()
        self._follow_curve()
        self._pay_shortfall()

    def plan(self) -> StationPlan:
        """That of the solved model, to the solver's tolerances."""
        plan = StationPlan.idle(self.scenario, self.day)
        for t, b in self.cells:
            plan.power_kw[t, b] = value_of(self.charge_kw[t, b]) - value_of(self.discharge_kw[t, b])
        for (t, b, c), serves in self.serves.items():
            if value_of(serves) > 0.5:
                plan.customer[t, b] = c
        return plan

    def _swaps(self, t: int, b: int) -> Expression:
        return pulp.lpSum(self.serves[t, b, c] for c in self.queues[t])

    def _earn_profit(self) -> None:
        """Swap income, less the cost of energy, its peak, and wear (eqs. 2–7, 25, 28)."""
        params, day = self.params, self.day
        self.model.earn(params.swap_price * pulp.lpSum(self.sold_kwh.values()))
        in_kw, out_kw = (
            [pulp.lpSum(power_kw[t, b] for b in self.bays) for t in self.slots]
            for power_kw in (self.charge_kw, self.discharge_kw)
        )
        hours = np.full(params.n_slots, params.slot_hours)
        periods = Periods(hours, day.prices, day.price_rise, solar_by_slot_kw(params, day))
        pay_at_meter(self.model, params, periods, in_kw, out_kw)

    def _pay_for_queue(self) -> None:
        """Everyone waits in vain and is lost, but one who is served costs only the wait so far."""
        costs = unserved_costs(self.params, self.day).tolist()
        self.model.earn(-sum(costs))
        for (t, _, c), serves in self.serves.items():
            wait = self.params.wait_price_per_slot * int(t - self.day.arrival_slot[c])
            self.model.earn((costs[c] - wait) * serves)

    def _balance_energy(self) -> None:
        """A bay's energy moves with its power, and drops by what a swap sells (eqs. 8–9)."""
        for t, b in self.cells:
            moved_kwh = self.params.slot_hours * (self.charge_kw[t, b] - self.discharge_kw[t, b])
            sold_kwh = pulp.lpSum(self.sold_kwh[t, b, c] for c in self.queues[t])
            self.model.require(
                self.stored_kwh[t, b] == self.stored_kwh[t - 1, b] + moved_kwh - sold_kwh
            )

    def _serve_each_customer_once(self) -> None:
        """One battery for a customer (eq. 17), and one customer for a lane."""
        by_customer: list[list[Expression]] = [[] for _ in self.brought_kwh]
        for (_, _, c), serves in self.serves.items():
            by_customer[c].append(serves)
        for own in by_customer:
            self.model.require(pulp.lpSum(own) <= 1)
        for t, queue in enumerate(self.queues):
            if len(queue) > self.params.lanes:
                self.model.require(
                    pulp.lpSum(self._swaps(t, b) for b in self.bays) <= self.params.lanes
                )

    def _exchange_batteries(self) -> None:
        """The chosen battery is ready (eq. 20), and its surplus is what is sold (eqs. 21–23)."""
        params, require = self.params, self.model.require
        for (t, b, c), serves in self.serves.items():
            brought_kwh, sold_kwh = self.brought_kwh[c], self.sold_kwh[t, b, c]
            surplus_kwh = self.stored_kwh[t - 1, b] - brought_kwh
            least_kwh = max(params.handover_kwh - brought_kwh, 0) - params.tolerance_kwh
            most_kwh = params.capacity_kwh - brought_kwh
            require(sold_kwh >= least_kwh * serves)
            require(sold_kwh <= most_kwh * serves)
            require(sold_kwh <= surplus_kwh + (brought_kwh - self.least_kwh) * (1 - serves))
            require(sold_kwh >= surplus_kwh - most_kwh * (1 - serves))

    def _charge_or_discharge(self) -> None:
        """A bay swaps, charges or discharges (eqs. 18–19), and not below the floor (eq. 13)."""
        params, require = self.params, self.model.require
        always = self.least_kwh < params.floor_kwh or may_waste_energy(params, self.day)
        for t, b in self.cells:
            charge_kw, discharge_kw = self.charge_kw[t, b], self.discharge_kw[t, b]
            require(charge_kw + discharge_kw <= params.charger_kw * (1 - self._swaps(t, b)))
            if always or min(self.day.prices[t], self.day.price_rise[t]) < 0:
                sells = self.model.whole(f"sells_{t}_{b}")
                require(discharge_kw <= params.charger_kw * sells)
                require(charge_kw <= params.charger_kw * (1 - sells))
                require(self.stored_kwh[t, b] >= params.floor_kwh * sells)

    def _follow_curve(self) -> None:
        """Charging lies under each line of the curve."""
        for (t, b), (at_empty_kw, kw_per_kwh) in itertools.product(
            self.cells, self.params.curve.tolist()
        ):
            on_line_kw = at_empty_kw + kw_per_kwh * self.stored_kwh[t - 1, b]
            self.model.require(self.charge_kw[t, b] <= on_line_kw)

    def _pay_shortfall(self) -> None:
        """The paper's rule that the day ends as full as it began, as a price."""
        price = shortfall_price(self.params, self.day.expected_prices.copy())
        for b, aim_kwh in enumerate(self._share_out_targets()):
            lacking_kwh = self.model.amount(f"lacking_{b}")
            self.model.require(lacking_kwh >= aim_kwh - self.stored_kwh[self.slots[-1], b])
            self.model.earn(-price * lacking_kwh)

    def _share_out_targets(self) -> list[Term]:
        """By bay, the charge that it is held to at the end. Each target goes to one bay."""
        target_kwh = self.params.target_kwh.tolist()
        if len(set(target_kwh)) == 1:
            return target_kwh
        takes = [[self.model.whole(f"takes_{b}_{k}") for k in self.bays] for b in self.bays]
        for line in (*takes, *zip(*takes, strict=True)):
            self.model.require(pulp.lpSum(line) == 1)
        return [
            pulp.lpSum(kwh * one for kwh, one in zip(target_kwh, own, strict=True)) for own in takes
        ]
