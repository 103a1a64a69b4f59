"""The limits that batteries share, and what they are worth at given prices.

The master LP has a row for each in each period. Behind one meter, a stay is costed as if all its
energy came from the grid or saved some that did. Solar output then earns that price, and an export
pays what it earns less.
"""

from typing import NamedTuple

import numpy as np

from baselines.station.exact.instance import Instance
from baselines.station.exact.kinds import StayPrices


class Prices(NamedTuple):
    """Any such prices give a bound, if `draw` is at most `peak` plus the bands' cost."""

    peak: np.ndarray  # [period], per kW imported
    draw: np.ndarray  # [period], per kW that the batteries take from the meter
    export: np.ndarray  # [period], per kW through a meter for sales alone
    chargers: np.ndarray  # [period], per kW either way
    exit_price: np.ndarray  # [exit], per battery
    lane: np.ndarray  # [slot], per swap. Zero unless customers wait.


class SharedLimits:
    def __init__(self, instance: Instance) -> None:
        self._instance, params, hours = instance, instance.params, instance.hours
        self.free_kw = min(params.historical_peak_kw, params.grid_limit_kw)
        self.solar_kw = instance.solar_kw
        self.solar_profit = instance.discharge_gain / params.efficiency * hours
        self.export_profit = -(instance.rises + params.export_discount) * hours
        all_bays_kw = params.n_batteries * params.charger_kw * params.efficiency
        self.export_kw = np.minimum(params.export_limit_kw, all_bays_kw + self.solar_kw)
        limits_sales = params.solar_kw > 0 or params.export_limit_kw < all_bays_kw
        self.has_sales_meter = limits_sales and not params.one_meter
        self.shares_chargers = bool(np.isfinite(params.chargers_kw))
        # The kW of each row, [in, out], for a kWh that a battery moves in each period
        to_grid = params.efficiency / hours
        self.draw_kw = np.array([1 / (params.efficiency * hours), -to_grid * params.one_meter])
        self.sales_kw = np.array([0 * hours, to_grid])
        self.charger_kw = np.array([1 / hours, 1 / hours])

    def for_stays(self, prices: Prices) -> StayPrices:
        paid = prices.draw * self.draw_kw + prices.export * self.sales_kw
        paid += prices.chargers * self.charger_kw
        instance = self._instance
        return StayPrices(
            instance.charge_cost + paid[0], instance.discharge_gain - paid[1], prices.exit_price
        )

    def value(self, prices: Prices) -> float:
        """The most that the connection, the panels and the chargers earn at these prices."""
        params, per_kw = self._instance.params, float(prices.peak.sum())
        value = per_kw * self.free_kw
        value += max(per_kw - params.demand_price, 0) * (params.grid_limit_kw - self.free_kw)
        if params.one_meter:
            value += np.maximum(self.export_profit - prices.draw, 0) @ self.export_kw
            value += np.maximum(self.solar_profit + prices.draw, 0) @ self.solar_kw
        if self.has_sales_meter:
            value += prices.export @ self.export_kw
            value += np.maximum(self.solar_profit - prices.export, 0) @ self.solar_kw
        if self.shares_chargers:
            value += prices.chargers.sum() * params.chargers_kw
        return float(value)
