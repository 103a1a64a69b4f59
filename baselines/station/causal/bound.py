"""Tunes the relaxation's multipliers, and proves its bound."""

import functools
import math

import numpy as np

from baselines.causal_model import CausalAnswer, CausalModel
from baselines.lattice.ascent import Schedule, ascend
from baselines.lattice.stages import Stage
from baselines.solution import Settings
from baselines.station.causal.counts import total_probabilities
from baselines.station.causal.relaxation import StationRelaxation
from baselines.station.causal.signal import signal_stages
from bss_env.core.validation import check_whole
from bss_env.errors import UnsupportedError
from bss_env.station import StationDay, StationScenario
from bss_env.station.generator import make_source
from bss_env.station.params import Params

MOST_DEVIATIONS = 4.0
_MOST_PROBABILITIES = 3e7  # Slots × (the most customers in a day)²
_MEMORY_REFILLS = (2.0, 0.5)  # The decaying counts' time constants, over that of a refill


def lattice_bound(
    scenario: StationScenario,
    day: StationDay,
    settings: Settings,
    *,
    steps: int = 70,
    resolution: int | None = None,
) -> CausalAnswer:
    """Bound the expected return of every causal policy, given the day's prices.

    Args:
        scenario: A station whose customers are generated.
        day: Its customers are not read.
        settings: Its time limit.
        steps: Gradient steps on the multipliers. More make the bound tighter.
        resolution: A node of the signal holds about one part in this many of all days. By default
            it is lower for more slots or customers.

    Returns:
        The bound, which is valid however few steps were taken.

    Raises:
        UnsupportedError: If the customers are recorded or listed, or a key has no method.
    """
    _check_covered(scenario)
    if resolution is None:
        resolution = _affordable_resolution(scenario)
    check_whole("steps", steps, 0, 100_000)
    check_whole("resolution", resolution, 1, 10_000)
    stages, quantiles = _stages(scenario, resolution), np.array(scenario.arrival_soc)
    relaxation = StationRelaxation(Params.of(scenario), day, quantiles, stages)
    finished = ascend(relaxation, Schedule(steps, (0.4, 0.008), (0.012, 0.0012)), settings)
    method = "Lagrangian relaxation on a lattice of signals"
    if scenario.prices_deviate:
        method += ", told the price rises"
    return CausalAnswer(-relaxation.proven_bound(), method, finished)


def _check_covered(scenario: StationScenario) -> None:
    if scenario.arrivals is not None:
        raise UnsupportedError(
            "arrivals fixes the customers, so there is no distribution to take a causal bound "
            "over. Leave it out, and set customers_per_day and arrival_profile instead."
        )
    if keys := scenario.operating_keys:
        raise UnsupportedError(f"The causal bound has no method for {', '.join(keys)}.")
    if scenario.n_slots * (most := len(_arrivals(scenario)[0])) ** 2 > _MOST_PROBABILITIES:
        raise UnsupportedError(
            f"A day can have {most - 1:,} customers in {scenario.n_slots:,} slots, too many for "
            "the causal bound. Lower customers_per_day or customers_spread, or raise slot_minutes."
        )


@functools.lru_cache(maxsize=4)
def _arrivals(scenario: StationScenario) -> tuple[np.ndarray, np.ndarray]:
    """The probability of each number of customers, and the share that come before each slot."""
    arrivals = make_source(scenario, "train").arrivals
    mean = float(np.sum(arrivals.mean_count))
    totals = total_probabilities(mean, arrivals.log_spread, MOST_DEVIATIONS)
    return totals, arrivals.share_before.ravel()


def _affordable_resolution(scenario: StationScenario) -> int:
    totals = _arrivals(scenario)[0]
    customers = max(totals @ np.arange(len(totals)), 30) / 30
    return max(round(200 * 96 / (max(scenario.n_slots, 96) * customers**2)), 1)


@functools.lru_cache(maxsize=1)
def _stages(scenario: StationScenario, resolution: int) -> list[Stage]:
    need_kwh = scenario.capacity_kwh * (1 - sum(scenario.arrival_soc) / 2)
    refill_slots = max(need_kwh / (scenario.charger_kw * scenario.slot_hours), 1)
    decays = [math.exp(-1 / (refills * refill_slots)) for refills in _MEMORY_REFILLS]
    return signal_stages(*_arrivals(scenario), decays, resolution)


def with_future(day: StationDay, other: StationDay) -> StationDay:
    """All of `day`, but with the customers of `other`."""
    customers = {"arrival_slot": other.arrival_slot, "arrival_soc": other.arrival_soc}
    return StationDay(**vars(day) | customers)


def surprises(scenario: StationScenario, day: StationDay) -> np.ndarray:
    """The customers of each eighth of the day, their total squared and charge, less the means."""
    totals, share_before = _arrivals(scenario)
    counts = np.arange(len(totals))
    over = np.diff(day.first) - np.diff(share_before) * (totals @ counts)
    by_part = np.bincount(8 * np.arange(len(over)) // len(over), over)
    charge = (day.arrival_soc - sum(scenario.arrival_soc) / 2).sum()
    return np.append(by_part, [len(day.arrival_soc) ** 2 - totals @ counts**2, charge])


MODEL = CausalModel(lattice_bound, with_future, "pretrained", 1000, surprises)
