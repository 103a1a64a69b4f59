"""Raises a Lagrangian bound on cost by projected gradient steps, scaled as in Adam."""

import math
from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from baselines.solution import Settings
from bss_env.core.compiled import kernel

ROUNDING = 1e-9
"""The share of its terms' size that is taken off a bound, to cover float64's rounding."""
_DECAY = 0.75  # Of both moments, in a step
_EPSILON = np.float32(0.01)  # Gradients are in batteries.


class Multipliers:
    """Arrays of multipliers, none of them negative, and their gradients, as views of two vectors.

    Args:
        blocks: For each slot, each array's shape and the size of its usual entry.

    Attributes:
        values: By slot, its arrays.
        gradients: The same for the bound's gradient, over the probability of the node or edge.
    """

    def __init__(self, blocks: Sequence[Sequence[tuple[tuple[int, ...], float]]]) -> None:
        sizes = [math.prod(shape) for slot in blocks for shape, _ in slot]
        self.unit = np.repeat(np.array([unit for slot in blocks for _, unit in slot], "f4"), sizes)
        self.value, self.gradient = np.zeros((2, len(self.unit)), np.float32)

        def views(vector: np.ndarray) -> list[list[np.ndarray]]:
            parts = iter(np.split(vector, np.cumsum(sizes)))
            return [[next(parts).reshape(shape) for shape, _ in slot] for slot in blocks]

        self.values, self.gradients = views(self.value), views(self.gradient)


class Relaxation(Protocol):
    """A day's batteries, each on its own, under some multipliers."""

    multipliers: Multipliers

    def backward(self) -> float:
        """Solve the dynamic programs, and return their bound on the expected cost."""

    def forward(self, softness: float) -> None:
        """Play their solution, with near ties shared, and write the multipliers' gradients."""


class Schedule(NamedTuple):
    """The step size and the softness each fall geometrically, from the first value to the last.

    The softness is the regret up to which choices share the batteries. It smooths the gradient,
    and has no part in the bound.
    """

    steps: int
    rate: tuple[float, float]
    softness: tuple[float, float]


def ascend(relaxation: Relaxation, schedule: Schedule, settings: Settings) -> bool:
    """Leave the best multipliers found in `relaxation`. Returns False if time ran out."""
    multipliers = relaxation.multipliers
    value, moments = multipliers.value, np.zeros((2, len(multipliers.value)), np.float32)
    best, best_bound, finished = value.copy(), -math.inf, True
    rates = np.geomspace(*schedule.rate, schedule.steps)
    for step, softness in enumerate(np.geomspace(*schedule.softness, schedule.steps).tolist()):
        if settings.seconds_left <= 0:
            finished = False
            break
        if (bound := relaxation.backward()) > best_bound:
            best[:], best_bound = value, bound
        relaxation.forward(softness)
        second_weight = (1 - _DECAY) / (1 - _DECAY ** (step + 1))
        constants = np.array([rates[step], 1 - _DECAY, second_weight], np.float32)
        _adam_step(constants, multipliers.unit, multipliers.gradient, moments, value)
    value[:] = best
    return finished


@kernel
def _adam_step(
    constants: np.ndarray,
    unit: np.ndarray,
    gradient: np.ndarray,
    moments: np.ndarray,
    value: np.ndarray,
) -> None:
    """A large multiplier takes large steps: those of a shortage are far above the usual ones."""
    rate, first_weight, second_weight = constants[0], constants[1], constants[2]
    first_moment, second_moment, zero = moments[0], moments[1], np.float32(0)
    tiny = np.float32(1e-12)  # Keeps the moments from becoming subnormal, which is slow
    for at in range(len(value)):
        slope = gradient[at] if (value[at] > zero) | (gradient[at] > zero) else zero
        first = first_moment[at] + first_weight * (slope - tiny - first_moment[at])
        second = second_moment[at] + second_weight * (slope * slope + tiny - second_moment[at])
        stepped = value[at] + rate * (unit[at] + value[at]) * first / (np.sqrt(second) + _EPSILON)
        first_moment[at], second_moment[at] = first, second
        value[at] = stepped if stepped > zero else zero
