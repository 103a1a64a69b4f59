"""Particle swarm optimisation, with Clerc and Kennedy's constriction."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

_INERTIA, _PULL = 0.7298, 1.49618


class Flight(NamedTuple):
    best: np.ndarray
    history: list[float]  # The least cost at the start, and after each iteration


def fly(
    costs_of: Callable[[np.ndarray], np.ndarray],
    position: np.ndarray,
    most: np.ndarray | float,
    going: Callable[[int], bool],
    rng: np.random.Generator,
) -> Flight:
    """Minimise between 0 and `most`, from each particle's position, while `going(iteration)`."""
    velocity = np.zeros_like(position)
    own, own_cost = position.copy(), costs_of(position)
    history = [float(own_cost.min())]
    while going(len(history) - 1):
        to_own, to_best = _PULL * rng.random((2, *position.shape))
        velocity = (
            _INERTIA * velocity
            + to_own * (own - position)
            + to_best * (own[own_cost.argmin()] - position)
        )
        position = np.clip(position + velocity, 0, most)
        cost = costs_of(position)
        better = cost < own_cost
        own[better], own_cost[better] = position[better], cost[better]
        history.append(float(own_cost.min()))
    return Flight(own[own_cost.argmin()], history)
