"""The expressway's solvers. Each knows the whole day, as the paper's control centre does."""

import math

import numpy as np

from baselines import milp
from baselines.expressway.exact.lives import search_bytes
from baselines.expressway.exact.search import search, whole_flow
from baselines.expressway.heuristics import CompactAction
from baselines.expressway.plan import ExpresswayPlan, Instance
from baselines.expressway.swarm.hierarchy import GUIDED, PAPER, Hierarchy, Variant, swarm_bytes
from baselines.solution import NO_BOUND, Answer, Settings
from bss_env.core.memory import require_memory
from bss_env.core.validation import check_whole
from bss_env.errors import InputError
from bss_env.expressway import ExpresswayDay, ExpresswayEnv, ExpresswayScenario
from bss_env.expressway.control import Decisions

_MOVES_A_SECOND = 5e7  # In the tables of compact control


def optimal(scenario: ExpresswayScenario, day: ExpresswayDay, settings: Settings) -> Answer:
    """The least that the day can cost: an integer flow of batteries, with a proven bound."""
    instance = Instance.of(scenario, day)
    require_memory(search_bytes(instance), "Solving this day", scenario)
    if settings.write_model:
        flow = whole_flow(instance)
        needed = milp.BYTES_A_PART * (len(flow.costs) + len(flow.rows))
        require_memory(needed, "The whole MILP of this day", scenario)
        flow.model()[0].write(settings.write_model)
    simple, earned = _first_plan(scenario, day, instance, settings)
    decisions, value, bound = search(instance, settings)
    if decisions is None or (earned > value and not settings.closes(value, bound)):
        decisions, value = simple, earned
    return Answer(ExpresswayPlan(instance.params, decisions), value, bound)


def pso(
    scenario: ExpresswayScenario,
    day: ExpresswayDay,
    settings: Settings,
    *,
    seed: int = 0,
    particles: int = 40,
    iterations: int = 120,
    rounds: int = 3,
) -> Answer:
    """The paper's three swarms, guided by a dynamic program for each battery. It proves nothing.

    It is stronger than the paper's method, which is `pso-paper`. The options are the same.
    """
    return _by_swarms(scenario, day, GUIDED, settings, seed, particles, iterations, rounds)


def pso_paper(
    scenario: ExpresswayScenario,
    day: ExpresswayDay,
    settings: Settings,
    *,
    seed: int = 0,
    particles: int = 30,
    iterations: int = 60,
    rounds: int = 2,
) -> Answer:
    """The paper's hierarchy of particle swarms and Hungarian assignments. It proves nothing.

    Args:
        scenario: The road.
        day: The day to plan.
        settings: The time limit.
        seed: Of the swarms' random numbers.
        particles: In each swarm of the lower and the upper level.
        iterations: Of each of those swarms.
        rounds: How often the upper level runs.

    Returns:
        The best plan found, with no bound.
    """
    return _by_swarms(scenario, day, PAPER, settings, seed, particles, iterations, rounds)


def _by_swarms(
    scenario: ExpresswayScenario,
    day: ExpresswayDay,
    variant: Variant,
    settings: Settings,
    seed: int,
    particles: int,
    iterations: int,
    rounds: int,
) -> Answer:
    check_whole("seed", seed, 0, 2**63 - 1)
    check_whole("particles", particles, 2, 200)
    check_whole("iterations", iterations, 0, 100_000)
    check_whole("rounds", rounds, 1, 100)
    if settings.write_model or settings.solver:
        raise InputError('A swarm has no model to write and no solver to choose. Use "optimal".')
    instance = Instance.of(scenario, day)
    require_memory(swarm_bytes(instance, particles), "The swarm", scenario, particles=particles)
    plan, cost = Hierarchy(instance, variant, settings, seed, particles, iterations).run(rounds)
    return Answer(plan, -cost, NO_BOUND)


def _first_plan(
    scenario: ExpresswayScenario, day: ExpresswayDay, instance: Instance, settings: Settings
) -> tuple[Decisions, float]:
    """What is returned if time runs out too soon.

    Compact control works out tables first, which cannot be interrupted. Where that would take
    much of the time, this is the plan of a swarm that has none.
    """
    params = instance.params
    moves = params.n_hours * params.n_bays * params.top * (params.deepest + params.fastest)
    if moves / _MOVES_A_SECOND < max(settings.time_limit / 2, 1.0):
        return _by_heuristic(scenario, day, params.step_kwh)
    plan, cost = Hierarchy(instance, PAPER, Settings(started=-math.inf), 0, 2, 0).run(1)
    return plan.wishes, -cost


def _by_heuristic(
    scenario: ExpresswayScenario, day: ExpresswayDay, step_kw: float
) -> tuple[Decisions, float]:
    """The compact action 0, all day."""
    env = ExpresswayEnv(scenario)
    env.reset(options={"day": day})
    earned = sum(env.step(CompactAction())[1] for _ in day.prices)
    trace = env.trace()
    power = np.rint(trace["power_kw"][1:] / step_kw).astype(np.int16)
    return Decisions(power, *(trace[name][1:] for name in ("swap", "release", "onward"))), earned
