"""The game's solvers. None proves a bound, and only `best-known` foresees the rivals' prices."""

import functools
import warnings
from typing import cast

import numpy as np

from baselines.limits import within_limits
from baselines.pricing import algorithm1, cno_aem, genetic
from baselines.pricing.algorithm1 import Course, Iterate
from baselines.pricing.best_known import search_prices, search_tariffs
from baselines.pricing.cno_aem import optimise_prices
from baselines.pricing.dso_aem import optimise_tariffs
from baselines.pricing.heuristics import greedy_action
from baselines.pricing.objectives import GridProfit, OperatorProfit, game_on
from baselines.pricing.plan import PricingPlan, leaving_time_to_play, play, repeat
from baselines.solution import NO_BOUND, Answer, Settings
from bss_env.core.validation import check_choice, check_whole
from bss_env.errors import InputError
from bss_env.pricing import Known, NotConvergedWarning, PricingDay, PricingEnv, PricingScenario
from bss_env.pricing.control import Player
from bss_env.pricing.response import best_response_dynamics

STARTS = 6


def aem(
    scenario: PricingScenario,
    day: PricingDay,
    settings: Settings,
    *,
    tolerance: float = cno_aem.TOLERANCE,
    iterations: int = cno_aem.ITERATIONS,
) -> Answer:
    """Each round, the best answer to the last one by elasticity matrices (eqs. 29–34)."""
    _check_stop(settings, tolerance, iterations)
    return _aem(scenario, day, leaving_time_to_play(scenario, day, settings), tolerance, iterations)


def _aem(
    scenario: PricingScenario,
    day: PricingDay,
    settings: Settings,
    tolerance: float,
    iterations: int,
) -> Answer:
    player, game, converged = Player.of_agent(scenario), game_on(scenario, day), []

    def reply(known: Known) -> np.ndarray:
        if known.round:
            game.price[0] = known.price
            game.post(game.everyone)
        stop = (tolerance, iterations, settings)
        price, stopped = (
            optimise_tariffs(game, *stop)
            if player.is_dso
            else optimise_prices(game, player.stations, *stop)
        )
        converged.append(stopped)
        return player.write_full(price)

    actions, value = play(scenario, day, reply, settings)
    has_converged = all(converged) and len(converged) == (
        scenario.rounds if scenario.answering_rivals else 1
    )
    return _answer("aem", PricingPlan(scenario, actions, game.traffic.solves, has_converged), value)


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
    settings = leaving_time_to_play(scenario, day, settings)
    player, random = Player.of_agent(scenario), np.random.default_rng(seed)
    objective = GridProfit(player, day) if player.is_dso else OperatorProfit(player, day)

    def reply(known: Known) -> np.ndarray:
        if isinstance(objective, OperatorProfit):
            objective.face(known.tariff, known.price)
        start = player.write_full(known.tariff if player.is_dso else known.price[player.stations])
        return genetic.evolve(objective, start, generations, random, settings).levels

    actions, value = play(scenario, day, reply, settings)
    return _answer("ga", PricingPlan(scenario, actions, objective.solves), value)


def best_response(
    scenario: PricingScenario,
    day: PricingDay,
    settings: Settings,
    *,
    tolerance: float = cno_aem.TOLERANCE,
    iterations: int = cno_aem.ITERATIONS,
) -> Answer:
    """The agent's prices where the CNOs' best responses converge, posted in every round."""
    if scenario.role == "dso":
        raise InputError('"best-response" is for CNOs, but role is "dso". Use "algorithm-1".')
    _check_stop(settings, tolerance, iterations)
    settings = leaving_time_to_play(scenario, day, settings)
    player, game = Player.of_agent(scenario), game_on(scenario, day)
    iterates = [Iterate.posted(game)]
    course = Course(iterates, False, tolerance)
    turns = best_response_dynamics(game, scenario.players, game.everyone, tolerance, iterations)
    with within_limits(settings):
        for moving in turns:
            iterates.append(Iterate.posted(game))
            course = Course(iterates, not moving[0], tolerance)
            if settings.seconds_left <= 0:
                break
    actions, value = repeat(scenario, day, player.write_full(course.last.price[player.stations]))
    plan = PricingPlan(scenario, actions, game.traffic.solves, course.converged, course)
    return _answer("best-response", plan, value)


def algorithm_1(
    scenario: PricingScenario,
    day: PricingDay,
    settings: Settings,
    *,
    tolerance: float = cno_aem.TOLERANCE,
    iterations: int = cno_aem.ITERATIONS,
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
    settings = leaving_time_to_play(scenario, day, settings)
    game = game_on(scenario, day)
    course = algorithm1.algorithm_1(
        game,
        settings,
        tolerance=tolerance,
        iterations=iterations,
        trials=trials,
        penalty=penalty,
        seed=seed,
    )
    actions, value = repeat(scenario, day, Player.of_agent(scenario).write_full(course.last.tariff))
    plan = PricingPlan(scenario, actions, game.traffic.solves, course.converged, course)
    return _answer("algorithm-1", plan, value)


def best_known(
    scenario: PricingScenario,
    day: PricingDay,
    settings: Settings,
    *,
    starts: int = STARTS,
    seed: int = 0,
    foresee: bool = True,
) -> Answer:
    """A search from `aem`, `greedy` and random starts, which knows how the rivals will answer.

    With `foresee=False`, a CNO's same searches answer the last round's prices.
    """
    check_whole("starts", starts, 0, 10_000)
    check_choice("foresee", foresee, (True, False))
    if not foresee and scenario.role == "dso":
        raise InputError('foresee=False is for a CNO, but role is "dso". Leave it out.')
    check_whole("seed", seed, 0, 2**63)
    _refuse_milp_options(settings)
    settings = leaving_time_to_play(scenario, day, settings)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", '"(aem|algorithm-1)"', NotConvergedWarning)
        others = [_aem(scenario, day, settings, cno_aem.TOLERANCE, cno_aem.ITERATIONS)]
        if scenario.role == "dso" and settings.seconds_left > 0:
            others.append(algorithm_1(scenario, day, settings))
    plans = [cast(PricingPlan, other.plan) for other in others]
    if settings.seconds_left <= 0:
        settings.stopped_by.add("time")
        return max(others, key=lambda other: other.value)
    env = PricingEnv(scenario)
    env.reset(options={"day": day})
    greedy = env.to_full(greedy_action(scenario, day))
    known_starts = [*(plan.actions[0] for plan in plans), greedy]
    prices = functools.partial(search_prices, foresee=foresee)
    find = search_tariffs if scenario.role == "dso" else prices
    actions, value, solves = find(scenario, day, settings, known_starts, starts, seed)
    found = [(plan.actions, other.value) for plan, other in zip(plans, others, strict=True)]
    candidates = [(actions, value), *found, repeat(scenario, day, greedy)]
    if foresee:  # To choose among whole plans by what they earned is hindsight too.
        actions, value = max(candidates, key=lambda candidate: candidate[1])
    solves += sum(plan.solves for plan in plans)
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


def _check_number(name: str, value: object, least: float, most: float) -> None:
    if not isinstance(value, int | float) or not least <= value <= most:
        raise InputError(f"{name} is {value!r}, but it must be from {least:g} to {most:g}.")
