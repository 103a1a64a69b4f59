"""The station with its couplings priced, so that each battery's stay is a dynamic program."""

import itertools
from typing import NamedTuple

import numpy as np

from baselines.lattice.ascent import ROUNDING, Multipliers
from baselines.lattice.moves import InAndOut, choose_moves, move_stock
from baselines.lattice.stages import Stage
from baselines.station.causal.connection import Connection
from baselines.station.causal.levels import Levels
from baselines.station.causal.swaps import (
    Costs,
    Customers,
    Edges,
    Tables,
    follow_swaps,
    price_swaps,
)
from bss_env.station import StationDay
from bss_env.station.dynamics import shortfall_price
from bss_env.station.params import Params

_USUAL = 0.04  # A multiplier's usual size, as a share of what the energy is worth
_SHARPER = 0.2  # A move's softness for each kWh, over a swap's


class _Slot(NamedTuple):
    """A slot's edges, its place among all nodes, and its costs to go after the last `backward`."""

    edges: Edges
    nodes: slice
    costs: Costs
    later: np.ndarray  # `costs.taken_in`, as [level, node]
    staying: np.ndarray  # `costs.staying`, likewise
    waiting: np.ndarray  # [node, slots waited, kind], of a customer at the next slot's start


class StationRelaxation:
    """A `Relaxation` of a day, whose customers it does not read.

    Args:
        params: The station.
        day: Gives the prices and the solar output.
        soc_quantiles: A customer's charge is even between each two of these.
        stages: The signal.
    """

    def __init__(
        self, params: Params, day: StationDay, soc_quantiles: np.ndarray, stages: list[Stage]
    ) -> None:
        self._params, quantiles_kwh = params, soc_quantiles * params.capacity_kwh
        self._levels = levels = Levels.of(params, quantiles_kwh[0])
        share = levels.shares(quantiles_kwh)
        first, last = np.flatnonzero(share)[[0, -1]].tolist()
        sale = params.swap_price * levels.kwh
        self._customers = Customers(
            share[first : last + 1], first, levels.ready, params.lanes, sale
        )
        self._first_stock = params.n_batteries * levels.shares(np.full(2, params.mean_target_kwh))
        announced = day.price_forecast if len(day.price_forecast) else day.prices
        shortfall = shortfall_price(params, announced.copy()) * levels.lacking_kwh
        self._patience, self._lost_price = params.patience_slots, params.lost_price
        masses = [stage.node_mass for stage in stages]
        self._node_mass, n_nodes = np.concatenate(masses), [len(mass) for mass in masses]
        self._connection = Connection.of(params, day, n_nodes)
        per_kwh = params.swap_price + float(np.abs(day.prices).mean()) + 1e-9
        self._unit = per_kwh * params.capacity_kwh + params.lost_price
        self._step_kwh = float(levels.moves.energy.max())
        self.multipliers = Multipliers(
            [
                *([((2, len(stage.mass)), _USUAL * self._unit)] for stage in stages),
                [((3, len(self._node_mass)), _USUAL * per_kwh)],
            ]
        )
        places = itertools.starmap(slice, itertools.pairwise(np.cumsum([0, *n_nodes]).tolist()))
        self._slots = list(map(self._slot, stages, places, self.multipliers.values))
        self._slots[-1].costs.taken_in[:] = shortfall
        self._quote = self._connection.quote(self.multipliers.values[-1][0])

    def _slot(self, stage: Stage, nodes: slice, multipliers: list[np.ndarray]) -> _Slot:
        ends = stage.source.astype(np.uint32), stage.target.astype(np.uint32)
        edges = Edges._make((*ends, *stage[2:], *multipliers[0]))
        taken_in, waiting = self._tables(nodes.stop - nodes.start, self._patience)
        unserved = np.full((len(waiting), self._patience + 1, waiting.shape[2]), self._lost_price)
        costs = Costs(taken_in.copy(), taken_in, unserved)
        return _Slot(edges, nodes, costs, taken_in.T.copy(), taken_in.T.copy(), waiting)

    def _tables(self, nodes: int, waits: int) -> Tables:
        kinds = len(self._customers.share)
        return Tables(np.zeros((nodes, len(self._levels.kwh))), np.zeros((nodes, waits, kinds)))

    def _prices(self, slot: _Slot) -> InAndOut:
        return self._quote.prices[0][slot.nodes], self._quote.prices[1][slot.nodes]

    def backward(self) -> float:
        self._quote = self._connection.quote(self.multipliers.values[-1][0])
        bound, start = float(self._quote.terms @ self._node_mass), self._tables(1, self._patience)
        for slot, before in zip(self._slots[::-1], [*self._slots[-2::-1], None], strict=True):
            slot.later[:] = slot.costs.taken_in.T
            choose_moves(self._levels.moves, self._prices(slot), slot.later, slot.staying)
            slot.costs.staying[:] = slot.staying.T
            earlier = Tables(before.costs.taken_in, before.waiting) if before else start
            earlier.batteries[:] = earlier.waiting[:] = 0.0
            bound += price_swaps(slot.edges, self._customers, slot.costs, earlier)
            if before and self._patience:
                before.costs.unserved[:, :-1] = before.waiting + self._params.wait_price_per_slot
        return bound + float(start.batteries[0] @ self._first_stock)

    def proven_bound(self) -> float:
        """The bound less a margin for rounding."""
        bound = self.backward()
        customers = sum(slot.edges.mass @ slot.edges.arrivals for slot in self._slots)
        largest = max(np.abs(slot.staying).max() for slot in self._slots) + self._unit
        largest += self.multipliers.value.max() + self._lost_price
        terms = largest * (self._params.n_batteries + customers)
        return bound - ROUNDING * float(terms + np.abs(self._quote.terms) @ self._node_mass)

    def forward(self, softness: float) -> None:
        before, energies = self._tables(1, self._patience), np.zeros((2, len(self._node_mass)))
        before.batteries[0] = self._first_stock
        in_swaps = softness * self._unit
        in_moves = in_swaps * _SHARPER * self._step_kwh / self._params.capacity_kwh
        for slot, (gradients,) in zip(self._slots, self.multipliers.gradients, strict=False):
            after = self._tables(len(slot.waiting), self._patience + 1)
            served = np.zeros(after.batteries.shape)
            swaps = slot.edges, self._customers, slot.costs
            follow_swaps(*swaps, in_swaps, before, after, served, gradients)
            moves = self._levels.moves, self._prices(slot), slot.later, slot.staying
            flows = energies[0, slot.nodes], energies[1, slot.nodes]
            served += move_stock(*moves, in_moves, after.batteries.T.copy(), flows).T
            before = Tables(served, after.waiting[:, :-1].copy())
        energies /= self._node_mass
        excess_kwh = self._connection.excess_kwh(self.multipliers.values[-1][0], energies)
        self.multipliers.gradients[-1][0][:] = excess_kwh / self._step_kwh
