"""The game's solvers. None proves a bound, and only `best-known` foresees the rivals' prices."""

import warnings
from typing import Any

import numpy as np

from baselines.pricing import algorithm1, elasticity, genetic
from baselines.pricing.algorithm1 import Course, Iterate
from baselines.pricing.elasticity import reprice
from baselines.pricing.heuristics import greedy_action
from baselines.pricing.hindsight import search_prices, search_tariffs
from baselines.pricing.objectives import GridProfit, OperatorProfit, game_on
from baselines.pricing.plan import PricingPlan, play, repeat
from baselines.pricing.tangents import retariff
from baselines.solution import NO_BOUND, Answer, Settings
from bss_env.core.validation import check_whole
from bss_env.errors import InputError
from bss_env.pricing import NotConvergedWarning, PricingDay, PricingEnv, PricingScenario
from bss_env.pricing.control import Seat
from bss_env.pricing.response import best_response_dynamics
from bss_env.pricing.simulator import Known

STARTS = 6


def aem(
    scenario: PricingScenario,
    day: PricingDay,
    settings: Settings,
    *,
    tolerance: float = elasticity.TOLERANCE,
    iterations: int = elasticity.ITERATIONS,
) -> Answer:
    """Each round, the best answer to the last one by elasticity matrices (eqs. 29–34)."""
    _check_stop(settings, tolerance, iterations)
    seat, game, rested = Seat.of_agent(scenario), game_on(scenario, day), []

    def reply(known: Known) -> np.ndarray:
        if known.round:
            game.price[0] = known.price
            game.post(game.everyone)
        stop = (tolerance, iterations, settings)
        price, at_rest = (
            retariff(game, *stop) if seat.is_dso else reprice(game, seat.stations, *stop)
        )
        rested.append(at_rest)
        return seat.write_full(price)

    actions, value = play(scenario, day, reply)
    return _answer("aem", PricingPlan(scenario, actions, game.traffic.solves, all(rested)), value)


def ga(
    scenario: PricingScenario,
    day: PricingDay,
    settings: Settings,
    *,
    generations: int = genetic.GENERATIONS,
    seed: int = 0,
) -> Answer:
    """Each round, the best answer to the last one by a genetic algorithm."""
    _refuse_milp_options(settings)
    check_whole("generations", generations, 1, 10**6)
    check_whole("seed", seed, 0, 2**63)
    seat, random = Seat.of_agent(scenario), np.random.default_rng(seed)
    objective = GridProfit(seat, day) if seat.is_dso else OperatorProfit(seat, day)

    def reply(known: Known) -> np.ndarray:
        if isinstance(objective, OperatorProfit):
            objective.face(known.tariff, known.price)
        start = seat.write_full(known.tariff if seat.is_dso else known.price[seat.stations])
        return genetic.evolve(objective, start, generations, random, settings).levels

    actions, value = play(scenario, day, reply)
    return _answer("ga", PricingPlan(scenario, actions, objective.solves), value)


def best_response(
    scenario: PricingScenario,
    day: PricingDay,
    settings: Settings,
    *,
    tolerance: float = elasticity.TOLERANCE,
    iterations: int = elasticity.ITERATIONS,
) -> Answer:
    """The agent's prices where the CNOs' best responses come to rest, posted in every round."""
    if scenario.role == "dso":
        raise InputError('"best-response" is for CNOs, but role is "dso". Use "algorithm-1".')
    _check_stop(settings, tolerance, iterations)
    seat, game = Seat.of_agent(scenario), game_on(scenario, day)
    iterates = [Iterate.posted(game)]
    turns = best_response_dynamics(game, scenario.players, game.everyone, tolerance, iterations)
    for moving in turns:
        iterates.append(Iterate.posted(game))
        course = Course(iterates, not moving[0], tolerance)
        if settings.seconds_left <= 0:
            break
    actions, value = repeat(scenario, day, seat.write_full(course.last.price[seat.stations]))
    plan = PricingPlan(scenario, actions, game.traffic.solves, course.converged, course)
    return _answer("best-response", plan, value)


def algorithm_1(
    scenario: PricingScenario,
    day: PricingDay,
    settings: Settings,
    *,
    tolerance: float = elasticity.TOLERANCE,
    iterations: int = elasticity.ITERATIONS,
    trials: int = algorithm1.TRIALS,
    penalty: float = algorithm1.PENALTY,
    seed: int = 0,
) -> Answer:
    """The DSO's tariffs at the end of Algorithm 1, posted in every round."""
    if scenario.role != "dso":
        raise InputError(
            f'"algorithm-1" sets the DSO\'s tariffs, but role is "{scenario.role}". '
            'Set role=dso, or use "best-response".'
        )
    _check_stop(settings, tolerance, iterations)
    check_whole("trials", trials, 2, 1000)
    check_whole("seed", seed, 0, 2**63)
    _check_number("penalty", penalty, 0, 1e6)
    game = game_on(scenario, day)
    stop: dict[str, Any] = {"tolerance": tolerance, "iterations": iterations}
    course = algorithm1.algorithm_1(
        game, settings, trials=trials, penalty=penalty, seed=seed, **stop
    )
    actions, value = repeat(scenario, day, Seat.of_agent(scenario).write_full(course.last.tariff))
    plan = PricingPlan(scenario, actions, game.traffic.solves, course.converged, course)
    return _answer("algorithm-1", plan, value)


def best_known(
    scenario: PricingScenario,
    day: PricingDay,
    settings: Settings,
    *,
    starts: int = STARTS,
    seed: int = 0,
) -> Answer:
    """A search from `aem`, `greedy` and random starts, which knows how the rivals will answer."""
    check_whole("starts", starts, 0, 10_000)
    check_whole("seed", seed, 0, 2**63)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", '"(aem|algorithm-1)"', NotConvergedWarning)
        others: list[Any] = [aem(scenario, day, settings)]
        if scenario.role == "dso":
            others.append(algorithm_1(scenario, day, settings))
    env = PricingEnv(scenario)
    env.reset(options={"day": day})
    greedy = env.to_full(greedy_action(scenario, day))
    known_starts = [*(other.plan.actions[0] for other in others), greedy]
    find = search_tariffs if scenario.role == "dso" else search_prices
    actions, value, solves = find(scenario, day, settings, known_starts, starts, seed)
    plans = [(actions, value), *((other.plan.actions, other.value) for other in others)]
    actions, value = max(*plans, repeat(scenario, day, greedy), key=lambda plan: plan[1])
    solves += sum(other.plan.solves for other in others)
    return Answer(PricingPlan(scenario, actions, solves), value, NO_BOUND)


def _answer(method: str, plan: PricingPlan, value: float) -> Answer:
    if plan.converged is False:
        warnings.warn(
            f'"{method}" did not converge, so its prices are only those at which it stopped. '
            "Allow more iterations or time, or a wider tolerance.",
            NotConvergedWarning,
            stacklevel=4,
        )
    return Answer(plan, value, NO_BOUND)


def _refuse_milp_options(settings: Settings) -> None:
    if settings.solver or settings.write_model:
        raise InputError("The pricing game solves no MILP. Leave out solver and write_model.")


def _check_stop(settings: Settings, tolerance: float, iterations: int) -> None:
    _refuse_milp_options(settings)
    _check_number("tolerance", tolerance, 1e-12, 1)
    check_whole("iterations", iterations, 1, 10_000)


def _check_number(name: str, value: Any, least: float, most: float) -> None:
    if not isinstance(value, int | float) or not least <= value <= most:
        raise InputError(f"{name} is {value!r}, but it must be from {least:g} to {most:g}.")
