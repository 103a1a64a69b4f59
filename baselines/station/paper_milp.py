"""The paper's own MILP (Zaher et al., eqs. 1–28), with a binary for each bay and customer.

It is the readable statement of the model and the cross-check on small days. Its bays are
interchangeable, which makes it slow.
"""

import itertools
from typing import Any

import numpy as np
import pulp

from baselines.milp import Model, value_of
from baselines.station.costs import limit_grid_draw
from bss_env.station import StationDay, StationScenario
from bss_env.station.dynamics import NOBODY, Params, shortfall_price


class PaperMilp:
    def __init__(self, scenario: StationScenario, day: StationDay) -> None:
        self.params, self.day = Params.of(scenario), day
        self.model = Model("station_paper")
        params, amount = self.params, self.model.amount
        self.slots, self.bays = range(params.n_slots), range(params.n_batteries)
        self.queues = [range(*ends) for ends in itertools.pairwise(day.first.tolist())]
        self.brought_kwh = (day.arrival_soc * params.capacity_kwh).tolist()
        self.least_kwh = min([params.floor_kwh, params.initial_kwh, *self.brought_kwh])
        self.cells = list(itertools.product(self.slots, self.bays))
        pairs = list(itertools.product(self.bays, range(len(self.brought_kwh))))

        self.charge_kw = {
            (t, b): amount(f"charge_{t}_{b}", 0, params.charger_kw) for t, b in self.cells
        }
        self.discharge_kw = {
            (t, b): amount(f"discharge_{t}_{b}", 0, params.charger_kw) for t, b in self.cells
        }
        self.stored_kwh = {
            (t, b): amount(f"stored_{t}_{b}", self.least_kwh, params.capacity_kwh)
            for t, b in self.cells
        } | {(-1, b): params.initial_kwh for b in self.bays}
        self.serves = {(b, c): self.model.whole(f"serves_{b}_{c}") for b, c in pairs}
        self.sold_kwh = {(b, c): amount(f"sold_{b}_{c}", -params.tolerance_kwh) for b, c in pairs}

        self._earn_profit()
        self._balance_energy()
        self._serve_each_customer_once()
        self._exchange_batteries()
        self._charge_or_discharge()
        self._pay_shortfall()
        draws_kw = [
            pulp.lpSum(self.charge_kw[t, b] for b in self.bays) * (1 / params.efficiency)
            for t in self.slots
        ]
        limit_grid_draw(self.model, params, draws_kw)

    def customers(self) -> np.ndarray:
        """[slot, bay], who gets the battery in the solved model."""
        customer = np.full((len(self.slots), len(self.bays)), NOBODY)
        for (b, c), serves in self.serves.items():
            if value_of(serves) > 0.5:
                customer[self.day.arrival_slot[c], b] = c
        return customer

    def _swaps(self, t: int, b: int) -> Any:
        return pulp.lpSum(self.serves[b, c] for c in self.queues[t])

    def _earn_profit(self) -> None:
        """Swap income, less the cost of energy and wear (eqs. 2, 7, 25, 28)."""
        params, prices, rises = self.params, self.day.prices.tolist(), self.day.price_rise.tolist()
        self.model.earn(params.swap_price * pulp.lpSum(self.sold_kwh.values()))
        for t, b in self.cells:
            cost = (prices[t] + rises[t]) / params.efficiency + params.wear_per_kwh
            gain = prices[t] * params.efficiency
            self.model.earn(
                params.slot_hours * (gain * self.discharge_kw[t, b] - cost * self.charge_kw[t, b])
            )

    def _balance_energy(self) -> None:
        """A bay's energy moves with its power, and drops by what a swap sells (eqs. 8–9)."""
        for t, b in self.cells:
            moved_kwh = self.params.slot_hours * (self.charge_kw[t, b] - self.discharge_kw[t, b])
            sold_kwh = pulp.lpSum(self.sold_kwh[b, c] for c in self.queues[t])
            self.model.require(
                self.stored_kwh[t, b] == self.stored_kwh[t - 1, b] + moved_kwh - sold_kwh
            )

    def _serve_each_customer_once(self) -> None:
        """One battery for a customer (eq. 17), and one customer for a lane."""
        for t, queue in enumerate(self.queues):
            for c in queue:
                self.model.require(pulp.lpSum(self.serves[b, c] for b in self.bays) <= 1)
            if len(queue) > self.params.lanes:
                self.model.require(
                    pulp.lpSum(self._swaps(t, b) for b in self.bays) <= self.params.lanes
                )

    def _exchange_batteries(self) -> None:
        """The chosen battery is ready (eq. 20), and its surplus is what is sold (eqs. 21–23)."""
        params, require = self.params, self.model.require
        for (b, c), serves in self.serves.items():
            brought_kwh, sold_kwh = self.brought_kwh[c], self.sold_kwh[b, c]
            surplus_kwh = self.stored_kwh[self.day.arrival_slot[c] - 1, b] - brought_kwh
            least_kwh = max(params.handover_kwh - brought_kwh, 0) - params.tolerance_kwh
            most_kwh = params.capacity_kwh - brought_kwh
            require(sold_kwh >= least_kwh * serves)
            require(sold_kwh <= most_kwh * serves)
            require(sold_kwh <= surplus_kwh + (brought_kwh - self.least_kwh) * (1 - serves))
            require(sold_kwh >= surplus_kwh - most_kwh * (1 - serves))

    def _charge_or_discharge(self) -> None:
        """A bay swaps, charges or discharges (eqs. 18–19), and not below the floor (eq. 13)."""
        params, require = self.params, self.model.require
        for t, b in self.cells:
            charge_kw, discharge_kw = self.charge_kw[t, b], self.discharge_kw[t, b]
            require(charge_kw + discharge_kw <= params.charger_kw * (1 - self._swaps(t, b)))
            cycling_pays = min(self.day.prices[t], self.day.price_rise[t]) < 0
            if cycling_pays or self.least_kwh < params.floor_kwh:
                sells = self.model.whole(f"sells_{t}_{b}")
                require(discharge_kw <= params.charger_kw * sells)
                require(charge_kw <= params.charger_kw * (1 - sells))
                require(self.stored_kwh[t, b] >= params.floor_kwh * sells)

    def _pay_shortfall(self) -> None:
        """The paper's rule that the day ends as full as it began, as a price."""
        price = shortfall_price(self.params, self.day.prices.copy())
        for b in self.bays:
            lacking_kwh = self.model.amount(f"lacking_{b}")
            self.model.require(
                lacking_kwh >= self.params.initial_kwh - self.stored_kwh[self.slots[-1], b]
            )
            self.model.earn(-price * lacking_kwh)
