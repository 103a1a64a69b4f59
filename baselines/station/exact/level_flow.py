"""A master LP for a busy day, which starts with a flow of batteries over (period, energy level).

Column generation needs many rounds when there are many customers, since each battery has columns
of its own. In the flow, a battery's first move takes it to one of a few levels, and from then on
all share their arcs. Every path is a true stay, so the LP is still a mix of stays, and is nearly
optimal from its first solve.
"""

import math
from typing import NamedTuple

import numpy as np

from baselines.limits import check_memory, in_time
from baselines.station.exact.instance import Instance
from baselines.station.exact.kinds import Best, Kinds
from baselines.station.exact.master import PRIMAL, Master
from baselines.station.exact.shared_limits import Prices, SharedLimits
from baselines.station.exact.station_lp import Part
from bss_env.station.params import Params

_ROUNDING_KWH, _NO_BATTERIES = 1e-9, 1e-7
_BYTES_AN_ARC = 1500  # Most of them are taken later, when HiGHS solves.
NO_EXIT = -1


class Arcs(NamedTuple):
    """Batteries move from one energy to another in a period, or leave by an exit before it."""

    period: np.ndarray
    from_kwh: np.ndarray
    to_kwh: np.ndarray
    exit: np.ndarray


class Flow(NamedTuple):
    """In batteries, which need not be whole."""

    arcs: Arcs  # Those in use
    batteries: np.ndarray  # [arc]
    served: np.ndarray  # [entry]
    peak_kw: float  # The most that may be imported without a further demand charge


def most_charge_kwh(params: Params, hours: float, energy_kwh: np.ndarray) -> np.ndarray:
    """What a battery can take in a period. Under a charging curve, that is one slot."""
    on_curve_kw = params.curve[:, 0] + params.curve[:, 1] * energy_kwh[..., None]
    return hours * on_curve_kw.min(axis=-1, initial=params.charger_kw).clip(0)


def energy_levels(instance: Instance) -> np.ndarray:
    """The energies from which whole slots of charging just reach a limit, in order.

    So a battery that drops to the next level below is still ready for a swap as soon as before.
    """
    params = instance.params
    lines, end_kwh = instance.reach_lines, np.median(instance.exit_kwh[instance.first_end :])
    level_kwh = np.array([params.capacity_kwh, params.handover_kwh, end_kwh, params.floor_kwh])
    levels = [level_kwh]
    while level_kwh.max() > 0 and len(levels) <= params.n_slots:
        level_kwh = ((level_kwh[:, None] - lines[:, 0]) / lines[:, 1]).max(axis=1)
        levels.append(level_kwh)
    every_kwh = np.sort(np.concatenate(levels))
    every_kwh = every_kwh[(every_kwh >= 0) & (every_kwh <= params.capacity_kwh)]
    return every_kwh[np.diff(every_kwh, append=math.inf) > _ROUNDING_KWH / 10]


