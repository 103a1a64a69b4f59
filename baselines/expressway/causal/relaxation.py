"""The road with its couplings priced, so that each battery's life is a dynamic program.

For each station and hour, four constraints have multipliers:

- `hand_over`, by node: a battery goes out for each that comes in;
- `scarcity`, by edge: no more needing EVs are served than there are ready batteries, with those
  that sparing EVs could bring;
- `export`, by node: the net power is not negative;
- `sparing`, by node and kind: no more EVs release energy than have come.

A hand-over's price is the cost to go of the ready battery that is least worth keeping, less its
multiplier. Any price is valid, and this one needs no tuning where there is stock to spare.
Tables are [station, level, node].
"""

from typing import NamedTuple

import numpy as np

from baselines.expressway.plan import Instance
from baselines.lattice.ascent import ROUNDING, Multipliers
from baselines.lattice.moves import Moves, choose_moves, move_stock
from baselines.lattice.stages import Stage
from bss_env.expressway.params import Params, drive_wear

# The usual sizes of multipliers, as shares of the cost of serving an EV
_BY_NODE, _BY_EDGE = 0.1, 0.3


class Traffic(NamedTuple):
    """The EVs of a day, as the signal tells them."""

    stages: list[Stage]
    group: np.ndarray  # [needing kind], the row of a stage's `arrivals` that it has a share of
    share: np.ndarray  # [needing kind]
    sparing: np.ndarray  # [hour, kind], the mean number


class Trade(NamedTuple):
    """A sparing EV leaves a battery `here`, and carries one of some `taken` levels `there`."""

    kind: int
    here: int
    there: int
    brought: int
    taken: slice
    arriving: slice
    wear: np.ndarray  # [taken level, 1]


class _Hour(NamedTuple):
    """A stage in the form that the passes use."""

    transition: np.ndarray  # [source, target]
    source: np.ndarray
    target: np.ndarray
    probability: np.ndarray
    node_mass: np.ndarray
    mass: np.ndarray
    needing: np.ndarray  # [kind, edge], the mean number × the edge's mass


class _Values(NamedTuple):
    """One hour's costs to go."""

    later: np.ndarray
    prices: np.ndarray  # [station, node], of a step
    before_power: np.ndarray
    hand_over: np.ndarray  # [station, node]
    before_swap: np.ndarray
    before_release: np.ndarray
    regrets: list[np.ndarray]  # By kind, [station or unserved, edge]: the cost above the least


def list_trades(params: Params) -> list[Trade]:
    trades = []
    for kind, level in enumerate(params.sparing_level.tolist() if params.may_release else ()):
        for here, there in np.transpose(np.triu_indices(params.n_stations, 1)).tolist():
            brought = int(level - params.distance[here])
            drive = int(params.distance[there] - params.distance[here])
            if drive < brought:
                wear = [[drive_wear(params, here, there, left)] for left in range(brought - drive)]
                levels = slice(drive, brought), slice(brought - drive)
                trades.append(Trade(kind, here, there, brought, *levels, np.array(wear)))
    return trades


