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
from bss_env.station.generator import MOST_DEVIATIONS, make_source, soc_quantiles
from bss_env.station.params import Params

_MOST_PROBABILITIES = 3e7  # Slots × (the most customers in a day)²
_COVERED_KEYS = frozenset(
    (
        *("patience_minutes", "wait_price_per_hour", "lost_price", "swap_minutes"),
        *("n_chargers", "charge_curve", "one_meter", "export_limit_kw", "export_discount"),
        *("solar_kw", "solar", "solar_column", "solar_error"),
        *("price_forecast", "price_forecast_column", "arrival_soc_gamma"),
        *("weekend_demand", "weekend_profile"),  # A single day is a Monday.
    )
)
_MOST_PATIENCE = 24  # Slots
_MEMORY_REFILLS = (2.0, 0.5)  # The decaying counts' time constants, over that of a refill
_SCHEDULE = Schedule(70, rate=(0.4, 0.008), softness=(0.012, 0.0012))
# Where lost customers are priced and the grid is tight, the multipliers have much further to go.
_OPERATING_SCHEDULE = Schedule(105, rate=(0.8, 0.03), softness=(0.025, 0.0025))


def lattice_bound(
    scenario: StationScenario,
    day: StationDay,
    settings: Settings,
    *,
    steps: int | None = None,
    resolution: int | None = None,
) -> CausalAnswer:
    """Bound the expected return of every causal policy, given the day's prices.

    The policy is also told real-time prices, price rises and solar output in advance, and is spared
    the charging curve. The method's name says so.

    Args:
        scenario: A station whose customers are generated.
        day: Its customers are not read.
        settings: Its time limit.
        steps: Gradient steps on the multipliers. More make the bound tighter. By default 70, or
            105 with any key beyond the paper's.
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
    schedule = _OPERATING_SCHEDULE if scenario.operating_keys else _SCHEDULE
    if steps is None:
        steps = schedule.steps
    check_whole("steps", steps, 0, 100_000)
    check_whole("resolution", resolution, 1, 10_000)
    stages, quantiles = _stages(scenario, resolution), soc_quantiles(scenario)
    relaxation = StationRelaxation(Params.of(scenario), day, quantiles, stages)
    finished = ascend(relaxation, schedule._replace(steps=steps), settings)
    return CausalAnswer(-relaxation.proven_bound(), _method(scenario), finished)


def _method(scenario: StationScenario) -> str:
    concessions = {
        "told the prices": scenario.real_time,
        "told the price rises": scenario.prices_deviate,
        "told the solar output": scenario.solar_kw > 0,
        "without charge_curve": bool(scenario.charge_curve),
    }
    made = (concession for concession, is_made in concessions.items() if is_made)
    return ", ".join(["Lagrangian relaxation on a lattice of signals", *made])


def _check_covered(scenario: StationScenario) -> None:
    if scenario.arrivals is not None:
        raise UnsupportedError(
            "arrivals fixes the customers, so there is no distribution to take a causal bound "
            "over. Leave it out, and set customers_per_day and arrival_profile instead."
        )
    if keys := [key for key in scenario.operating_keys if key not in _COVERED_KEYS]:
        raise UnsupportedError(
            f"The causal bound has no method for this scenario's {' and '.join(keys)}. It covers "
            "one day, with one initial_soc for all bays."
        )
    if scenario.patience_slots > _MOST_PATIENCE:
        raise UnsupportedError(
            f"patience_minutes is {scenario.patience_slots} slots, but the causal bound covers "
            f"up to {_MOST_PATIENCE}."
        )
    if scenario.n_slots * (most := len(_arrivals(scenario)[0])) ** 2 > _MOST_PROBABILITIES:
        raise UnsupportedError(
            f"A day can have {most - 1:,} customers in {scenario.n_slots:,} slots, too many for "
            "the causal bound. Lower customers_per_day or customers_spread, or raise slot_minutes."
        )


@functools.lru_cache(maxsize=4)
def _arrivals(scenario: StationScenario) -> tuple[np.ndarray, np.ndarray]:
    """The probability of each number of customers, and the share that come before each slot."""
    arrivals = make_source(scenario, "train").arrivals
    mean = float(arrivals.mean_count[0])
    totals = total_probabilities(mean, arrivals.log_spread, MOST_DEVIATIONS)
    return totals, arrivals.share_before[0]


def _affordable_resolution(scenario: StationScenario) -> int:
    totals = _arrivals(scenario)[0]
    customers = max(totals @ np.arange(len(totals)), 30) / 30
    return max(round(500 * 96 / (max(scenario.n_slots, 96) * customers**2)), 1)


@functools.lru_cache(maxsize=1)
def _stages(scenario: StationScenario, resolution: int) -> list[Stage]:
    need_kwh = scenario.capacity_kwh * (1 - _mean_soc(scenario))
    refill_slots = max(need_kwh / (scenario.charger_kw * scenario.slot_hours), 1)
    decays = [math.exp(-1 / (refills * refill_slots)) for refills in _MEMORY_REFILLS]
    return signal_stages(*_arrivals(scenario), decays, resolution)


@functools.lru_cache(maxsize=4)
def _mean_soc(scenario: StationScenario) -> float:
    quantiles = soc_quantiles(scenario)
    return float((quantiles[1:] + quantiles[:-1]).mean() / 2)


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
    charge = (day.arrival_soc - _mean_soc(scenario)).sum()
    return np.append(by_part, [len(day.arrival_soc) ** 2 - totals @ counts**2, charge])


MODEL = CausalModel(lattice_bound, with_future, "pretrained", 1000, surprises)