class LevelFlow(Master):
    """Each further row keeps the batteries at one level between two periods.

    Its arcs heed no node's open exits, so only the root, and whom it serves, can be solved with it.

    Attributes:
        flow: That of the last solve that finished, with its stays as arcs too.
    """

    def __init__(self, instance: Instance, kinds: Kinds, limits: SharedLimits) -> None:
        super().__init__(instance, kinds, limits)
        self._level_kwh = level_kwh = energy_levels(instance)
        periods = len(instance.hours)
        self._level_rows = self._add_rows(periods * len(level_kwh), 0.0, 0.0).reshape(periods, -1)
        self._first_arc, arcs = self._highs.getNumCol(), []
        # Of a pool's kinds one is enough, and every battery can take the last exit.
        has_arcs = np.isin(kinds.pooled_exit, [-1, len(instance.exit_period) - 1])
        for period in in_time(range(periods + 1)):
            own = np.flatnonzero(has_arcs & (kinds.start_period == period))
            rows, from_kwh = self._kind_rows[own], kinds.start_kwh[own]
            if period:
                rows = np.append(rows, self._level_rows[period - 1])
                from_kwh = np.append(from_kwh, level_kwh)
            arcs.append(self._add_exits(period, rows, from_kwh))
            if period < periods:
                arcs.append(self._add_moves(period, rows, from_kwh))
        self._arcs = Arcs._make(map(np.concatenate, zip(*arcs, strict=True)))
        self._first_stay, self._duals = self._highs.getNumCol(), np.zeros(self._highs.getNumRow())
        self._highs.setOptionValue("solver", "ipm")
        self._highs.setOptionValue("presolve", "on")
        self.flow: Flow | None = None

    def add(self, best: Best, kinds: np.ndarray, only_better: bool = True) -> int:
        self._strategy = PRIMAL  # The dual simplex would take as long as from nothing.
        return super().add(best, kinds, only_better or self.flow is not None)

    def solve(self, seconds: float) -> tuple[float, Prices] | None:
        if solved := super().solve(seconds):
            self._highs.setOptionValue("solver", "simplex")
            self.flow = self._flow(np.array(self._highs.getSolution().col_value))
        return solved

    def _flow(self, amount: np.ndarray) -> Flow:
        on_arcs, on_stays = amount[self._first_arc : self._first_stay], amount[self._first_stay :]
        used = np.flatnonzero(on_arcs > _NO_BATTERIES)
        parts, batteries = [Arcs._make(part[used] for part in self._arcs)], [on_arcs[used]]
        for stay in np.flatnonzero(on_stays > _NO_BATTERIES).tolist():
            parts.append(self._arcs_of(stay))
            batteries.append(np.full(len(parts[-1].period), on_stays[stay]))
        return Flow(
            Arcs._make(map(np.concatenate, zip(*parts, strict=True))),
            np.concatenate(batteries),
            amount[self._counts[: len(self._instance.entries.slot)]],
            self._limits.free_kw + float(amount[self._excess]),
        )

    def _arcs_of(self, stay: int) -> Arcs:
        """A stay may lean on the environment's tolerance. Its last arcs aim at the true charge."""
        instance, kind, exit = self._instance, self._stay_kind[stay], self._stay_exit[stay]
        moves, start = self._moves[stay], self._kinds.start_period[kind]
        period = np.arange(start, instance.exit_period[exit] + 1)
        moved_kwh = np.bincount(moves.period - start, moves.kwh, len(period))
        to_kwh = self._kinds.start_kwh[kind] + moved_kwh.cumsum()
        if exit < instance.first_end:
            to_kwh[-2:] = np.maximum(to_kwh[-2:], instance.exit_kwh[exit])
        exits = np.where(period == period[-1], exit, NO_EXIT)
        return Arcs(period, to_kwh - moved_kwh, to_kwh, exits)

    def _add_moves(self, period: int, rows: np.ndarray, from_kwh: np.ndarray) -> Arcs:
        params, hours = self._instance.params, self._instance.hours[period]
        most_kwh = from_kwh + most_charge_kwh(params, hours, from_kwh)
        least_kwh = np.clip(params.floor_kwh, from_kwh - hours * params.charger_kw, from_kwh)
        tail, head = np.nonzero(
            (self._level_kwh >= least_kwh[:, None] - _ROUNDING_KWH)
            & (self._level_kwh <= most_kwh[:, None] + _ROUNDING_KWH)
        )
        each = np.arange(len(tail))
        periods, exit = np.full(len(tail), period), np.full(len(tail), NO_EXIT)
        arcs = Arcs(periods, from_kwh[tail], self._level_kwh[head], exit)
        profit, parts = self._moving(each, periods, arcs.to_kwh - arcs.from_kwh)
        arriving = self._level_rows[period, head], each, -np.ones(len(tail))
        self._add_arcs(rows[tail], profit, [arriving, *parts])
        return arcs

    def _add_exits(self, period: int, rows: np.ndarray, from_kwh: np.ndarray) -> Arcs:
        instance = self._instance
        exits = np.flatnonzero(instance.exit_period == period)
        least_kwh = np.where(exits < instance.first_end, instance.exit_kwh[exits], 0.0)
        tail, own = np.nonzero(from_kwh[:, None] >= least_kwh - _ROUNDING_KWH)
        arcs = Arcs(np.full(len(tail), period), from_kwh[tail], from_kwh[tail], exits[own])
        profit, parts = self._leaving(np.arange(len(tail)), arcs.exit, arcs.from_kwh)
        self._add_arcs(rows[tail], profit, parts)
        return arcs

    def _add_arcs(self, tail_rows: np.ndarray, profit: np.ndarray, parts: list[Part]) -> None:
        check_memory(_BYTES_AN_ARC * len(profit), _BYTES_AN_ARC * self._highs.getNumCol())
        leaving = tail_rows, np.arange(len(profit)), np.ones(len(profit))
        rows, columns, entries = map(np.concatenate, zip(leaving, *parts, strict=True))
        kept = np.abs(entries) > 1e-9
        self._add_columns(profit, rows[kept], columns[kept], entries[kept])
