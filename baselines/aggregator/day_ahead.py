"""Day-ahead plans, each solved once for all the days that share its tariff and forecast."""

import dataclasses
import functools

import numpy as np

from baselines.aggregator.income import demand_spaces, earn_served, earn_worst_case
from baselines.aggregator.plan import AggregatorPlan
from baselines.aggregator.search import Found, Search
from baselines.solution import DEFAULT_GAP, Answer, Settings
from bss_env.aggregator import AggregatorDay, AggregatorEnv, AggregatorScenario
from bss_env.aggregator.generator import Forecast, forecast
from bss_env.aggregator.state import Params

_TRAINING_DAYS = 1000
_QUANTILE = 0.99
_MOST_SOLVED = 1024
_SOLVED: dict[tuple[object, ...], Found] = {}


@dataclasses.dataclass(frozen=True, eq=False)
class DayAheadPlan(AggregatorPlan):
    """The plan of `dro`, `stochastic` or `deterministic`.

    Attributes:
        margin: The share by which its `demand` exceeds the mean.
        ties_broken: Whether the second objective picked it. If not, another solver may find a plan
            of the same value that earns more or less.
    """

    margin: float
    ties_broken: bool


def usual_margin(scenario: AggregatorScenario) -> float:
    """The share by which a busy training day, at the 99th percentile, exceeds the mean demand."""
    # Without logs, `date` picks only the tariff, and the price files may hold no other date.
    logged = scenario.arrivals is not None
    training = scenario.for_training() if logged else scenario.replace(demand=None)
    expected = forecast(scenario)
    # The forecast is in the key since a log's file may change under the same name.
    return _usual_margin(training, float(expected.mean.sum()), expected.deviation.tobytes())


@functools.lru_cache(maxsize=16)
def _usual_margin(training: AggregatorScenario, mean_swaps: float, deviations: bytes) -> float:
    env, swaps = AggregatorEnv(training, split="train"), []
    for day in range(_TRAINING_DAYS):
        env.reset(seed=None if day else 0)
        swaps.append(env.day.demand.sum())
    return max(round(float(np.quantile(swaps, _QUANTILE)) / (mean_swaps or 1.0) - 1, 2), 0.0)


def plan_day_ahead(
    scenario: AggregatorScenario,
    day: AggregatorDay,
    settings: Settings,
    margin: float,
    box: tuple[float, int] | None,
) -> Answer:
    """The stock advances on (1 + `margin`) × the mean demand.

    `box` is the ambiguity set: its size, and its levels of demand. Without one, the plan counts the
    fees of the demand that it advances on.
    """
    params, expected = Params.of(scenario), forecast(scenario)
    demand = Forecast((1 + margin) * expected.mean, expected.deviation).nominal
    arrays = (day.prices, day.period, demand, expected.mean, expected.deviation)
    options = (params, box, settings.gap, settings.time_limit, settings.solver)
    question = (*options, *(array.tobytes() for array in arrays))
    found = None if settings.write_model else _SOLVED.get(question)
    if found is None:
        income = (
            functools.partial(earn_worst_case, spaces=demand_spaces(expected, box[1]), box=box[0])
            if box
            else earn_served
        )
        search = Search(scenario, day, demand, income, settings)
        found = search.run(break_ties=settings.gap <= DEFAULT_GAP)
        if settings.closes(found.value, found.bound):  # Else its status depends on its seconds.
            if len(_SOLVED) >= _MOST_SOLVED:
                _SOLVED.clear()
            _SOLVED[question] = found
    plan = DayAheadPlan(params, demand, found.plan.decisions.copy(), margin, found.ties_broken)
    return Answer(plan, found.value, found.bound)
