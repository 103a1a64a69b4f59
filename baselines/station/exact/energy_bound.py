"""A loose bound that takes no time, for when there is none to find each battery's best stay.

All the station's energy is one pool, and its balance is priced: what is there at the start or is
charged must be discharged, sold or left at the end. At any price the best use of each part, taken
alone, adds up to a bound.
"""

import numpy as np
from scipy.optimize import minimize_scalar

from baselines.station.exact.instance import Instance
from baselines.station.exact.shared_limits import Prices, SharedLimits
from baselines.station.plan import unserved_costs


def energy_bound(instance: Instance) -> float:
    params, hours = instance.params, instance.hours
    brought_kwh = instance.day.arrival_soc * params.capacity_kwh
    least_kwh = np.maximum(params.handover_kwh - brought_kwh, 0) - params.tolerance_kwh
    sold_kwh = np.array([least_kwh, params.capacity_kwh - brought_kwh])
    losses, target_kwh = unserved_costs(params, instance.day), params.target_kwh
    out_kw = in_kw = min(params.n_batteries * params.charger_kw, params.chargers_kw)
    if not params.one_meter:  # Behind one meter, batteries can also feed each other.
        in_kw = min(in_kw, params.grid_limit_kw * params.efficiency)
    end_kwh = np.array([0 * target_kwh, target_kwh, 0 * target_kwh + params.capacity_kwh])
    shortfall = instance.shortfall_price * np.maximum(target_kwh - end_kwh, 0)
    solar = SharedLimits(instance).value(Prices._make([np.zeros(len(hours))] * 6))

    def bound_at(price: float) -> float:
        swaps = np.maximum(((params.swap_price - price) * sold_kwh).max(axis=0), -losses).sum()
        charging = in_kw * np.maximum(price - instance.charge_cost, 0) @ hours
        discharging = out_kw * np.maximum(instance.discharge_gain - price, 0) @ hours
        stock = price * params.start_kwh.sum() - (price * end_kwh + shortfall).min(axis=0).sum()
        return float(swaps + charging + discharging + stock + solar)

    prices = np.concatenate([[0, params.swap_price], instance.charge_cost, instance.discharge_gain])
    return float(minimize_scalar(bound_at, bounds=(prices.min(), prices.max() + 1e-6)).fun)
