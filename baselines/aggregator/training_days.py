"""The demand of training days, from which `dro` takes its margin."""

import dataclasses
import functools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from baselines.aggregator.plan import AggregatorPlan
from bss_env.aggregator import AggregatorDay, AggregatorEnv, AggregatorScenario, AggregatorVectorEnv
from bss_env.aggregator.generator import forecast

_DAYS_DRAWN, _DAYS_PLAYED = 1000, 400
_BUSY_QUANTILE = 0.99
_SHARES_OF_BUSY = (1.0, 0.75, 0.5)
_RELIABLE = 0.85  # Of training days, so that four in five other days meet the service level too


class Score(NamedTuple):
    """How a plan fared. Of two scores, the greater is the better."""

    reliability: float  # The share of days that met the service level, up to what is asked
    income: float


@dataclasses.dataclass(frozen=True, eq=False)
class TrainingDays:
    """Equal scenarios share one of these, so it can be part of a key."""

    scenario: AggregatorScenario
    demand: np.ndarray  # [day, slot]
    mean_swaps: float  # Of a day, by the forecast

    @classmethod
    def of(cls, scenario: AggregatorScenario) -> "TrainingDays":
        # Without logs, `date` picks only the tariff, and the price files may hold no other date.
        logged = scenario.arrivals is not None
        training = scenario.for_training() if logged else scenario.replace(demand=None)
        expected = forecast(scenario)
        # The forecast is in the key since a log's file may change under the same name.
        return _draw(training, float(expected.mean.sum()), expected.deviation.tobytes())

    @property
    def margins(self) -> list[float]:
        """Those to try, from the share by which a busy day exceeds the mean down to half of it."""
        busy_swaps = float(np.quantile(self.demand.sum(axis=1), _BUSY_QUANTILE))
        busy = max(busy_swaps / (self.mean_swaps or 1.0) - 1, 0.0)
        return list(dict.fromkeys(round(share * busy, 2) for share in _SHARES_OF_BUSY))

    def scores(self, day: AggregatorDay, plans: Sequence[AggregatorPlan]) -> Iterator[Score]:
        """Play each plan on the training days' demand, at the tariff of `day`."""
        days = [
            AggregatorDay(day.prices, demand, day.peak_slots, day.valley_slots)
            for demand in self.demand[:_DAYS_PLAYED]
        ]
        envs = AggregatorVectorEnv(len(days), self.scenario, control="full")
        for plan in plans:
            envs.reset(options={"day": days})
            steps = [envs.step(np.tile(action, (len(days), 1))) for action in plan.actions]
            met = float(np.mean(steps[-1][4]["swaps_short"] == 0))
            yield Score(min(met, _RELIABLE), float(np.mean(sum(step[1] for step in steps))))


@functools.lru_cache(maxsize=16)
def _draw(training: AggregatorScenario, mean_swaps: float, deviations: bytes) -> TrainingDays:
    env, demand = AggregatorEnv(training, split="train"), []
    for day in range(_DAYS_DRAWN):
        env.reset(seed=None if day else 0)
        demand.append(env.day.demand)
    return TrainingDays(training, np.array(demand), mean_swaps)
