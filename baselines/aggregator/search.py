"""Solves a whole day's program: first its modes, and then its whole batteries."""

import math
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np

from baselines import milp
from baselines.aggregator.income import earn_served, served_fees
from baselines.aggregator.plan import AggregatorPlan
from baselines.aggregator.program import MODES, Program
from baselines.aggregator.store_balance import balanced
from baselines.limits import within_limits
from baselines.solution import Settings
from bss_env.aggregator import AggregatorDay, AggregatorScenario, Known
from bss_env.aggregator.state import Params
from bss_env.core.compiled import clock
from bss_env.errors import InputError

_PINNED_SECONDS = 10.0  # With the modes given, it takes some hundredths.
_BUILDS_TO_COMPLETE = 4  # The time to make a plan of the modes, in that of building the model
_SHARE_OF_TIME_FOR_TIES = 0.25
_FALLBACK_GAP = 0.01
_NO_TIE = 1e-3  # Of a battery in stock

_Switches = Mapping[tuple[str, int], int]


class Found(NamedTuple):
    plan: AggregatorPlan
    value: float
    bound: float
    ties_broken: bool  # Whether it is proven the best by the second objective


class Search:
    """For the day's tariff and the given demand.

    `income` adds the swaps' fees to a program, and `fees` counts the same for a solved one.
    """

    def __init__(
        self,
        scenario: AggregatorScenario,
        day: AggregatorDay,
        demand: np.ndarray,
        income: Callable[[Program], None],
        settings: Settings,
        fees: Callable[[Program], float] = served_fees,
    ) -> None:
        self._scenario, self._day, self._demand = scenario, day, demand
        self._params = Params.of(scenario)
        self._start = Known.at_start(self._params, day)
        self._income, self._fees, self._settings = income, fees, settings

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
        if not (best and settings.closes(best.value, bound)) and not settings.stopped_by:
            whole, tighter = self._attempt(slots, break_ties=False)
            bound = min(bound, tighter)
            stays = best and best.ties_broken and settings.closes(best.value, bound)
            if whole and not stays and (best is None or whole.value > best.value):
                best = whole
        best = best or self._without_modes()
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
        found, proven, started = None, math.inf, clock()
        with within_limits(self._settings):
            program = self._build(whole_slots, None, break_ties)
            settings = self._settings.leaving(_BUILDS_TO_COMPLETE * (clock() - started))
            if break_ties:
                seconds = _SHARE_OF_TIME_FOR_TIES * settings.seconds_left
                value, bound = program.model.solve(0.0, seconds, settings.solver)
            else:
                value, bound = milp.run(program.model, settings)
            proven = bound * program.unit
            if value is not None:
                found = self._complete(program.switches(), break_ties)
                if found and bound - value > _NO_TIE:
                    found = found._replace(ties_broken=False)
        return found, proven

    def _complete(self, pinned: _Switches, break_ties: bool) -> Found | None:
        program = self._build(self._params.n_slots, pinned, break_ties)
        value, bound = program.model.solve(0.0, _PINNED_SECONDS, self._settings.solver)
        if value is None:
            return None
        return self._found(program, program.income(), break_ties and bound - value <= _NO_TIE)

    def _without_modes(self) -> Found | None:
        """What is returned if time runs out at once. Its model is small whatever the `income`."""
        params = self._params
        idle = {(name, slot): 0 for name in MODES for slot in range(params.n_slots)}
        earn_served(program := Program(params, self._start, self._demand, params.n_slots, idle))
        if program.model.solve(_FALLBACK_GAP, _PINNED_SECONDS, self._settings.solver).value is None:
            return None
        other_fees = params.n_stations * (self._fees(program) - served_fees(program))
        return self._found(program, program.income() + other_fees, ties_broken=False)

    def _found(self, program: Program, income: float, ties_broken: bool) -> Found:
        plan = AggregatorPlan(self._params, self._demand, program.decisions())
        plan, cost = balanced(self._scenario, self._day, plan)
        return Found(plan, income - cost, math.inf, ties_broken)
