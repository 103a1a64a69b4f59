"""Local searches on the true equilibrium, from many starts. They prove nothing."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from baselines.limits import within_limits
from baselines.pricing.objectives import Objective
from baselines.solution import Settings

_LEAST_GAIN = 1e-7
_MOST_ASCENT_STEPS = 40
_LENGTHS = 4.0 ** np.arange(1, -3, -1)
_COMPASS_STEPS = (0.6, 0.3, 0.1, 0.03, 0.01)


class Best(NamedTuple):
    levels: np.ndarray
    value: float


def best_of(objective: Objective, trials: np.ndarray) -> Best:
    trials = objective.allowed(trials)
    values = objective(trials)
    return Best(trials[values.argmax()], float(values.max()))


def evaluate(objective: Objective, levels: np.ndarray) -> Best:
    return best_of(objective, levels[None])


def _neighbours(
    objective: Objective, here: Best, steps: np.ndarray, settings: Settings
) -> np.ndarray:
    """The gain from moving each level alone by its step. Out of time, the rest gain nothing."""
    gains, chunk = np.zeros(len(steps)), max(objective.batch - 1, 16)
    for first in range(0, len(steps), chunk):
        if settings.seconds_left <= 0:
            break
        moved = np.arange(first, min(first + chunk, len(steps)))
        trials = np.tile(here.levels, (len(moved) + 1, 1))
        trials[moved - first + 1, moved] += steps[moved]
        values = objective(trials)
        gains[moved] = values[1:] - values[0]
    return gains


def _improved(objective: Objective, here: Best, trials: np.ndarray) -> Best | None:
    found = evaluate(objective, best_of(objective, trials).levels)
    return found if found.value > here.value + _LEAST_GAIN * abs(here.value) else None


def gradient_ascent(
    objective: Objective, start: np.ndarray, settings: Settings, probe: float
) -> Best:
    """Projected gradient ascent, with Barzilai and Borwein's step and a few others around it."""
    here, last = evaluate(objective, start), None
    with within_limits(settings):
        for _ in range(_MOST_ASCENT_STEPS):
            steps = np.where(here.levels + probe > 1, -probe, probe)
            gradient = _neighbours(objective, here, steps, settings) / steps
            if not gradient.any():
                break
            length = 0.2 / np.abs(gradient).max()
            if last is not None:
                moved, gradient_change = here.levels - last[0], last[1] - gradient
                length = (
                    moved @ moved / (moved @ gradient_change)
                    if moved @ gradient_change > 0
                    else length
                )
            found = _improved(objective, here, here.levels + length * np.outer(_LENGTHS, gradient))
            if found is None:
                break
            here, last = found, (here.levels, gradient)
    return here


def compass_search(objective: Objective, here: Best, settings: Settings) -> Best:
    """Compass search. Its long steps cross the kinks at which a gradient stops."""
    with within_limits(settings):
        for size in _COMPASS_STEPS:
            for sign in (1, -1):
                steps = np.clip(here.levels + sign * size, -1, 1) - here.levels
                gains = _neighbours(objective, here, steps, settings)
                if len(gaining := np.argsort(-gains)[: np.count_nonzero(gains > 0)]):
                    trials = np.tile(here.levels, (min(len(gaining), 8), 1))
                    for trial, count in zip(
                        trials, np.linspace(1, len(gaining), len(trials)), strict=True
                    ):
                        trial[gaining[: int(count)]] += steps[gaining[: int(count)]]
                    here = _improved(objective, here, trials) or here
    return here


def _mix_periods(objective: Objective, here: Best, other: Best) -> Best:
    """Periods hardly affect each other, so a poorer result may still have a better period."""
    periods = objective.player.scenario.n_periods
    period = np.arange(len(here.levels)) % periods
    trials = np.where(period == np.arange(periods)[:, None], other.levels, here.levels)
    better = objective(objective.allowed(trials)) > here.value
    together = np.where(better[period], other.levels, here.levels)
    return _improved(objective, here, np.vstack([trials[better], together])) or here


def random_starts(objective: Objective, count: int, seed: int) -> np.ndarray:
    size = np.prod(objective.player.shape)
    return np.random.default_rng(seed).uniform(-1, 1, (count, size))


def multi_start(
    objective: Objective, starts: Iterable[np.ndarray], settings: Settings, probe: float = 1e-3
) -> Best:
    """Ascend from each start, join the best periods of the results, and polish."""
    first, *later = starts
    found = [gradient_ascent(objective, first, settings, probe)]
    with within_limits(settings):
        for start in later:
            if settings.seconds_left > 0:
                found.append(gradient_ascent(objective, start, settings, probe))
    best, *others = sorted(found, key=lambda one: -one.value)
    with within_limits(settings):
        for other in others:
            if settings.seconds_left > 0:
                best = _mix_periods(objective, best, other)
        best = compass_search(objective, best, settings)
        return gradient_ascent(objective, best.levels, settings, probe)
    return best
