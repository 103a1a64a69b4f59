"""What one battery's refill costs, once the hour of its hand-over is known (eqs. 9, 13 and 14)."""

from typing import NamedTuple

import numpy as np

from baselines.expressway.plan import Instance
from baselines.limits import in_time


class Refills(NamedTuple):
    """By [hour, hour due, level]. A battery that no EV takes is due at the end of the day.

    A battery that is not ready in time costs an unserved EV, and is due an hour later.
    """

    cost: np.ndarray  # From the start of the hour on
    pace: np.ndarray  # The hour's power in that refill, which never discharges

    @classmethod
    def cheapest(cls, instance: Instance) -> "Refills":
        """Each battery's least cost, by dynamic programming."""
        params, (cost, pace) = instance.params, cls._at_the_end(instance)
        for hour in reversed(range(len(instance.price))):
            for power in in_time(range(params.fastest + 1), 64):
                fits = slice(params.top + 1 - power)
                bill = instance.price[hour] * power * params.step_kwh
                trial = bill + params.wear[fits, params.deepest + power] + cost[hour + 1, :, power:]
                better = trial < cost[hour, :, fits]
                cost[hour, :, fits][better], pace[hour, :, fits][better] = trial[better], power
            cost[hour, hour] = _when_due(instance, cost[hour, hour + 1])
        return cls(cost, pace)

    @classmethod
    def at_normal_power(cls, instance: Instance) -> "Refills":
        """The cost of a fixed rule, in which nothing is optimised.

        A battery charges at the normal power until it is ready, or evenly faster if that would be
        too late for its EV.
        """
        params, (cost, pace) = instance.params, cls._at_the_end(instance)
        hours, level, lacking = len(instance.price), np.arange(params.top + 1), _lacking(instance)
        for hour in reversed(range(hours)):
            due = np.arange(hour + 1, hours + 1)[:, None]
            even = np.ceil(lacking / (due - hour)).astype(int) * (due < hours)
            power = np.maximum(even, params.normal).clip(0, np.minimum(lacking, params.fastest))
            bill = instance.price[hour] * power * params.step_kwh
            now = bill + params.wear[level, params.deepest + power]
            cost[hour, hour + 1 :] = now + cost[hour + 1, due, level + power]
            pace[hour, hour + 1 :] = power
            cost[hour, hour] = _when_due(instance, cost[hour, hour + 1])
        return cls(cost, pace)

    @classmethod
    def _at_the_end(cls, instance: Instance) -> "Refills":
        params, hours = instance.params, len(instance.price)
        cost = np.full((hours + 1, hours + 1, params.top + 1), np.inf)
        cost[hours, hours] = instance.shortfall_price * _lacking(instance) * params.step_kwh
        return cls(cost, np.zeros(cost.shape, dtype=np.int16))


def _lacking(instance: Instance) -> np.ndarray:
    return np.maximum(instance.params.ready - np.arange(instance.params.top + 1), 0)


def _when_due(instance: Instance, an_hour_later: np.ndarray) -> np.ndarray:
    return np.where(_lacking(instance), instance.params.unserved_price + an_hour_later, 0.0)
