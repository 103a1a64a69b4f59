"""The rest of a day at one station as a MILP (Zhang et al., eqs. 1–9), for a given demand."""

from collections.abc import Mapping

import numpy as np
import pulp

from baselines.milp import Model, Term, value_of
from bss_env.aggregator.day import PEAK, VALLEY
from bss_env.aggregator.dynamics import may_dispatch, penalty_prices, swaps_required
from bss_env.aggregator.simulator import Known
from bss_env.aggregator.state import DISCHARGING, DISPATCHED, OWN, Params

# Branching finds these plans sooner than HiGHS's sub-MIPs and further cuts do.
_HIGHS_OPTIONS = {
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_allow_restart": False,
    "mip_allow_cut_separation_at_nodes": False,
}
MODES = ("fills", "exports", "drains")
"""A slot's switches: the store may charge, it may feed the grid, and the piles may discharge."""

_TIE_WEIGHT = 1e-6  # Of a full battery in stock for a slot, over the dearest price for a battery
_LAST_WEIGHT = 0.1  # The most that a decision weighs, over a battery in stock


class Program:
    """Everything but the income from swaps, which the caller adds with `earn`.

    Args:
        params: The scenario's constants.
        known: Where the day stands.
        demand: For every slot of the day. The stock advances on it.
        whole_slots: Batteries are whole in this many slots from now, and divisible after them.
        pinned: Switches that are not left to the solver, by name and slot.
        switched_slots: After this many slots, a slot may be shared among modes. By default none is.
        break_ties: Whether to add the second objective. `model` then counts money in `unit`s.

    Attributes:
        slots: Those that are left.
        unit: The money that 1 in the model's objective stands for.
        available: By slot, the full batteries that can be handed out.
        served: By slot, the swaps of `demand` that are served.
    """

    def __init__(
        self,
        params: Params,
        known: Known,
        demand: np.ndarray,
        whole_slots: int,
        pinned: Mapping[tuple[str, int], int] | None = None,
        switched_slots: int | None = None,
        break_ties: bool = False,
    ) -> None:
        self.model = Model("aggregator", **_HIGHS_OPTIONS)
        self.params, self.slots = params, range(known.slot, params.n_slots)
        self.available: dict[int, Term] = {}
        self.served: dict[int, Term] = {}
        self._known, self._demand, self._pinned = known, demand, pinned or {}
        self._switched_until = (
            params.n_slots if switched_slots is None else known.slot + switched_slots
        )
        self.unit = _tie_unit(params, known) if break_ties else 1.0
        self._income: list[Term] = []
        self._switches: dict[tuple[str, int], Term] = {}
        self._began: list[list[Term]] = known.began.tolist()
        self._store_kw: dict[int, list[Term]] = {}
        self._full: Term = known.full
        self._waiting: Term = known.waiting
        self._stored_kwh: Term = known.store_kwh
        for slot in self.slots:
            self._decide(slot, whole=slot < known.slot + whole_slots)
            self._exclude(slot)
            self._move_store(slot)
            self._move_batteries(slot, int(demand[slot]))
            self._pay_for_power(slot)
        self._settle(known.asked + int(demand[known.slot :].sum()))
        if break_ties:
            self._prefer_stock()

    def earn(self, each_station: Term) -> None:
        """Eq. 5."""
        self._income.append(each_station)
        self.model.earn(self.params.n_stations / self.unit * each_station)

    def income(self) -> float:
        """What a solved program earns, without the second objective."""
        return self.params.n_stations * value_of(pulp.lpSum(self._income))

    def most_served(self, slot: int, swaps: float) -> Term:
        """A ceiling on the swaps served if this many were wanted instead, that tightens the LP.

        Without it the LP turns drivers away from the advancing stock, and is still paid for them.
        """
        runs_out = self._switches.get(("runs_out", slot), 0)
        return self.served[slot] + max(swaps - int(self._demand[slot]), 0) * (1 - runs_out)

    def decisions(self) -> np.ndarray:
        """A solved program's `Decision` for each of its slots."""
        rows = [[*self._began[slot], *self._store_kw[slot]] for slot in self.slots]
        decisions = np.array([[max(value_of(term), 0.0) for term in row] for row in rows])
        decisions[:, :3] = decisions[:, :3].round()
        return decisions

    def switches(self) -> dict[tuple[str, int], int]:
        """How a solved program set them."""
        return {key: round(value_of(switch)) for key, switch in self._switches.items()}

    def _switch(self, name: str, slot: int) -> Term:
        pin = self._pinned.get((name, slot))
        least, most = (0, 1) if pin is None else (pin, pin)
        kind = self.model.whole if slot < self._switched_until else self.model.amount
        self._switches[name, slot] = kind(f"{name}_{slot}", least, most)
        return self._switches[name, slot]

    def _on_piles(self, slot: int) -> list[Term]:
        """Own charges, dispatched charges and discharges (eqs. 3g–n)."""
        running = self._began[max(slot - self.params.charge_slots + 1, 0) : slot + 1]
        return [pulp.lpSum(begun) for begun in zip(*running, strict=True)]

    def _decide(self, slot: int, whole: bool) -> None:
        """What the slot's period allows (eq. 6b)."""
        params, model, period = self.params, self.model, self._known.period
        count = model.whole if whole else model.amount
        batteries = {
            "charge_own": True,
            "charge_dispatched": may_dispatch(params, period, slot, params.charge_slots, PEAK),
            "discharge": may_dispatch(params, period, slot, params.charge_slots, VALLEY),
        }
        powers = {
            "store_charge": not params.dispatchable or period[slot] != PEAK,
            "store_to_piles": True,
            "store_to_grid": may_dispatch(params, period, slot, 1, VALLEY),
        }
        self._began.append(
            [count(f"{name}_{slot}", 0, may * params.n_piles) for name, may in batteries.items()]
        )
        self._store_kw[slot] = [
            model.amount(f"{name}_{slot}", 0, may * params.store_kw) for name, may in powers.items()
        ]

    def _exclude(self, slot: int) -> None:
        """The piles, the store's power, and what may not happen together (1c, 1f, 7b–d, 8b–d)."""
        params, require = self.params, self.model.require
        own, dispatched, discharging = self._on_piles(slot)
        charge_kw, to_piles_kw, to_grid_kw = self._store_kw[slot]
        fills, exports, drains = (self._switch(name, slot) for name in MODES)
        piles = min(params.n_piles, params.n_batteries)
        require(discharging <= piles * drains)
        require(own + dispatched <= piles * (1 - drains))
        require(dispatched <= piles * (1 - exports))
        require(charge_kw <= params.store_kw * fills)
        require(to_grid_kw <= params.store_kw * exports)
        require(to_piles_kw + to_grid_kw <= params.store_kw * (1 - fills))
        require(to_piles_kw <= params.pile_kw * own)
        # Discharging rules out all that exporting does, so these lose no plan. They tighten the LP.
        require(drains <= exports)
        require(fills + exports <= 1)
        require(to_piles_kw <= params.store_kw * (1 - fills - drains))

    def _move_store(self, slot: int) -> None:
        """Eqs. 8e–g."""
        params, (charge_kw, to_piles_kw, to_grid_kw) = self.params, self._store_kw[slot]
        rise_kwh = charge_kw * params.efficiency - (to_piles_kw + to_grid_kw) / params.efficiency
        after_kwh = self.model.amount(f"stored_{slot}", params.least_kwh, params.most_kwh)
        self.model.require(after_kwh == self._stored_kwh + rise_kwh)
        self._stored_kwh = after_kwh

    def _move_batteries(self, slot: int, demand: int) -> None:
        """Eqs. 3d, 3f and 4. A driver goes unserved only when the full batteries have run out."""
        params, model, began = self.params, self.model, self._began[slot]
        first = slot - params.charge_slots + 1
        ending = self._began[first] if first >= 0 else [0, 0, 0]
        idle_full = self._full - began[DISCHARGING]
        idle_waiting = self._waiting - began[OWN] - began[DISPATCHED]
        served = model.amount(f"served_{slot}", 0, demand)
        self._full, self._waiting = model.amount(f"full_{slot}"), model.amount(f"waiting_{slot}")
        model.require(idle_full >= 0)
        model.require(idle_waiting >= 0)
        model.require(self._full == idle_full + ending[OWN] + ending[DISPATCHED] - served)
        model.require(self._waiting == idle_waiting + ending[DISCHARGING] + served)
        if demand:
            runs_out = self._switch("runs_out", slot)
            model.require(served >= demand * (1 - runs_out))
            model.require(self._full <= max(params.n_batteries - demand, 0) * (1 - runs_out))
        self.available[slot], self.served[slot] = self._full + served, served

    def _pay_for_power(self, slot: int) -> None:
        """Eqs. 1–2 and 6b–c."""
        params, (charge_kw, to_piles_kw, to_grid_kw) = self.params, self._store_kw[slot]
        own_kw, in_kw, out_kw = (params.pile_kw * count for count in self._on_piles(slot))
        price = float(self._known.prices[slot])
        self.earn(params.capacity_price * (in_kw + out_kw + to_grid_kw))
        self.earn((params.capacity_price if params.dispatchable else -price) * charge_kw)
        self.earn(-price * (own_kw - to_piles_kw))

    def _settle(self, asked: int) -> None:
        """Eqs. 7a, 8h and 9b, each at its price."""
        params, model = self.params, self.model
        per_swap, per_kwh = penalty_prices(params, float(np.abs(self._known.prices).max()))
        short = model.amount("swaps_short")
        served = self._known.served + pulp.lpSum(self.served.values())
        model.require(short + served >= swaps_required(params, asked))
        self.earn(-per_swap * short)
        owed = pulp.lpSum(began[DISCHARGING] - began[DISPATCHED] for began in self._began)
        for name, gap, unit_kwh in (
            ("store", self._stored_kwh - params.initial_kwh, 1.0),
            ("dispatch", owed, params.pile_kw * params.charge_slots),
        ):
            over, under = model.amount(f"{name}_over"), model.amount(f"{name}_under")
            model.require(over - under == gap)
            self.earn(-per_kwh * unit_kwh * (over + under))

    def _prefer_stock(self) -> None:
        """The second objective: the most full batteries ready for drivers, summed over the slots.

        Plans that tie in that too are told apart by small, fixed, random weights on the decisions.
        No term is negative, so a bound on the whole objective is a bound on the income.
        """
        params, random = self.params, np.random.default_rng(0)
        batteries_per_kw = params.n_piles / (params.store_kw or 1.0)
        terms = list(self._switches.values())
        for slot in self.slots:
            terms += [params.n_piles - count for count in self._began[slot]]
            terms += [params.n_piles - batteries_per_kw * power for power in self._store_kw[slot]]
        weights = (_LAST_WEIGHT * random.random(len(terms))).tolist()
        self.model.earn(pulp.lpSum(self.available.values()))
        self.model.earn(pulp.lpSum(w * term for w, term in zip(weights, terms, strict=True)))


def _tie_unit(params: Params, known: Known) -> float:
    dearest = float(np.abs(known.prices).max())
    per_swap, per_kwh = penalty_prices(params, dearest)
    per_charge = max(per_kwh, dearest, params.capacity_price) * params.pile_kw * params.charge_slots
    return _TIE_WEIGHT * params.n_stations * (max(params.swap_fee, per_swap, per_charge) or 1.0)
