"""The aggregator's solvers. `optimal` knows the day's demand, and the others only its forecast."""

import functools
import math
import numbers
from collections.abc import Callable, Mapping

import numpy as np

from baselines import milp
from baselines.aggregator.income import demand_spaces, earn_served, earn_worst_case
from baselines.aggregator.plan import AggregatorPlan
from baselines.aggregator.program import MODES, Program
from baselines.aggregator.store_balance import balanced
from baselines.solution import Answer, Settings
from bss_env.aggregator import AggregatorDay, AggregatorScenario
from bss_env.aggregator.generator import forecast
from bss_env.aggregator.simulator import Known
from bss_env.aggregator.state import Params
from bss_env.core.validation import check_whole
from bss_env.errors import InputError

PAPER_BOX = 0.05
N_SCENARIOS = 5
_MOST_SCENARIOS = 100
_PINNED_SECONDS = 10.0  # With the modes given, it takes some hundredths.


def optimal(scenario: AggregatorScenario, day: AggregatorDay, settings: Settings) -> Answer:
    """The most that the day can earn."""
    return _solve(scenario, day, day.demand, earn_served, settings)


def deterministic(scenario: AggregatorScenario, day: AggregatorDay, settings: Settings) -> Answer:
    """The best day-ahead plan if every slot had its mean demand."""
    return _solve(scenario, day, forecast(scenario).nominal, earn_served, settings)


def stochastic(
    scenario: AggregatorScenario,
    day: AggregatorDay,
    settings: Settings,
    *,
    n_scenarios: int = N_SCENARIOS,
) -> Answer:
    """The day-ahead plan with the best expected income: `dro` with a box of zero."""
    return dro(scenario, day, settings, box=0.0, n_scenarios=n_scenarios)


def dro(
    scenario: AggregatorScenario,
    day: AggregatorDay,
    settings: Settings,
    *,
    box: float = PAPER_BOX,
    n_scenarios: int = N_SCENARIOS,
) -> Answer:
    """The day-ahead plan with the best worst-case expected income (Zhang et al., eq. 15).

    Args:
        scenario: Gives the forecast of demand.
        day: Only its tariff and periods are read.
        settings: When to stop.
        box: The most by which each level's probability may be wrong.
        n_scenarios: The most levels of demand in a slot.
    """
    if not isinstance(box, numbers.Real) or not 0 <= float(box) <= 1:
        raise InputError(f"box is {box!r}, but it must be from 0 to 1: 0.05 means ±5 points.")
    check_whole("n_scenarios", n_scenarios, 1, _MOST_SCENARIOS)
    expected = forecast(scenario)
    spaces = demand_spaces(expected, n_scenarios)
    income = functools.partial(earn_worst_case, spaces=spaces, box=float(box))
    return _solve(scenario, day, expected.nominal, income, settings)


def _solve(
    scenario: AggregatorScenario,
    day: AggregatorDay,
    demand: np.ndarray,
    income: Callable[[Program], None],
    settings: Settings,
) -> Answer:
    """Search the slots' modes with divisible batteries, then make the batteries whole.

    The first is a relaxation, so its bound holds, and it nearly always closes the gap. If it does
    not, the whole MILP is solved.
    """
    params = Params.of(scenario)
    start = Known.at_start(params, day)

    def build(whole_slots: int, pinned: Mapping[tuple[str, int], int] | None = None) -> Program:
        program = Program(params, start, demand, whole_slots, pinned)
        income(program)
        return program

    def complete(pinned: Mapping[tuple[str, int], int]) -> Answer | None:
        program = build(params.n_slots, pinned)
        value = program.model.solve(0.0, _PINNED_SECONDS, settings.solver).value
        if value is None:
            return None
        plan, cost = balanced(scenario, day, AggregatorPlan(params, demand, program.decisions()))
        return Answer(plan, value - cost, math.inf)

    if settings.write_model:
        build(params.n_slots).model.write(settings.write_model)
    best, bound = None, math.inf
    for whole_slots in (0, params.n_slots):
        program = build(whole_slots)
        result = milp.run(program.model, settings)
        bound = min(bound, result.bound)
        found = None if result.value is None else complete(program.switches())
        if found and (best is None or found.value > best.value):
            best = found
        if (best and settings.closes(best.value, bound)) or settings.seconds_left <= 0:
            break
    best = best or complete({(name, slot): 0 for name in MODES for slot in range(params.n_slots)})
    if best is None:
        raise InputError(f"{milp.solver_name(settings.solver)} found no plan. Try another solver.")
    return best._replace(bound=bound)
