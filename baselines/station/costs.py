"""The terms that the station's two MILPs share."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from baselines.milp import Model
from bss_env.station.dynamics import Params
from bss_env.station.scenario import PriceBand


def limit_grid_draw(model: Model, params: Params, draws_kw: Sequence[Any]) -> None:
    """Stay within the connection (Zaher et al., eq. 24), and pay for a new peak (eqs. 4–6)."""
    free_kw = min(params.historical_peak_kw, params.grid_limit_kw)
    excess_kw = model.amount("excess_kw", 0, params.grid_limit_kw - free_kw)
    model.earn(-params.demand_price * excess_kw)
    for draw_kw in draws_kw:
        model.require(draw_kw - excess_kw <= free_kw)


def pay_worst_rises(
    model: Model, bands: Sequence[PriceBand], spent: Sequence[Any], slots: np.ndarray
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
