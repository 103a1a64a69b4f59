"""The rest of a day at one station as a MILP (Zhang et al., eqs. 1–9), for a given demand."""

from typing import Any

import numpy as np
import pulp

from baselines.milp import Model, value_of
from bss_env.aggregator.day import PEAK, VALLEY
from bss_env.aggregator.dynamics import (
    DISCHARGING,
    DISPATCHED,
    OWN,
    Rules,
    may_dispatch,
    penalty_prices,
    swaps_required,
)
from bss_env.aggregator.simulator import Known


class Program:
    """Everything but the income from swaps, which the caller adds with `earn`.

    Attributes:
        slots: Those that are left.
        available: By slot, the full batteries that can be handed out.
        served: By slot, the swaps of `demand` that are served.
    """

    def __init__(self, rules: Rules, known: Known, demand: np.ndarray) -> None:
        self.model = Model("aggregator")
        self.rules, self.known = rules, known
        self.slots = range(known.slot, rules.n_slots)
        self.shortfall_price, self._imbalance_price = penalty_prices(rules, known.prices)
        self.available: dict[int, Any] = {}
        self.served: dict[int, Any] = {}
        self._began: list[Any] = known.began.tolist()
        self._store_kw: dict[int, Any] = {}
        self._full: Any = known.full
        self._waiting: Any = known.waiting
        self._stored_kwh: Any = known.store_kwh
        for slot in self.slots:
            self._decide(slot)
            self._exclude(slot)
            self._move_store(slot)
            self._move_batteries(slot, int(demand[slot]))
            self._pay_for_power(slot)
        self._settle(known.asked + int(demand[known.slot :].sum()))

    def earn(self, each_station: Any) -> None:
        """Eq. 5."""
        self.model.earn(self.rules.n_stations * each_station)

    def decisions(self) -> np.ndarray:
        """A solved program's `Decision` for each of its slots."""
        rows = [[*self._began[slot], *self._store_kw[slot]] for slot in self.slots]
        decisions = np.array([[max(value_of(term), 0.0) for term in row] for row in rows])
        decisions[:, :3] = decisions[:, :3].round()
        return decisions

    def _on_piles(self, slot: int, why: int) -> Any:
        """Eqs. 3g–n."""
        first = max(slot - self.rules.charge_slots + 1, 0)
        return pulp.lpSum(began[why] for began in self._began[first : slot + 1])

    def _decide(self, slot: int) -> None:
        rules, model, period = self.rules, self.model, self.known.period
        most, run = min(rules.n_piles, rules.n_batteries), rules.charge_slots
        allowed = {
            "charge_own": True,
            "charge_dispatched": may_dispatch(rules, period, slot, run, PEAK),
            "discharge": may_dispatch(rules, period, slot, run, VALLEY),
        }
        self._began.append(
            [model.whole(f"{name}_{slot}", 0, most) if may else 0 for name, may in allowed.items()]
        )
        allowed = {
            "store_charge": not rules.dispatchable or period[slot] != PEAK,
            "store_to_piles": True,
            "store_to_grid": may_dispatch(rules, period, slot, 1, VALLEY),
        }
        self._store_kw[slot] = [
            model.amount(f"{name}_{slot}") if may else 0 for name, may in allowed.items()
        ]

    def _exclude(self, slot: int) -> None:
        rules, model, require = self.rules, self.model, self.model.require
        own, dispatched, discharging = (self._on_piles(slot, why) for why in range(3))
        charge_kw, to_piles_kw, to_grid_kw = self._store_kw[slot]
        most = min(rules.n_piles, rules.n_batteries)
        fills = model.whole(f"store_fills_{slot}")
        drains = model.whole(f"piles_drain_{slot}")
        exports = model.whole(f"exports_{slot}")
        require(drains <= exports)
        require(fills + exports <= 1)
        require(discharging <= most * drains)
        require(own + dispatched <= most * (1 - drains))
        require(dispatched <= most * (1 - exports))
        require(charge_kw <= rules.store_kw * fills)
        require(to_grid_kw <= rules.store_kw * exports)
        require(to_piles_kw + to_grid_kw <= rules.store_kw * (1 - fills))
        require(to_piles_kw <= rules.store_kw * (1 - fills - drains))
        require(to_piles_kw <= rules.pile_kw * own)
        import os
        if os.environ.get("HULL"):
            require(dispatched + to_piles_kw / rules.pile_kw <= most * (1 - drains))
        self.__dict__.setdefault("bins",[]).append((fills,drains,exports))

    def _move_store(self, slot: int) -> None:
        """Eqs. 8e–g."""
        rules, (charge_kw, to_piles_kw, to_grid_kw) = self.rules, self._store_kw[slot]
        after_kwh = self.model.amount(f"stored_{slot}", rules.least_kwh, rules.most_kwh)
        in_kwh, out_kwh = charge_kw * rules.efficiency, (to_piles_kw + to_grid_kw) / rules.efficiency
        self.model.require(after_kwh == self._stored_kwh + in_kwh - out_kwh)
        import os
        if os.environ.get("TIGHT"):
            self.model.require(self._stored_kwh + in_kwh <= rules.most_kwh)
            self.model.require(self._stored_kwh - out_kwh >= rules.least_kwh)
        self._stored_kwh = after_kwh

    def _move_batteries(self, slot: int, demand: int) -> None:
        """Eqs. 3d, 3f and 4."""
        rules, model, began = self.rules, self.model, self._began[slot]
        first = slot - rules.charge_slots + 1
        ending = self._began[first] if first >= 0 else [0, 0, 0]
        model.require(began[OWN] + began[DISPATCHED] <= self._waiting)
        if isinstance(began[DISCHARGING], pulp.LpVariable):
            model.require(began[DISCHARGING] <= self._full)
        available = self._full - began[DISCHARGING] + ending[OWN] + ending[DISPATCHED]
        served = model.amount(f"served_{slot}", 0, demand)
        full, waiting = model.amount(f"full_{slot}"), model.amount(f"waiting_{slot}")
        model.require(full == available - served)
        model.require(
            waiting == self._waiting - began[OWN] - began[DISPATCHED] + ending[DISCHARGING] + served
        )
        import os
        if demand and not os.environ.get("LAZY"):
            runs_out = model.whole(f"runs_out_{slot}")
            model.require(served >= demand * (1 - runs_out))
            model.require(full <= max(rules.n_batteries - demand, 0) * (1 - runs_out))
        self.available[slot], self.served[slot] = full + served, served
        self._full, self._waiting = full, waiting

    def _pay_for_power(self, slot: int) -> None:
        """Eqs. 1–2 and 6b–c."""
        rules, (charge_kw, to_piles_kw, to_grid_kw) = self.rules, self._store_kw[slot]
        own_kw, in_kw, out_kw = (rules.pile_kw * self._on_piles(slot, why) for why in range(3))
        price = float(self.known.prices[slot])
        self.earn(rules.capacity_price * (in_kw + out_kw + to_grid_kw))
        self.earn((rules.capacity_price if rules.dispatchable else -price) * charge_kw)
        self.earn(-price * (own_kw - to_piles_kw))

    def _settle(self, asked: int) -> None:
        """Eqs. 7a, 8h and 9b, each at its price."""
        rules, model = self.rules, self.model
        short = model.amount("swaps_short")
        served = self.known.served + pulp.lpSum(self.served.values())
        model.require(short + served >= swaps_required(rules, asked))
        self.earn(-self.shortfall_price * short)
        owed = pulp.lpSum(began[DISCHARGING] - began[DISPATCHED] for began in self._began)
        for name, gap, unit_kwh in (
            ("store", self._stored_kwh - rules.initial_kwh, 1.0),
            ("dispatch", owed, rules.pile_kw * rules.charge_slots),
        ):
            over, under = model.amount(f"{name}_over"), model.amount(f"{name}_under")
            model.require(over - under == gap)
            self.earn(-self._imbalance_price * unit_kwh * (over + under))
