"""A conventional charging station for the same customers (Zaher et al., eqs. 34–41)."""

import dataclasses

import numpy as np

from baselines.catalog import unwrapped
from bss_env import InputError
from bss_env.core.types import Env
from bss_env.station import StationDay, StationScenario

_EMPTY_KWH = 1e-9
_MOST_DAYS = 100
# They shape only the day, the swapping or the sales, none of which changes its rules.
_HARMLESS_KEYS = (
    *("days", "weekend_demand", "weekend_profile", "arrival_soc_gamma", "initial_soc"),
    *("price_forecast", "price_forecast_column", "swap_minutes"),
    *("one_meter", "export_limit_kw", "export_discount"),
)


@dataclasses.dataclass(frozen=True)
class ChargingDay:
    """What a charging station makes of a day.

    Attributes:
        ledger: Its money by line. The sum is `profit`.
        power_kw: [slot, customer], into the battery. It runs on until the last customer is full.
        delay_minutes: For each customer, from arrival until charging starts.
        wait_minutes: For each customer, from arrival until the battery is full.
        peak_kw: The highest draw from the grid.
    """

    ledger: dict[str, float]
    power_kw: np.ndarray
    delay_minutes: np.ndarray
    wait_minutes: np.ndarray
    peak_kw: float

    @property
    def profit(self) -> float:
        return sum(self.ledger.values())


def charging_station(env: Env, limit_kw: float | None = None) -> ChargingDay:
    """Charge each customer of the environment's day to full, first come, first served.

    It has a charger for each bay, and sells energy at the swap price. Charging that runs past the
    end of the day meets the same prices again.

    Args:
        env: A station that has been reset.
        limit_kw: The most that it draws. The default is the grid limit.

    Returns:
        Its money, powers and waits.
    """
    scenario, day = unwrapped(env).scenario, unwrapped(env).day
    if not isinstance(scenario, StationScenario):
        raise InputError("A charging station takes its customers from bss_env/Station-v0.")
    if unmet := [name for name in scenario.operating_keys if name not in _HARMLESS_KEYS]:
        raise InputError(
            f"The charging station is the paper's, and cannot honour {', '.join(unmet)}. Use a "
            "scenario without them."
        )
    if limit_kw is not None and not limit_kw > 0:
        raise InputError(f"limit_kw is {limit_kw}, but it must be above 0.")
    limit_kw = min(scenario.grid_limit_kw, np.inf if limit_kw is None else limit_kw)
    power_kw, start, end = _first_come_first_served(scenario, day, limit_kw * scenario.efficiency)
    draw_kw = power_kw.sum(axis=1) / scenario.efficiency
    peak_kw, bought_kwh = float(draw_kw.max()), draw_kw * scenario.slot_hours
    ledger = {
        "charging_income": scenario.swap_price * float(power_kw.sum()) * scenario.slot_hours,
        "energy_bought": -float(np.resize(day.prices + day.price_rise, len(draw_kw)) @ bought_kwh),
        "demand_charge": -scenario.demand_price * max(peak_kw - scenario.historical_peak_kw, 0.0),
    }
    minutes = (np.array([start, end]) - day.arrival_slot) * scenario.slot_minutes
    return ChargingDay(ledger, power_kw, minutes[0], minutes[1], peak_kw)


def _first_come_first_served(
    scenario: StationScenario, day: StationDay, limit_kw: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each takes all that earlier customers leave, which solves eq. 34 for one after the other.

    Returns the powers, and the times in slots at which each starts and is full.
    """
    need_kwh = (1 - day.arrival_soc) * scenario.capacity_kwh
    start, end = day.arrival_slot.astype(float), day.arrival_slot.astype(float)
    hours = scenario.slot_hours
    powers: list[np.ndarray] = []
    while (slot := len(powers)) < len(day.prices) or need_kwh.max(initial=0) > _EMPTY_KWH:
        if slot > _MOST_DAYS * max(len(day.prices), 24 / hours):
            raise InputError(f"The grid limit is too low to charge everyone in {_MOST_DAYS} days.")
        powers.append(power_kw := np.zeros(len(need_kwh)))
        waiting = np.flatnonzero((day.arrival_slot <= slot) & (need_kwh > _EMPTY_KWH))
        left_kw = limit_kw
        for customer in waiting[: scenario.n_batteries]:
            offered_kw = min(scenario.charger_kw, left_kw)
            if offered_kw <= _EMPTY_KWH:
                break
            if end[customer] == day.arrival_slot[customer]:
                start[customer] = slot
            power_kw[customer] = min(offered_kw, need_kwh[customer] / hours)
            end[customer] = slot + power_kw[customer] / offered_kw
            need_kwh[customer] -= power_kw[customer] * hours
            left_kw -= power_kw[customer]
    return np.array(powers), start, end
