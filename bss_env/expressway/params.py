"""A scenario in whole steps of energy, as compiled code and the solvers read it.

A step is `power_step_kw` for one hour. A battery's level is its steps above `min_soc`. Bays are
numbered along the road, station by station.
"""

import math
from typing import NamedTuple

import numpy as np

from bss_env.core.compiled import inner
from bss_env.expressway.scenario import ROUNDING, ExpresswayScenario


class Params(NamedTuple):
    n_hours: int
    n_stations: int
    n_bays: int
    top: int  # The level of `max_soc`
    ready: int  # The least level that is handed over
    normal: int  # Steps an hour: the most without fast charging
    fastest: int
    deepest: int  # The most discharge, 0 without `battery_to_battery`
    may_release: bool
    step_kwh: float
    min_soc: float
    soc_per_step: float
    unserved_price: float
    shortfall_price: float  # Negative where it is the cost of refilling
    refill_wear_per_kwh: float
    first_bay: np.ndarray  # [station + 1]
    station_of: np.ndarray  # [bay]
    distance: np.ndarray  # [station], the steps used from the entry
    needing_level: np.ndarray  # [kind], at the entry
    sparing_level: np.ndarray  # [kind], at the entry
    in_range: np.ndarray  # [needing kind], the number of stations that it can reach
    entry_wear: np.ndarray  # [needing kind, station], of the drive from the entry
    wear: np.ndarray  # [level, deepest + power], of an hour in a bay
    leg_wear: np.ndarray  # [station, level on arriving], of the leg that leads to it

    @classmethod
    def of(cls, scenario: ExpresswayScenario) -> "Params":
        step_kwh, top = scenario.power_step_kw, scenario.level_of(scenario.max_soc)
        discharge_kw = scenario.discharge_kw if scenario.battery_to_battery else 0.0
        normal, fastest, deepest = (
            min(math.floor(power_kw / step_kwh + ROUNDING), top)
            for power_kw in (scenario.charger_kw, scenario.fast_charger_kw, discharge_kw)
        )
        soc = scenario.min_soc + np.arange(top + 1) * step_kwh / scenario.capacity_kwh
        wear = bay_wear(scenario, np.arange(-deepest, fastest + 1) * step_kwh, soc[:, None])
        legs_km = np.array(scenario.legs_km)
        leg_steps = np.ceil(legs_km * scenario.consumption_kwh_per_km / step_kwh - ROUNDING)
        distance = np.cumsum(leg_steps).astype(np.int64)
        driving_kw = np.float64(scenario.speed_kmh * scenario.consumption_kwh_per_km)
        needing_level = np.array([scenario.level_of(soc) for soc in scenario.arrival_soc])
        leg_wear = np.outer(legs_km / scenario.speed_kmh, hourly_wear(scenario, driving_kw, soc))
        arriving = np.maximum(needing_level[:, None] - distance, 0)
        ready, shortfall = scenario.handover_level, scenario.shortfall_price
        return cls(
            n_hours=scenario.n_slots,
            n_stations=len(legs_km),
            n_bays=sum(scenario.batteries),
            top=top,
            ready=ready,
            normal=normal,
            fastest=fastest,
            deepest=deepest,
            may_release=scenario.ev_release,
            step_kwh=step_kwh,
            min_soc=scenario.min_soc,
            soc_per_step=step_kwh / scenario.capacity_kwh,
            unserved_price=scenario.unserved_price,
            shortfall_price=-1.0 if shortfall == "refill" else shortfall,
            refill_wear_per_kwh=float(wear[:ready, deepest + normal].mean() / (normal * step_kwh)),
            first_bay=np.cumsum([0, *scenario.batteries]),
            station_of=np.repeat(np.arange(len(legs_km), dtype=np.uint16), scenario.batteries),
            distance=distance,
            needing_level=needing_level,
            sparing_level=np.array([scenario.level_of(soc) for soc in scenario.spare_soc]),
            in_range=np.searchsorted(distance, needing_level, side="right"),
            entry_wear=leg_wear[np.arange(len(legs_km)), arriving].cumsum(axis=1),
            wear=wear,
            leg_wear=leg_wear,
        )


def hourly_wear(
    scenario: ExpresswayScenario, power_kw: np.ndarray | np.floating, soc: np.ndarray
) -> np.ndarray:
    """The cost of an hour at a power and a state of charge (eqs. 5 and 11)."""
    by_power = scenario.power_wear * np.abs(power_kw) ** scenario.power_exponent
    by_depth = scenario.depth_wear * np.maximum(1 - soc, 0) ** scenario.depth_exponent
    return scenario.wear_scale * (by_power + by_depth)


def bay_wear(scenario: ExpresswayScenario, power_kw: np.ndarray, soc: np.ndarray) -> np.ndarray:
    """Under the `proportional` law, fast charging wears in proportion to its power (eq. 26)."""
    if scenario.wear_law == "polynomial":
        return hourly_wear(scenario, power_kw, soc)
    at_normal = hourly_wear(scenario, np.minimum(power_kw, scenario.charger_kw), soc)
    return at_normal * np.maximum(power_kw / scenario.charger_kw, 1)


@inner
def drive_wear(params: Params, start: int, end: int, arriving: int) -> float:
    """The wear of a drive between two stations that ends at a level (eq. 5)."""
    wear = 0.0
    for station in range(start + 1, end + 1):
        wear += params.leg_wear[station, arriving + params.distance[end] - params.distance[station]]
    return wear


@inner
def may_trade(params: Params, kind: int, station: int, level: int, onward: int) -> bool:
    """A sparing EV takes an emptier battery, which must carry it further on (eqs. 21–22)."""
    needed = params.distance[onward] - params.distance[station]
    brought = params.sparing_level[kind] - params.distance[station]
    return params.may_release & (onward > station) & (needed <= level) & (level < brought)


@inner
def shortfall_price(params: Params, price: np.ndarray) -> float:
    """The scenario's, or the cost of a kWh of normal charging at the day's mean price."""
    if params.shortfall_price >= 0:
        return params.shortfall_price
    total = 0.0
    for hour in range(len(price)):
        total += price[hour]
    return max(total / len(price), 0.0) + params.refill_wear_per_kwh


@inner
def premium(coming: np.ndarray, after_the_day: float) -> float:
    """How much dearer the first of these prices is than the next three, weighted 3, 2 and 1."""
    over = coming[0] if len(coming) else after_the_day
    for ahead in range(1, 4):
        over -= (4 - ahead) / 6 * (coming[ahead] if ahead < len(coming) else after_the_day)
    return over


@inner
def fill_levels(params: Params, soc: np.ndarray, level: np.ndarray) -> None:
    for bay in range(len(soc)):
        level[bay] = min(
            int((soc[bay] - params.min_soc) / params.soc_per_step + ROUNDING), params.top
        )
