"""The station's solvers. Each knows the day's customers, as the paper's planner does."""

import dataclasses
import math

import numpy as np

from baselines import milp
from baselines.limits import within_limits
from baselines.solution import Answer, Settings
from baselines.station.exact import footprint
from baselines.station.exact.busy_day import by_levels, is_busy
from baselines.station.exact.energy_bound import energy_bound
from baselines.station.exact.instance import Instance, Route
from baselines.station.exact.polishing import as_played, polish
from baselines.station.exact.search import Search, is_long
from baselines.station.exact.simple_plan import better, simple_plan
from baselines.station.exact.stay_milp import StayMilp
from baselines.station.exact.windows import by_windows
from baselines.station.paper_milp import PaperMilp
from baselines.station.plan import StationPlan
from bss_env.core.compiled import clock
from bss_env.core.memory import require_memory
from bss_env.station import StationDay, StationScenario
from bss_env.station.scenario import PriceBand

_SMALL_MILP = 3000
"""Batteries × periods up to which a general solver's cuts beat a long search of ours."""
_NODES_BEFORE_SMALL_MILP = 30
_POLISH_SECONDS = 10.0


def optimal(scenario: StationScenario, day: StationDay, settings: Settings) -> Answer:
    """The most that the day can earn, at the prices that are really charged."""
    return _solve(_instance(scenario, day), settings)


def nominal(scenario: StationScenario, day: StationDay, settings: Settings) -> Answer:
    """The best plan for the day's prices without their rises."""
    return _solve(_instance(scenario, _as_announced(day)), settings)


def robust(scenario: StationScenario, day: StationDay, settings: Settings) -> Answer:
    """The best plan for the worst that the price bands can do (Zaher et al., eqs. 29–33)."""
    return _solve(_instance(scenario, _as_announced(day), scenario.price_bands), settings)


def paper_milp(scenario: StationScenario, day: StationDay, settings: Settings) -> Answer:
    """`optimal` by the paper's own formulation."""
    instance = _instance(scenario, day)
    require_memory(footprint.paper_milp_bytes(instance), "The paper's MILP of this day", scenario)
    program = None
    if settings.write_model:
        (program := PaperMilp(scenario, day)).model.write(settings.write_model)
    best, settings = _first_plan(instance, settings)
    bound = math.inf
    with within_limits(settings):
        program = program or PaperMilp(scenario, day)
        value, bound = milp.run(program.model, settings)
        if value is not None:
            plan = program.plan()
            routes = [(stay.origin, stay.exit) for stay in instance.stays(plan)]
            best = better(best, _polished(instance, plan, routes, settings))
    if not math.isfinite(bound):
        with within_limits(settings):
            bound = Search(instance, settings, best).best.bound
    return _bounded(best._replace(bound=bound), instance, settings)


def _as_announced(day: StationDay) -> StationDay:
    return dataclasses.replace(day, price_rise=np.zeros(len(day.prices)))


def _instance(
    scenario: StationScenario, day: StationDay, bands: tuple[PriceBand, ...] = ()
) -> Instance:
    footprint.require_room_for_plans(scenario, day)
    return Instance.of(scenario, day, bands)


def _first_plan(instance: Instance, settings: Settings) -> tuple[Answer, Settings]:
    """Also the settings that leave time to replay the last plan, which takes about as long."""
    started = clock()
    return simple_plan(instance), settings.leaving(clock() - started)


def _polished(
    instance: Instance, plan: StationPlan, routes: list[Route], settings: Settings
) -> Answer | None:
    """A MILP's plan holds only to its tolerances. Without time to mend that, it is as played."""
    played = as_played(instance, plan) if settings.seconds_left < _POLISH_SECONDS else None
    with within_limits(settings):
        return polish(instance, routes, 0.0, _POLISH_SECONDS) or played
    return played


def _bounded(best: Answer, instance: Instance, settings: Settings) -> Answer:
    """A search that was cut short may have no bound yet, or a looser one than `energy_bound`."""
    if not settings.stopped_by or settings.closes(best.value, best.bound):
        return best
    return best._replace(bound=min(best.bound, energy_bound(instance)))


def _solve(instance: Instance, settings: Settings) -> Answer:
    """Branch and price, and then the MILP of stays for whatever gap that leaves.

    Branching on swaps cannot close a gap that comes from mixing charge with discharge, at a
    negative price or below the floor. A solver that the user names gets the whole MILP.
    A long episode starts from its windows, and a busy day from its flow over energy levels.
    """
    ours = milp.solver_name(settings.solver) == "HiGHS"
    scenario, slack_kwh = instance.scenario, instance.params.tolerance_kwh
    require_memory(footprint.search_bytes(instance), "Solving this day", scenario)
    if settings.write_model or not ours:
        require_memory(footprint.stay_milp_bytes(instance), "The whole MILP of this day", scenario)
    if settings.write_model:
        StayMilp(instance, slack_kwh).model.write(settings.write_model)
    best, settings = _first_plan(instance, settings)
    size = (instance.params.n_batteries + len(instance.entries.slot)) * len(instance.hours)
    prices = search = None
    with within_limits(settings):
        if ours and is_long(instance) and not instance.bands:
            joined, prices = by_windows(instance, settings)
            best = better(best, joined)
        elif ours and is_busy(instance):
            for so_far in by_levels(instance, settings, best):
                best, prices = so_far
        is_late = settings.seconds_left <= 0 and math.isfinite(best.bound)
        if not (is_late or settings.closes(best.value, best.bound)):
            search = Search(instance, settings, best, prices)
            if ours:
                search.run(_NODES_BEFORE_SMALL_MILP if size <= _SMALL_MILP / 4 else math.inf)
            else:
                search.bound_root()
    best = search.best if search else best
    is_over = settings.closes(best.value, best.bound) or settings.stopped_by
    if not is_over and (size <= _SMALL_MILP * 10 or not ours):
        with within_limits(settings):
            program = StayMilp(instance, slack_kwh)
            value, bound = milp.run(program.model, settings)
            best = best._replace(bound=min(bound, best.bound))
            if value is not None and value > best.value:
                stays = program.stays()
                routes = [(stay.origin, stay.exit) for stay in stays]
                found = _polished(instance, instance.plan(stays), routes, settings)
                best = better(best, found)._replace(bound=best.bound)
    return _bounded(best, instance, settings)
