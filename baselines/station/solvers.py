"""The station's solvers. Each knows the day's customers, as the paper's planner does."""

import math

import numpy as np

from baselines import milp
from baselines.solution import Answer, Settings
from baselines.station.exact.instance import Instance
from baselines.station.exact.search import Search, polish
from baselines.station.exact.stay_milp import StayMilp
from baselines.station.heuristics import GREEDY_ACTION
from baselines.station.paper_milp import PaperMilp
from baselines.station.plan import StationPlan
from bss_env.station import StationDay, StationEnv, StationScenario

_SMALL_MILP = 3000
"""Batteries × periods up to which a general solver's cuts beat a long search of ours."""
_NODES_BEFORE_SMALL_MILP = 30


def optimal(scenario: StationScenario, day: StationDay, settings: Settings) -> Answer:
    """The most that the day can earn, at the prices that are really charged."""
    return _solve(Instance.of(scenario, day), settings)


def nominal(scenario: StationScenario, day: StationDay, settings: Settings) -> Answer:
    """The best plan for the announced prices."""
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
    best = _simple_plan(instance)
    if value is not None:
        best = _better(best, polish(instance, instance.routes(program.customers()), 0.0, 10.0))
    if not math.isfinite(bound):
        bound = Search(instance, settings, best).best.bound
    return best._replace(bound=bound)


def _as_announced(day: StationDay) -> StationDay:
    return StationDay(day.prices, day.arrival_slot, day.arrival_soc)


def _solve(instance: Instance, settings: Settings) -> Answer:
    """Branch and price, and then the MILP of stays for whatever gap that leaves.

    Branching on swaps cannot close a gap that comes from mixing charge with discharge, at a
    negative price or below the floor. A solver that the user names gets the whole MILP.
    """
    ours = milp.solver_name(settings.solver) == "HiGHS"
    slack_kwh = instance.params.tolerance_kwh
    if settings.write_model:
        StayMilp(instance, slack_kwh).model.write(settings.write_model)
    search = Search(instance, settings, _simple_plan(instance))
    size = (instance.params.n_batteries + len(instance.customer_exit)) * len(instance.hours)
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
        routes = [(stay.customer, stay.exit) for stay in program.stays()]
        best = _better(best, polish(instance, routes, 0.0, 10.0))
    return best._replace(bound=bound)


def _better(one: Answer, other: Answer | None) -> Answer:
    return other if other and other.value > one.value else one


def _simple_plan(instance: Instance) -> Answer:
    """The better of doing nothing and `greedy`: what is returned if time runs out at once."""
    scenario, day = instance.scenario, instance.day
    env = StationEnv(scenario)
    env.reset(options={"day": day})
    action = np.array(GREEDY_ACTION, dtype=np.float32)
    for _ in day.prices:
        env.step(action)
    plan = StationPlan.played(env)
    greedy = Answer(plan, sum(env.ledger.values()) - plan.worst_rise(instance.bands), math.inf)
    return _better(Answer(StationPlan.idle(scenario, day), 0.0, math.inf), greedy)
