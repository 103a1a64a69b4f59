"""Draws what is known only by forecast: solar output, and the forecast of real-time prices."""

import math
from typing import NamedTuple

import numpy as np

from bss_env.core.compiled import inner
from bss_env.core.rng import below, normal, uniform
from bss_env.core.sources import is_inline, is_recorded
from bss_env.station.scenario import StationScenario
from bss_env.station.series import Tables, tables_of

PRICE_PERSISTENCE = 0.57
"""From hour to hour, of the error of the IESO's three-hour forecast (2019, 2021, 2022), each
error cut off at the mean price."""
SOLAR_PERSISTENCE = 0.8
_SUNRISE_HOUR, _SUNSET_HOUR, _CLEAR_NOON = 6.0, 19.0, 0.85
_LEAST_CLEARNESS = 0.2  # A day's forecast lies evenly between this share of a clear day and all.


class PriceForecasts(NamedTuple):
    table: np.ndarray  # [episode, slot]. With no rows, the forecast is the price plus an error.
    surcharge: float
    deviation: float  # Of that error, per kWh
    slot_minutes: int

    @classmethod
    def of(cls, scenario: StationScenario, tables: Tables) -> "PriceForecasts":
        forecast, deviation = scenario.price_forecast, 0.0
        if isinstance(forecast, float):
            listed = tables_of(scenario, "train", None).prices
            mean_price = np.abs(listed).mean() if len(listed) else scenario.mean_price
            deviation = forecast * float(mean_price) * math.sqrt(math.pi / 2)
        surcharge = 0.0 if is_inline(forecast) else scenario.energy_surcharge
        return cls(tables.price_forecast, surcharge, deviation, scenario.slot_minutes)


class Sun(NamedTuple):
    table: np.ndarray  # [episode, slot]. With no rows, the output is generated.
    usual: np.ndarray  # [slot], the forecast of a table's output
    clear_sky: np.ndarray  # [slot]
    error: float
    slot_minutes: int
    same_dates: bool  # As the prices'

    @classmethod
    def of(cls, scenario: StationScenario, tables: Tables) -> "Sun":
        hour = (np.arange(scenario.n_slots) + 0.5) * scenario.slot_hours % 24
        daylight = np.clip((hour - _SUNRISE_HOUR) / (_SUNSET_HOUR - _SUNRISE_HOUR), 0, 1)
        clear_sky = _CLEAR_NOON * np.sin(np.pi * daylight).round(12) ** 1.5
        usual = clear_sky * (1 + _LEAST_CLEARNESS) / 2
        if scenario.solar_kw and is_recorded(scenario.solar):
            by_day = tables_of(scenario, "train", None).solar.reshape(-1, scenario.day_slots)
            usual = np.tile(by_day.mean(axis=0), scenario.days)
        minutes = scenario.slot_minutes
        return cls(tables.solar, usual, clear_sky, scenario.solar_error, minutes, tables.same_dates)


@inner
def draw_price_forecast(
    source: PriceForecasts, stream: np.ndarray, price: np.ndarray, forecast: np.ndarray
) -> None:
    """For a table, `stream` must be as it was before the prices' own row was drawn."""
    if len(source.table):
        row = below(stream, len(source.table))
        for slot in range(len(forecast)):
            forecast[slot] = source.surcharge + source.table[row, slot]
        return
    error, hour = normal(stream), 0
    for slot in range(len(forecast)):
        while hour < slot * source.slot_minutes // 60:
            error, hour = _next_error(error, PRICE_PERSISTENCE, stream), hour + 1
        forecast[slot] = price[slot] + source.deviation * error


@inner
def draw_solar(sun: Sun, stream: np.ndarray, output: np.ndarray, forecast: np.ndarray) -> None:
    """Each day is forecast as more or less clear, and clouds move the output around that."""
    if len(sun.table):
        row = below(stream, len(sun.table))
        for slot in range(len(output)):
            output[slot], forecast[slot] = sun.table[row, slot], sun.usual[slot]
        return
    persistence = SOLAR_PERSISTENCE ** (sun.slot_minutes / 60)
    error, clearness, day = normal(stream), 0.0, -1
    for slot in range(len(output)):
        if day < slot * sun.slot_minutes // 1440:
            day = slot * sun.slot_minutes // 1440
            clearness = _LEAST_CLEARNESS + (1 - _LEAST_CLEARNESS) * uniform(stream)
        output[slot] = forecast[slot] = clearness * sun.clear_sky[slot]
        if forecast[slot] > 0:
            error = _next_error(error, persistence, stream)
            output[slot] = min(max(forecast[slot] * (1 + sun.error * error), 0.0), 1.0)


@inner
def _next_error(error: float, persistence: float, stream: np.ndarray) -> float:
    return persistence * error + math.sqrt(1 - persistence**2) * normal(stream)
