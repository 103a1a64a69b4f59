"""The genetic algorithm that Lu et al. compare with. They give its counts, not its operators."""

import numpy as np

from baselines.limits import within_limits
from baselines.pricing.local_search import Best
from baselines.pricing.objectives import Objective
from baselines.solution import Settings

POPULATION, ELITE = 20, 3
"""So a generation takes 17 solves, as in Table 2."""
GENERATIONS = 200
_BLEND = 0.3
_MUTATION = 0.3


def evolve(
    objective: Objective,
    start: np.ndarray,
    generations: int,
    random: np.random.Generator,
    settings: Settings,
) -> Best:
    """Tournaments of three, blend crossover, and a Gaussian mutation that shrinks to nothing."""
    shape = (POPULATION - ELITE, len(start))
    population = objective.allowed(
        np.vstack([start, random.uniform(-1, 1, (POPULATION - 1, shape[1]))])
    )
    fitness = objective(population)
    with within_limits(settings):
        for generation in range(generations):
            if settings.seconds_left <= 0:
                break
            ranks = np.argsort(-fitness, kind="stable")
            population, fitness = population[ranks], fitness[ranks]
            mother, father = population[
                random.integers(POPULATION, size=(2, shape[0], 3)).min(axis=2)
            ]
            children = mother + random.uniform(-_BLEND, 1 + _BLEND, shape) * (father - mother)
            sigma = _MUTATION * (1 - generation / generations)
            children += (random.random(shape) < 1.5 / shape[1]) * random.normal(0, sigma, shape)
            children = objective.allowed(children)
            population[ELITE:], fitness[ELITE:] = children, objective(children)
    return Best(population[fitness.argmax()], float(fitness.max()))
