"""Prices for what the batteries share: the grid, the solar panels and the chargers.

Batteries trade energy with the meter at a price that the multipliers set, and the meter then
imports, exports and spills as suits it best at that price.

The demand charge is on the day's peak. Each slot's draw above the historical peak is charged an
equal share of it instead, and those shares never add up to more.
"""

import dataclasses
from typing import NamedTuple

import numpy as np

from baselines.lattice.moves import InAndOut
from bss_env.station import StationDay
from bss_env.station.params import Params
from bss_env.station.power import solar_by_slot_kw


class Quote(NamedTuple):
    """By node."""

    prices: InAndOut  # Per kWh at the battery
    terms: np.ndarray  # The meter's cost, less the value of the chargers


@dataclasses.dataclass(frozen=True)
class Connection:
    """Arrays have an entry for each node of every slot. Energies are those of one slot."""

    params: Params
    buying: np.ndarray
    selling: np.ndarray
    solar_kwh: np.ndarray
    free_kwh: float
    import_kwh: float
    export_kwh: float
    chargers_kwh: float
    demand_price: float  # Per kWh above `free_kwh`

    @classmethod
    def of(cls, params: Params, day: StationDay, nodes: list[int]) -> "Connection":
        hours, all_bays_kw = params.slot_hours, params.n_batteries * params.charger_kw
        return cls(
            params,
            buying=np.repeat(day.prices + day.price_rise, nodes),
            selling=np.repeat(day.prices - params.export_discount, nodes),
            solar_kwh=np.repeat(solar_by_slot_kw(params, day) * hours, nodes),
            free_kwh=min(params.historical_peak_kw, params.grid_limit_kw) * hours,
            import_kwh=params.grid_limit_kw * hours,
            export_kwh=min(params.export_limit_kw, all_bays_kw + params.solar_kw) * hours,
            chargers_kwh=min(params.chargers_kw, all_bays_kw) * hours,
            demand_price=params.demand_price / (params.n_slots * hours),
        )

    def _meter_prices(self, multipliers: np.ndarray) -> InAndOut:
        markup, markdown, _ = multipliers
        if self.params.one_meter:
            price = self.buying + markup - markdown
            return price, price
        return self.buying + markup, self.selling - markdown

    def quote(self, multipliers: np.ndarray) -> Quote:
        """`multipliers` is [3, node]: for importing, for exporting, and for the chargers."""
        (taking, giving), chargers = self._meter_prices(multipliers), multipliers[2].astype(float)
        markup = np.maximum(taking - self.buying, 0)
        earned = markup * self.free_kwh + chargers * self.chargers_kwh
        earned += np.maximum(markup - self.demand_price, 0) * (self.import_kwh - self.free_kwh)
        earned += np.maximum(self.selling - giving, 0) * self.export_kwh
        earned += np.maximum(giving, 0) * self.solar_kwh
        efficiency = self.params.efficiency
        return Quote((taking / efficiency + chargers, giving * efficiency - chargers), -earned)

    def excess_kwh(self, multipliers: np.ndarray, energies: np.ndarray) -> np.ndarray:
        """The gradient, where batteries take in (positive) and give (negative) these `energies`."""
        markup, markdown, _ = multipliers
        load, supply = energies[0] / self.params.efficiency, -energies[1] * self.params.efficiency
        imported = np.where(markup > self.demand_price, self.import_kwh, self.free_kwh)
        giving = (self.buying if self.params.one_meter else self.selling) - markdown
        exported = (giving <= self.selling) * self.export_kwh - (giving > 0) * self.solar_kwh
        if self.params.one_meter:
            load, supply = load - supply - self.solar_kwh, supply - load
        in_use = energies[0] - energies[1]
        return np.array([load - imported, supply - exported, in_use - self.chargers_kwh])
