"""What lies ahead of a slot, as far as an operator knows: expected demand and open hours."""

import math
from typing import NamedTuple

import numpy as np

from bss_env.aggregator.day import PEAK, VALLEY
from bss_env.aggregator.generator import Forecast
from bss_env.aggregator.scenario import AggregatorScenario
from bss_env.aggregator.state import Params, Station
from bss_env.core.compiled import inner


class Outlook(NamedTuple):
    mean_before: np.ndarray  # [slot + 1], of the swaps wanted before it
    variance_before: np.ndarray  # [slot + 1]
    foresight: bool

    @classmethod
    def of(cls, scenario: AggregatorScenario, expected: Forecast) -> "Outlook":
        return cls(
            np.concatenate([[0.0], np.cumsum(expected.mean)]),
            np.concatenate([[0.0], np.cumsum(expected.deviation**2)]),
            scenario.foresight,
        )


class Ahead(NamedTuple):
    """The mean and deviation of coming demand, and what the grid will take after this slot."""

    until_charged: tuple[float, float]  # Through a charge that begins now
    until_recharged: tuple[float, float]  # Until a charge can end, after a discharge
    until_discharged: tuple[float, float]  # Through a charge, and a discharge after it
    until_last_slot: tuple[float, float]
    fill_slots: int  # In which the store may charge
    export_slots: int  # In which it may feed the grid
    charge_runs: int  # Dispatched charges that one pile could finish, after one that begins now
    discharge_runs: int


@inner
def look_ahead(params: Params, outlook: Outlook, period: np.ndarray, now: Station) -> Ahead:
    slot, run, later = now.slot, params.charge_slots, params.n_slots - now.slot - 1
    fills, exports, charges, discharges = later, 0, 0, 0
    if params.dispatchable:
        fills, exports = charges, discharges = later - now.peaks_after, later - now.valleys_after
        if run > 1:
            charges, discharges = _runs(period, slot + run, run)
    return Ahead(
        demand_within(outlook, slot, run),
        demand_within(outlook, slot, 2 * run - 1),
        demand_within(outlook, slot, 2 * run),
        demand_within(outlook, slot, later),
        fills,
        exports,
        charges,
        discharges,
    )


@inner
def demand_within(outlook: Outlook, slot: int, slots: int) -> tuple[float, float]:
    """The mean and the deviation of the demand in `slots` from `slot` on."""
    end = min(slot + slots, len(outlook.mean_before) - 1)
    variance = outlook.variance_before[end] - outlook.variance_before[slot]
    return outlook.mean_before[end] - outlook.mean_before[slot], math.sqrt(variance)


@inner
def _runs(period: np.ndarray, start: int, length: int) -> tuple[int, int]:
    """How many runs of `length` slots fit end to end from `start` on: off peak, and off valley."""
    charges = discharges = off_peak = off_valley = 0
    for slot in range(start, len(period)):
        off_peak = 0 if period[slot] == PEAK else off_peak + 1
        off_valley = 0 if period[slot] == VALLEY else off_valley + 1
        if off_peak == length:
            charges, off_peak = charges + 1, 0
        if off_valley == length:
            discharges, off_valley = discharges + 1, 0
    return charges, discharges
