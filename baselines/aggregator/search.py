"""Solves a whole day's program: first its modes, and then its whole batteries."""

import math
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np

from baselines import milp
from baselines.aggregator.plan import AggregatorPlan
from baselines.aggregator.program import MODES, Program
from baselines.aggregator.store_balance import balanced
from baselines.solution import Settings
from bss_env.aggregator import AggregatorDay, AggregatorScenario, Known
from bss_env.aggregator.state import Params
from bss_env.errors import InputError

_PINNED_SECONDS = 10.0  # With the modes given, it takes some hundredths.
_SHARE_OF_TIME_FOR_TIES = 0.25
_NO_TIE = 1e-3  # Of a battery in stock

_Switches = Mapping[tuple[str, int], int]


class Found(NamedTuple):
    plan: AggregatorPlan
    value: float
    bound: float
    ties_broken: bool  # Whether it is proven the best by the second objective


class Search:
    """For the day's tariff and the given demand. `income` adds the swaps' fees to a program."""

    def __init__(
        self,
        scenario: AggregatorScenario,
        day: AggregatorDay,
        demand: np.ndarray,
        income: Callable[[Program], None],
        settings: Settings,
    ) -> None:
        self._scenario, self._day, self._demand = scenario, day, demand
        self._params = Params.of(scenario)
        self._start = Known.at_start(self._params, day)
        self._income, self._settings = income, settings

    def write(self, path: Path) -> None:
        """The whole MILP, without the second objective."""
        self._build(self._params.n_slots).model.write(path)

    def run(self, break_ties: bool = False) -> Found:
        """Search the slots' modes with divisible batteries, then make the batteries whole.

        The first is a relaxation, so its bound holds, and it nearly always closes the gap. If it
        does not, the whole MILP is solved.
        """
        settings, slots = self._settings, self._params.n_slots
        best, bound = self._attempt(0, break_ties)
        if not (best and settings.closes(best.value, bound)) and settings.seconds_left > 0:
            whole, tighter = self._attempt(slots, break_ties=False)
            bound = min(bound, tighter)
            stays = best and best.ties_broken and settings.closes(best.value, bound)
            if whole and not stays and (best is None or whole.value > best.value):
                best = whole
        idle = {(name, slot): 0 for name in MODES for slot in range(slots)}
        best = best or self._complete(idle, break_ties=False)
        if best is None:
            name = milp.solver_name(settings.solver)
            raise InputError(f"{name} found no plan. Try another solver.")
        return best._replace(bound=bound)

    def _build(
        self, whole_slots: int, pinned: _Switches | None = None, break_ties: bool = False
    ) -> Program:
        program = Program(
            self._params, self._start, self._demand, whole_slots, pinned, break_ties=break_ties
        )
        self._income(program)
        return program

    def _attempt(self, whole_slots: int, break_ties: bool) -> tuple[Found | None, float]:
        """A plan, if one is found, and a bound. Ties show only once no gap is left."""
        settings, program = self._settings, self._build(whole_slots, None, break_ties)
        if break_ties:
            seconds = _SHARE_OF_TIME_FOR_TIES * settings.seconds_left
            value, bound = program.model.solve(0.0, seconds, settings.solver)
        else:
            value, bound = milp.run(program.model, settings)
        if value is None:
            return None, bound * program.unit
        found = self._complete(program.switches(), break_ties)
        if found and bound - value > _NO_TIE:
            found = found._replace(ties_broken=False)
        return found, bound * program.unit

    def _complete(self, pinned: _Switches, break_ties: bool) -> Found | None:
        program = self._build(self._params.n_slots, pinned, break_ties)
        value, bound = program.model.solve(0.0, _PINNED_SECONDS, self._settings.solver)
        if value is None:
            return None
        ties_broken = break_ties and bound - value <= _NO_TIE
        plan = AggregatorPlan(self._params, self._demand, program.decisions())
        plan, cost = balanced(self._scenario, self._day, plan)
        return Found(plan, program.income() - cost, math.inf, ties_broken)
