"""A scenario's constants, as compiled code and the solvers read them."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from bss_env.station.scenario import StationScenario

SOC_TOLERANCE = 1e-6
"""A battery this close to a threshold counts as on it, because actions are float32."""


class Params(NamedTuple):
    # A large batch's step puts constants in the place of the first three.
    n_batteries: int
    operating: bool  # Whether any key goes beyond the paper's rules
    curve_lines: int
    n_slots: int
    lanes: int
    slot_hours: float
    capacity_kwh: float
    floor_kwh: float
    handover_kwh: float
    mean_target_kwh: float
    tolerance_kwh: float
    charger_kw: float
    efficiency: float
    grid_limit_kw: float
    historical_peak_kw: float
    free_kw: float  # The most that can be drawn with no demand charge
    compact_limit_kw: float
    swap_price: float
    demand_price: float
    wear_per_kwh: float
    shortfall_price: float  # Negative where it is the cost of refilling
    patience_slots: int
    wait_price_per_slot: float
    lost_price: float
    chargers_kw: float  # Of all bays together. Infinite if each has a charger of its own.
    one_meter: bool
    export_limit_kw: float
    export_discount: float
    solar_kw: float
    curve: np.ndarray  # [line, 2]: a battery that begins a slot at E kWh takes at most a + b E kW.
    start_kwh: np.ndarray  # [bay]
    target_kwh: np.ndarray  # [rank], to end with, from the fullest to the emptiest

    @classmethod
    def of(cls, scenario: StationScenario) -> "Params":
        capacity_kwh, bays = scenario.capacity_kwh, scenario.n_batteries
        chargers = bays if scenario.n_chargers is None else min(scenario.n_chargers, bays)
        free_kw, compact_limit_kw = _limits_kw(scenario, chargers)
        start_kwh = np.zeros(bays) + np.multiply(scenario.initial_soc, capacity_kwh)
        target_soc = scenario.initial_soc if scenario.target_soc is None else scenario.target_soc
        export_limit_kw, shortfall_price = scenario.export_limit_kw, scenario.shortfall_price
        curve = _curve_lines(scenario)
        return cls(
            n_batteries=bays,
            operating=bool(scenario.operating_keys),
            curve_lines=len(curve),
            n_slots=scenario.n_slots,
            lanes=scenario.lanes,
            slot_hours=scenario.slot_hours,
            capacity_kwh=capacity_kwh,
            floor_kwh=scenario.min_soc * capacity_kwh,
            handover_kwh=scenario.handover_soc * capacity_kwh,
            mean_target_kwh=float(np.mean(target_soc)) * capacity_kwh,
            tolerance_kwh=SOC_TOLERANCE * capacity_kwh,
            charger_kw=scenario.charger_kw,
            efficiency=scenario.efficiency,
            grid_limit_kw=scenario.grid_limit_kw,
            historical_peak_kw=scenario.historical_peak_kw,
            free_kw=free_kw,
            compact_limit_kw=compact_limit_kw,
            swap_price=scenario.swap_price,
            demand_price=scenario.demand_price,
            wear_per_kwh=scenario.wear_per_kwh,
            shortfall_price=-1.0 if shortfall_price == "refill" else shortfall_price,
            patience_slots=scenario.patience_slots,
            wait_price_per_slot=scenario.wait_price_per_hour * scenario.slot_hours,
            lost_price=scenario.lost_price,
            chargers_kw=chargers * scenario.charger_kw if chargers < bays else math.inf,
            one_meter=scenario.one_meter,
            export_limit_kw=math.inf if export_limit_kw is None else export_limit_kw,
            export_discount=scenario.export_discount,
            solar_kw=scenario.solar_kw,
            curve=curve,
            start_kwh=start_kwh,
            target_kwh=-np.sort(np.zeros(bays) - np.multiply(target_soc, capacity_kwh)),
        )


def _limits_kw(scenario: StationScenario, chargers: int) -> tuple[float, float]:
    """Compact control sets no new peak where swaps could not repay it."""
    limit_kw = min(scenario.grid_limit_kw, chargers * scenario.charger_kw / scenario.efficiency)
    free_kw = min(limit_kw, scenario.historical_peak_kw) if scenario.demand_price else limit_kw
    kwh_per_kw = scenario.n_slots * scenario.slot_hours * scenario.efficiency
    repaid = scenario.demand_price < scenario.swap_price * kwh_per_kw
    return free_kw, limit_kw if repaid else free_kw


def _curve_lines(scenario: StationScenario) -> np.ndarray:
    """A concave curve is the least of its lines.

    Each limits P by a + b (E + P h / 2), the energy in the middle of the slot. Solved for P, that
    is again a line in E.
    """
    points, most_kw = scenario.charge_curve, scenario.charger_kw
    lines = [(points[0][1] * most_kw, 0.0)] if points and points[0][1] < 1 else []
    for (soc, share), (next_soc, next_share) in itertools.pairwise(points):
        if (slope := (next_share - share) / (next_soc - soc)) < 0:
            kw_per_kwh = slope * most_kw / scenario.capacity_kwh
            divisor = 1 - kw_per_kwh * scenario.slot_hours / 2
            lines.append(((share - slope * soc) * most_kw / divisor, kw_per_kwh / divisor))
    return np.array(lines, dtype=np.float64).reshape(-1, 2)