class RoadRelaxation:
    """A `Relaxation` of a day. Of the `instance` it reads only the prices and the first stock."""

    def __init__(self, instance: Instance, traffic: Traffic, dtype: type[np.floating]) -> None:
        self._params = params = instance.params
        self._dtype, self._unserved = dtype, params.unserved_price
        self._step_price = (instance.price * params.step_kwh).tolist()
        self._sparing = traffic.sparing.astype(dtype)
        self._hours = [_hour(stage, traffic, dtype) for stage in traffic.stages]
        self._trades = [one._replace(wear=one.wear.astype(dtype)) for one in list_trades(params)]
        levels, powers = np.arange(params.top + 1), np.arange(-params.deepest, params.fastest + 1)
        after = levels[:, None] + powers
        wear = np.where((after >= 0) & (after <= params.top), params.wear, np.inf)
        energy = np.tile(powers, (len(levels), 1))
        self._moves = Moves(wear.astype(dtype), energy.astype(dtype), params.deepest)
        lacking_kwh = np.maximum(params.ready - levels, 0) * params.step_kwh
        self._shortfall = (instance.shortfall_price * lacking_kwh).astype(dtype)
        self._first_stock = np.zeros((params.n_stations, len(levels), 1), dtype)
        np.add.at(self._first_stock, (params.station_of, instance.level), 1)
        self._reached = int(params.in_range.max())
        brought = params.sparing_level - params.distance[: self._reached, None]
        self._comes_ready = ((brought >= params.ready) & params.may_release).astype(dtype)
        refill = np.abs(instance.price).mean() + params.refill_wear_per_kwh
        self._unit = float(refill * params.ready * params.step_kwh + self._unserved / 50 + 1e-6)
        self.multipliers = Multipliers([self._blocks(hour) for hour in self._hours])
        self._values: list[_Values] = []

    def _blocks(self, hour: _Hour) -> list[tuple[tuple[int, ...], float]]:
        params, nodes = self._params, len(hour.node_mass)
        return [
            ((params.n_stations, nodes), _BY_NODE * self._unit),
            ((params.n_stations, nodes), _BY_NODE * self._unit / params.ready),
            ((len(params.sparing_level), nodes), _BY_NODE * self._unit),
            ((self._reached, len(hour.mass)), _BY_EDGE * self._unit),
        ]

    def backward(self) -> float:
        shape = (*self._first_stock.shape[:2], len(self._hours[-1].node_mass))
        later, bound = np.broadcast_to(self._shortfall[:, None], shape).copy(), 0.0
        self._values = []
        for now in reversed(range(len(self._hours))):
            later, terms = self._solve_hour(now, later)
            bound += terms
        self._values.reverse()
        return bound + float((self._first_stock * later).sum())

    def proven_bound(self) -> float:
        """The bound less a margin for rounding, which is enough in float64."""
        bound, params = self.backward(), self._params
        evs = sum(hour.needing.sum() for hour in self._hours) + self._sparing.sum()
        largest = max(np.abs(values.before_power).max() for values in self._values)
        largest += self.multipliers.value.max() + self._unserved
        return bound - ROUNDING * float(largest * (params.n_bays + evs))

    def _solve_hour(self, now: int, later: np.ndarray) -> tuple[np.ndarray, float]:
        """The cost to go before the hour's EVs are known, and the hour's other terms."""
        hour, ready = self._hours[now], self._params.ready
        discount, export, sparing, scarcity = self._multipliers_of(now)
        prices = self._step_price[now] - export
        before_power = np.empty_like(later)
        for station, price in enumerate(prices):
            choose_moves(self._moves, (price, price), later[station], before_power[station])
        hand_over = before_power[:, ready:].max(axis=1) - discount
        before_swap = before_power.copy()
        np.minimum(before_swap[:, ready:], hand_over[:, None], out=before_swap[:, ready:])
        values = _Values(
            later, prices, before_power, hand_over, before_swap, before_swap.copy(), []
        )
        self._values.append(values)
        for trade in self._trades:
            least = values.before_release[trade.here, trade.taken]
            np.minimum(least, _trade_cost(trade, values, sparing), out=least)
        terms = self._price_needing(hour, values, scarcity)
        terms -= float(self._sparing[now] @ sparing @ hour.node_mass)
        terms -= float(self._comes_ready @ self._sparing[now] @ (scarcity @ hour.mass))
        earlier = _times(values.before_release, hour.transition.T)
        for station, rent in enumerate(scarcity * hour.probability):
            earlier[station, ready:] -= np.bincount(hour.source, rent).astype(self._dtype)
        return earlier, terms

    def _multipliers_of(self, now: int) -> list[np.ndarray]:
        return [part.astype(self._dtype, copy=False) for part in self.multipliers.values[now]]

    def _price_needing(self, hour: _Hour, values: _Values, scarcity: np.ndarray) -> float:
        """Each EV starts a life at the cheapest station in its range, or is not served."""
        params, expected = self._params, 0.0
        for kind, stations in enumerate(params.in_range.tolist()):
            costs = np.full((stations + 1, len(hour.mass)), self._unserved, self._dtype)
            for station in range(stations):
                brought = params.needing_level[kind] - params.distance[station]
                life = values.before_power[station, brought] - values.hand_over[station]
                life += float(params.entry_wear[kind, station])
                np.add(life.take(hour.target), scarcity[station], out=costs[station])
            least = costs.min(axis=0)
            values.regrets.append(costs - least)
            expected += float(hour.needing[kind] @ least)
        return expected

    def forward(self, softness: float) -> None:
        stock = self._first_stock
        for now in range(len(self._hours)):
            stock = self._play_hour(now, stock, softness * self._unit)

    def _play_hour(self, now: int, stock: np.ndarray, softness: float) -> np.ndarray:
        """`stock` is the expected number of batteries of each level, × the node's probability."""
        hour, values, ready = self._hours[now], self._values[now], self._params.ready
        hand_over, export, sparing, scarcity = self.multipliers.gradients[now]
        were_ready = stock[: self._reached, ready:].sum(axis=1)
        stock = _times(stock, hour.transition)
        taken_in = np.zeros_like(stock)
        sparing[:] = self._release(now, stock, taken_in, softness) / hour.node_mass
        sparing -= self._sparing[now, :, None]
        scarcity[:] = self._serve(hour, values, taken_in, softness)
        scarcity -= were_ready.take(hour.source, axis=1) * hour.probability
        scarcity /= hour.mass
        scarcity -= (self._comes_ready @ self._sparing[now])[:, None]
        keeping = values.before_power[:, ready:]
        out = stock[:, ready:] * np.maximum(
            np.minimum(1 + (keeping - values.hand_over[:, None]) / softness, 1), 0
        )
        short = taken_in.sum(axis=1) - out.sum(axis=1)
        hand_over[:] = short / hour.node_mass
        marginal = keeping == keeping.max(axis=1, keepdims=True)
        short /= marginal.sum(axis=1, dtype=short.dtype)  # They are owed, as negative stock.
        stock[:, ready:] -= out + marginal * short[:, None]
        stock += taken_in
        net = np.zeros_like(values.prices)
        for station, (price, steps) in enumerate(zip(values.prices, net, strict=True)):
            tables = (price, price), values.later[station], values.before_power[station]
            held = stock[station]
            held[:] = move_stock(self._moves, *tables, softness, held, (steps, steps))
        export[:] = net / (-ready * hour.node_mass)
        return stock

    def _release(
        self, now: int, stock: np.ndarray, taken_in: np.ndarray, softness: float
    ) -> np.ndarray:
        """Carry out the trades, and return the sparing EVs that they use, [kind, node]."""
        values, sparing = self._values[now], self._multipliers_of(now)[2]
        least, used = values.before_release, np.zeros_like(sparing)
        if not self._trades:
            return used
        total = np.maximum(softness - (values.before_swap - least), 0)
        weights = []
        for trade in self._trades:
            regret = _trade_cost(trade, values, sparing) - least[trade.here, trade.taken]
            weights.append(np.maximum(softness - regret, 0))
            total[trade.here, trade.taken] += weights[-1]
        share = stock / total
        for trade, weight in zip(self._trades, weights, strict=True):
            carried = weight * share[trade.here, trade.taken]
            evs = carried.sum(axis=0)
            stock[trade.here, trade.taken] -= carried
            stock[trade.here, trade.brought] += evs
            taken_in[trade.there, trade.arriving] += carried
            used[trade.kind] += evs
        return used

    def _serve(
        self, hour: _Hour, values: _Values, taken_in: np.ndarray, softness: float
    ) -> np.ndarray:
        """Take in the needing EVs' batteries, and return their number, [station, edge]."""
        params, served = self._params, np.zeros((self._reached, len(hour.mass)), self._dtype)
        for kind, regrets in enumerate(values.regrets):
            weights = np.maximum(softness - regrets, 0)
            sent = weights[:-1] * (hour.needing[kind] / weights.sum(axis=0))
            served[: len(sent)] += sent
            for station, evs in enumerate(sent):
                brought = params.needing_level[kind] - params.distance[station]
                taken_in[station, brought] += np.bincount(hour.target, evs)
        return served


def _trade_cost(trade: Trade, values: _Values, sparing: np.ndarray) -> np.ndarray:
    """[taken level, node]: the lives of both batteries from here on, and the EV's multiplier."""
    fixed = values.before_swap[trade.here, trade.brought] - values.hand_over[trade.there]
    carried = values.before_power[trade.there, trade.arriving] + trade.wear
    return carried + (fixed + sparing[trade.kind])


def _times(table: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    """As `table @ matrix`, in one product."""
    return (table.reshape(-1, len(matrix)) @ matrix).reshape(*table.shape[:2], -1)


def _hour(stage: Stage, traffic: Traffic, dtype: type[np.floating]) -> _Hour:
    transition = np.zeros((stage.source.max() + 1, stage.target.max() + 1), dtype)
    transition[stage.source, stage.target] = stage.probability
    needing = stage.arrivals[traffic.group] * traffic.share[:, None] * stage.mass
    amounts = stage.probability, stage.node_mass, stage.mass, needing
    return _Hour(transition, stage.source, stage.target, *(one.astype(dtype) for one in amounts))
