"""What one battery's refill costs, once the hour of its hand-over is known (eqs. 9, 13 and 14)."""

from typing import NamedTuple

import numpy as np

from baselines.expressway.plan import Instance


class Refills(NamedTuple):
    """By [hour, hour due, level]. A battery that no EV takes is due at the end of the day."""

    cost: np.ndarray  # From the start of the hour on
    pace: np.ndarray  # The hour's power in the cheapest refill that never discharges

    @classmethod
    def of(cls, instance: Instance) -> "Refills":
        """A battery that is not ready in time costs an unserved EV, and is due an hour later."""
        params, hours = instance.params, len(instance.price)
        cost = np.full((hours + 1, hours + 1, params.top + 1), np.inf)
        pace = np.zeros(cost.shape, dtype=np.int16)
        lacking = np.maximum(params.ready - np.arange(params.top + 1), 0)
        cost[hours, hours] = instance.shortfall_price * lacking * params.step_kwh
        for hour in reversed(range(hours)):
            for power in range(params.fastest + 1):
                fits = slice(params.top + 1 - power)
                bill = instance.price[hour] * power * params.step_kwh
                trial = bill + params.wear[fits, params.deepest + power] + cost[hour + 1, :, power:]
                better = trial < cost[hour, :, fits]
                cost[hour, :, fits][better], pace[hour, :, fits][better] = trial[better], power
            cost[hour, hour] = np.where(lacking, params.unserved_price + cost[hour, hour + 1], 0.0)
        return cls(cost, pace)
