"""The terms that the station's two MILPs share."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from baselines.milp import Expression, Model, Term
from bss_env.station import StationDay
from bss_env.station.params import Params
from bss_env.station.scenario import PriceBand


class Periods(NamedTuple):
    """Each has an entry for every period."""

    hours: np.ndarray
    price: np.ndarray
    rise: np.ndarray
    solar_kw: np.ndarray


def may_waste_energy(params: Params, day: StationDay) -> bool:
    """Whether it can pay to be rid of energy that the meter does not let out."""
    return params.one_meter and bool(day.prices.min() < 0)


def pay_at_meter(
    model: Model,
    params: Params,
    periods: Periods,
    in_kw: Sequence[Expression],
    out_kw: Sequence[Expression],
) -> list[Expression]:
    """Pay for energy and wear (eqs. 7, 28), within the shared limits. Returns the kW imported."""
    most_kw = None if math.isinf(params.export_limit_kw) else params.export_limit_kw
    draws_kw = []
    for t, (hours, price, rise, solar_kw) in enumerate(np.column_stack(periods).tolist()):
        if math.isfinite(params.chargers_kw):
            model.require(
                in_kw[t] + out_kw[t] <= model.amount(f"chargers_{t}", 0, params.chargers_kw)
            )
        used_kw: Term = model.amount(f"solar_{t}", 0, solar_kw) if solar_kw else 0.0
        draw_kw = load_kw = in_kw[t] * (1 / params.efficiency)
        export_kw = supply_kw = out_kw[t] * params.efficiency + used_kw
        if params.one_meter:
            draw_kw, export_kw = (
                model.amount(f"import_{t}"),
                model.amount(f"export_{t}", 0, most_kw),
            )
            model.require(draw_kw - export_kw == load_kw - supply_kw)
        elif most_kw is not None:
            model.require(export_kw <= model.amount(f"export_{t}", 0, most_kw))
        model.earn(hours * (price - params.export_discount) * export_kw)
        model.earn(-hours * (price + rise) * draw_kw - hours * params.wear_per_kwh * in_kw[t])
        draws_kw.append(draw_kw)
    limit_grid_draw(model, params, draws_kw)
    return draws_kw


def limit_grid_draw(model: Model, params: Params, draws_kw: Sequence[Expression]) -> None:
    """Stay within the connection (Zaher et al., eq. 24), and pay for a new peak (eqs. 4–6)."""
    free_kw = min(params.historical_peak_kw, params.grid_limit_kw)
    excess_kw = model.amount("excess_kw", 0, params.grid_limit_kw - free_kw)
    model.earn(-params.demand_price * excess_kw)
    for draw_kw in draws_kw:
        model.require(draw_kw - excess_kw <= free_kw)


def pay_worst_rises(
    model: Model, bands: Sequence[PriceBand], spent: Sequence[Expression], slots: np.ndarray
) -> None:
    """The dual of the bands' worst case (eqs. 29–33, and Σq as in Bertsimas and Sim).

    `spent[k]` is |price| × the energy bought in each of the `slots[k]` slots of period `k`.
    """
    if not bands:
        return
    slot_premium = [model.amount(f"q_{k}") for k in range(len(spent))]
    for count, premium in zip(slots.tolist(), slot_premium, strict=True):
        model.earn(-count * premium)
    for number, band in enumerate(bands):
        band_premium = model.amount(f"v_{number}")
        model.earn(-band.slots * band_premium)
        for money, premium in zip(spent, slot_premium, strict=True):
            model.require(band_premium + premium >= band.rise * money)
