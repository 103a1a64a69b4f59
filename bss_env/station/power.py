"""The limits on a slot's powers, and what the meter makes of them."""

import numpy as np

from bss_env.core.compiled import inner
from bss_env.station.day import Days, StationDay
from bss_env.station.params import Params
from bss_env.station.state import NOBODY, State


@inner
def room_kw(params: Params, energy_kwh: float) -> float:
    """The most that a battery can take in a slot, by its capacity (eq. 13) and the curve."""
    most_kw = max(params.capacity_kwh - energy_kwh, 0.0) * (1 / params.slot_hours)
    if params.operating:
        # Two lines are written out, since a caller's loop is not vectorised around another.
        if params.curve_lines > 0:
            most_kw = min(most_kw, _on_line_kw(params, 0, energy_kwh))
        if params.curve_lines > 1:
            most_kw = min(most_kw, _on_line_kw(params, 1, energy_kwh))
        for line in range(2, params.curve_lines):
            most_kw = min(most_kw, _on_line_kw(params, line, energy_kwh))
    return most_kw


@inner
def _on_line_kw(params: Params, line: int, energy_kwh: float) -> float:
    return max(params.curve[line, 0] + params.curve[line, 1] * energy_kwh, 0.0)


@inner
def solar_now_kw(params: Params, days: Days, i: int, slot: int) -> float:
    """The panels are switched off while the grid pays for taking its energy."""
    if not params.operating or params.solar_kw == 0 or days.price[i, slot] < 0:
        return 0.0
    return params.solar_kw * days.solar[i, slot]


def solar_by_slot_kw(params: Params, day: StationDay) -> np.ndarray:
    """`solar_now_kw` of a whole day."""
    output_kw = params.solar_kw * day.solar if params.solar_kw else np.zeros(len(day.prices))
    return np.where(day.prices < 0, 0.0, output_kw)


@inner
def most_charging_kw(params: Params, draw_kw: float, solar_kw: float) -> float:
    """What all batteries together can take for this draw, while none discharges."""
    if not params.operating:
        return draw_kw * params.efficiency
    return min((draw_kw + solar_kw * params.one_meter) * params.efficiency, params.chargers_kw)


@inner
def most_selling_kw(params: Params, in_kw: float, solar_kw: float) -> float:
    """What batteries can give while others take `in_kw`, if no solar output is to be spilled."""
    taken_kw = params.export_limit_kw + params.one_meter * in_kw / params.efficiency - solar_kw
    return max(min(taken_kw / params.efficiency, params.chargers_kw - in_kw), 0.0)


@inner
def within_reach(params: Params, energy_kwh: float, power_kw: float) -> float:
    """The nearest power that keeps a battery within its limits (eqs. 13, 18–19)."""
    least_kw = min(params.floor_kwh - energy_kwh, 0.0) * (1 / params.slot_hours)
    return min(max(power_kw, least_kw), room_kw(params, energy_kwh))


@inner
def limit_each(params: Params, state: State, i: int) -> float:
    """Cut each power to its battery's limits, and to zero in a swap. Returns the kW cut."""
    power_kw, cut_kw = state.power_kw[i], 0.0
    for bay in range(params.n_batteries):
        allowed_kw = within_reach(params, state.energy_kwh[i, bay], power_kw[bay])
        allowed_kw = 0.0 if state.customer[i, bay] != NOBODY else allowed_kw
        cut_kw += abs(power_kw[bay] - allowed_kw)
        power_kw[bay] = allowed_kw
    return cut_kw


@inner
def limit_together(
    params: Params, state: State, i: int, solar_kw: float, cut_kw: float
) -> tuple[float, float, float]:
    """Cut the powers to the shared limits, after `cut_kw` has been cut already.

    Those cut in proportion, and in turn: the chargers, the import (eq. 24), the export.
    Returns the kW into the batteries, out of them, and cut in all.
    """
    power_kw, in_kw, out_kw = state.power_kw[i], 0.0, 0.0
    for bay in range(params.n_batteries):
        in_kw += max(power_kw[bay], 0.0)
        out_kw -= min(power_kw[bay], 0.0)
    most_in_kw, most_out_kw = params.grid_limit_kw * params.efficiency, out_kw
    if params.operating:
        most_in_kw, most_out_kw = _share(params, in_kw, out_kw, solar_kw)
    if in_kw > most_in_kw:
        for bay in range(params.n_batteries):
            power_kw[bay] = min(power_kw[bay], power_kw[bay] * (most_in_kw / in_kw))
        in_kw, cut_kw = most_in_kw, cut_kw + in_kw - most_in_kw
    if out_kw > most_out_kw:
        for bay in range(params.n_batteries):
            power_kw[bay] = max(power_kw[bay], power_kw[bay] * (most_out_kw / out_kw))
        out_kw, cut_kw = most_out_kw, cut_kw + out_kw - most_out_kw
    return in_kw, out_kw, cut_kw


@inner
def _share(params: Params, in_kw: float, out_kw: float, solar_kw: float) -> tuple[float, float]:
    """What the chargers and the connection leave of these totals."""
    efficiency = params.efficiency
    if in_kw + out_kw > params.chargers_kw:
        share = params.chargers_kw / (in_kw + out_kw)
        in_kw, out_kw = in_kw * share, out_kw * share
    own_supply_kw = params.one_meter * (out_kw * efficiency + solar_kw)
    in_kw = min(in_kw, (params.grid_limit_kw + own_supply_kw) * efficiency)
    own_load_kw = params.one_meter * in_kw / efficiency
    return in_kw, min(out_kw, (params.export_limit_kw + own_load_kw) / efficiency)


@inner
def meter(
    params: Params, in_kw: float, out_kw: float, solar_kw: float, price: float
) -> tuple[float, float, float]:
    """The kW imported, exported, and spilled.

    Solar output that is left over is sold, unless that would cost money or pass the export limit.
    """
    load_kw, supply_kw = in_kw / params.efficiency, out_kw * params.efficiency
    if params.one_meter:
        load_kw, supply_kw = max(load_kw - supply_kw, 0.0), max(supply_kw - load_kw, 0.0)
        load_kw, solar_kw = max(load_kw - solar_kw, 0.0), max(solar_kw - load_kw, 0.0)
    supply_kw = min(supply_kw, params.export_limit_kw)
    pays = price >= params.export_discount
    sold_kw = min(solar_kw, params.export_limit_kw - supply_kw) if pays else 0.0
    return min(load_kw, params.grid_limit_kw), supply_kw + sold_kw, solar_kw - sold_kw


def meter_by_slot(
    params: Params, day: StationDay, power_kw: np.ndarray, first: int = 0
) -> np.ndarray:
    """`meter` of the powers [slot, bay] from the slot `first` on, as three rows."""
    in_kw, out_kw = np.maximum(power_kw, 0).sum(axis=1), np.maximum(-power_kw, 0).sum(axis=1)
    solar_kw, prices = solar_by_slot_kw(params, day)[first:], day.prices[first:]
    slots = zip(in_kw, out_kw, solar_kw, prices, strict=False)
    return np.array([meter(params, *slot) for slot in slots]).reshape(-1, 3).T
