"""Tunes the relaxation's multipliers for each range of the day's level, and proves its bound."""

import math

import numpy as np

from baselines.causal_model import CausalAnswer, CausalModel
from baselines.expressway.causal.relaxation import RoadRelaxation, Traffic, list_trades
from baselines.expressway.causal.signal import Level, chain, joint_stages, levels
from baselines.expressway.plan import Instance
from baselines.lattice.ascent import Schedule, ascend
from baselines.solution import Settings
from bss_env.core.validation import check_whole
from bss_env.errors import UnsupportedError
from bss_env.expressway import ExpresswayDay, ExpresswayScenario
from bss_env.expressway.generator import MOST_DEVIATIONS, forecast
from bss_env.expressway.params import Params
from bss_env.expressway.scenario import MAX_EVS

_WORK = 4e7  # Hours × nodes × a node's choices, which the time of a step grows with
_MOST_NODES = 15
_RANGES = 2  # Of the day's level


def lattice_bound(
    scenario: ExpresswayScenario,
    day: ExpresswayDay,
    settings: Settings,
    *,
    steps: int = 80,
    resolution: int | None = None,
) -> CausalAnswer:
    """Bound the expected return of every causal policy, given the day's prices and first stock.

    Args:
        scenario: A road whose EVs are generated.
        day: Its EVs are not read.
        settings: Its time limit.
        steps: Gradient steps on the multipliers. More make the bound tighter.
        resolution: The most values of each of the signal's two memories, rounded up to an odd
            number. By default 11 for `paper`, and fewer for a larger road.

    Returns:
        The bound, which is valid however few steps were taken.

    Raises:
        UnsupportedError: If the EVs are recorded or listed, or so many that their count is cut off.
    """
    check_whole("steps", steps, 0, 100_000)
    log_std = math.sqrt(math.log1p(scenario.evs_spread**2))
    needing, sparing = _rates(scenario, log_std)
    instance, ranges = Instance.of(scenario, day), levels(log_std, _RANGES)
    if resolution is None:
        resolution = _affordable_resolution(instance.params, len(ranges))
    check_whole("resolution", resolution, 1, 31)
    schedule = Schedule(steps, rate=(0.8, 0.015), softness=(0.05, 0.005))
    cost, finished = 0.0, True
    for level in ranges:
        traffic = _traffic(needing, sparing, level, resolution | 1)
        tuned = RoadRelaxation(instance, traffic, np.float32)
        finished &= ascend(tuned, schedule, settings)
        exact = RoadRelaxation(instance, traffic, np.float64)
        exact.multipliers.value[:] = tuned.multipliers.value
        cost += level.probability * exact.proven_bound()
    return CausalAnswer(-cost, "Lagrangian relaxation on a lattice of signals", finished)


def _rates(scenario: ExpresswayScenario, log_std: float) -> tuple[np.ndarray, np.ndarray]:
    if scenario.arrivals is not None:
        raise UnsupportedError(
            "arrivals fixes the EVs, so there is no distribution to take a causal bound over. "
            "Leave it out, and set evs_per_day and arrival_profile instead."
        )
    needing, sparing = forecast(scenario)
    if max(needing.max(), sparing.max()) * math.exp(log_std * MOST_DEVIATIONS) > 0.9 * MAX_EVS:
        raise UnsupportedError(
            f"An hour's count can be cut off at {MAX_EVS:,} EVs, which the causal bound does not "
            "cover. Lower evs_per_day or spare_ratio."
        )
    return needing, sparing


def _affordable_resolution(params: Params, n_ranges: int) -> int:
    choices = params.n_stations * params.wear.size
    choices += 4 * sum(len(trade.wear) for trade in list_trades(params))
    nodes = _WORK / (n_ranges * params.n_hours * choices)
    return min(int(math.sqrt(nodes)) - 1 | 1, _MOST_NODES) if nodes >= 1 else 1


def _traffic(needing: np.ndarray, sparing: np.ndarray, level: Level, resolution: int) -> Traffic:
    """The emptier half of the kinds are one group. Within a group, each kind is as likely."""
    kinds = needing.shape[1]
    group = 2 * np.arange(kinds) // kinds
    one, other = (chain(needing[:, group == at].sum(axis=1), level, resolution) for at in (0, 1))
    share = 1 / np.bincount(group)[group]
    return Traffic(joint_stages(one, other), group, share, sparing * level.mean)


def with_future(day: ExpresswayDay, other: ExpresswayDay) -> ExpresswayDay:
    """The prices and first stock of `day`, with the EVs of `other`."""
    return ExpresswayDay(day.prices, other.needing, other.sparing, day.initial_soc)


def surprises(scenario: ExpresswayScenario, day: ExpresswayDay) -> np.ndarray:
    """The day's EVs less their mean: of each needing kind in each quarter, and all sparing ones."""
    (level,) = levels(math.sqrt(math.log1p(scenario.evs_spread**2)), 1)
    needing, sparing = forecast(scenario)
    quarters = np.array_split(day.needing - level.mean * needing, 4)
    spare = day.sparing.sum() - level.mean * sparing.sum()
    return np.append([quarter.sum(axis=0) for quarter in quarters], spare)


MODEL = CausalModel(lattice_bound, with_future, "pretrained", 1000, surprises)
