"""The station's solvers. Each knows the day's customers, as the paper's planner does."""

import dataclasses
import math

import numpy as np

from baselines import milp
from baselines.solution import Answer, Settings
from baselines.station.exact.instance import Instance
from baselines.station.exact.polishing import polish
from baselines.station.exact.search import Search, is_long
from baselines.station.exact.simple_plan import better, simple_plan
from baselines.station.exact.stay_milp import StayMilp
from baselines.station.exact.windows import by_windows
from baselines.station.paper_milp import PaperMilp
from bss_env.station import StationDay, StationScenario

_SMALL_MILP = 3000
"""Batteries × periods up to which a general solver's cuts beat a long search of ours."""
_NODES_BEFORE_SMALL_MILP = 30


def optimal(scenario: StationScenario, day: StationDay, settings: Settings) -> Answer:
    """The most that the day can earn, at the prices that are really charged."""
    return _solve(Instance.of(scenario, day), settings)


def nominal(scenario: StationScenario, day: StationDay, settings: Settings) -> Answer:
    """The best plan for the day's prices without their rises."""
    return _solve(Instance.of(scenario, _as_announced(day)), settings)


def robust(scenario: StationScenario, day: StationDay, settings: Settings) -> Answer:
    """The best plan for the worst that the price bands can do (Zaher et al., eqs. 29–33)."""
    return _solve(Instance.of(scenario, _as_announced(day), scenario.price_bands), settings)


def paper_milp(scenario: StationScenario, day: StationDay, settings: Settings) -> Answer:
    """`optimal` by the paper's own formulation."""
    instance = Instance.of(scenario, day)
    program = PaperMilp(scenario, day)
    if settings.write_model:
        program.model.write(settings.write_model)
    value, bound = milp.run(program.model, settings)
    best = simple_plan(instance)
    if value is not None:
        routes = [(stay.origin, stay.exit) for stay in instance.stays(program.plan())]
        best = better(best, polish(instance, routes, 0.0, 10.0))
    if not math.isfinite(bound):
        bound = Search(instance, settings, best).best.bound
    return best._replace(bound=bound)


def _as_announced(day: StationDay) -> StationDay:
    return dataclasses.replace(day, price_rise=np.zeros(len(day.prices)))


def _solve(instance: Instance, settings: Settings) -> Answer:
    """Branch and price, and then the MILP of stays for whatever gap that leaves.

    Branching on swaps cannot close a gap that comes from mixing charge with discharge, at a
    negative price or below the floor. A solver that the user names gets the whole MILP.
    """
    ours = milp.solver_name(settings.solver) == "HiGHS"
    slack_kwh = instance.params.tolerance_kwh
    if settings.write_model:
        StayMilp(instance, slack_kwh).model.write(settings.write_model)
    start, prices = simple_plan(instance), None
    if ours and is_long(instance) and not instance.bands:
        joined, prices = by_windows(instance, settings)
        start = better(start, joined)
    search = Search(instance, settings, start, prices)
    size = (instance.params.n_batteries + len(instance.entries.slot)) * len(instance.hours)
    if ours:
        search.run(_NODES_BEFORE_SMALL_MILP if size <= _SMALL_MILP / 4 else math.inf)
    else:
        search.bound_root()
    best = search.best
    if settings.closes(best.value, best.bound) or settings.seconds_left <= 0:
        return best
    if ours and size > _SMALL_MILP * 10:
        return best
    program = StayMilp(instance, slack_kwh)
    value, bound = milp.run(program.model, settings)
    bound = min(bound, best.bound)
    if value is not None and value > best.value:
        routes = [(stay.origin, stay.exit) for stay in program.stays()]
        best = better(best, polish(instance, routes, 0.0, 10.0))
    return best._replace(bound=bound)
