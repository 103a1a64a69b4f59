"""Day-ahead plans, each solved once for all the days that share its tariff and forecast."""

import dataclasses
import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from baselines.aggregator.income import demand_spaces, earn_served, earn_worst_case, worst_case_fees
from baselines.aggregator.plan import AggregatorPlan
from baselines.aggregator.search import Found, Search
from baselines.aggregator.training_days import TrainingDays
from baselines.solution import DEFAULT_GAP, Answer, Settings, ran_out
from bss_env.aggregator import AggregatorDay, AggregatorScenario
from bss_env.aggregator.generator import Forecast, forecast
from bss_env.aggregator.state import Params


class _Solved(NamedTuple):
    margin: float
    found: Found


_MOST_SOLVED = 1024
_SOLVED: dict[tuple[object, ...], _Solved] = {}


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


def plan_day_ahead(
    scenario: AggregatorScenario,
    day: AggregatorDay,
    settings: Settings,
    margin: float | None,
    box: tuple[float, int] | None,
) -> Answer:
    """The stock advances on (1 + `margin`) × the mean demand. Training days choose one left open.

    `box` is the ambiguity set: its size, and its levels of demand. Without one, the plan counts the
    fees of the demand that it advances on.
    """
    params, expected = Params.of(scenario), forecast(scenario)

    def search(margin: float) -> Search:
        demand = Forecast((1 + margin) * expected.mean, expected.deviation).nominal
        if not box:
            return Search(scenario, day, demand, earn_served, settings)
        spaces = demand_spaces(expected, box[1])
        income = functools.partial(earn_worst_case, spaces=spaces, box=box[0])
        fees = functools.partial(worst_case_fees, spaces=spaces, box=box[0])
        return Search(scenario, day, demand, income, settings, fees)

    def solve(margin: float) -> _Solved:
        return _Solved(margin, search(margin).run(break_ties=settings.gap <= DEFAULT_GAP))

    asked = TrainingDays.of(scenario) if margin is None else margin
    arrays: tuple[np.ndarray, ...] = (day.prices, day.period, expected.mean, expected.deviation)
    options = (params, asked, box, settings.gap, settings.time_limit, settings.solver)
    question = (*options, *(array.tobytes() for array in arrays))
    margin, found = solved = _SOLVED.get(question) or (
        _best_on(asked, day, solve, settings) if isinstance(asked, TrainingDays) else solve(asked)
    )
    if settings.closes(found.value, found.bound):  # Else its status depends on its seconds.
        if len(_SOLVED) >= _MOST_SOLVED:
            _SOLVED.clear()
        _SOLVED[question] = solved
    if settings.write_model:
        search(margin).write(settings.write_model)
    demand, decisions = found.plan.demand.copy(), found.plan.decisions.copy()
    plan = DayAheadPlan(params, demand, decisions, margin, found.ties_broken)
    return Answer(plan, found.value, found.bound)


def _best_on(
    training: TrainingDays,
    day: AggregatorDay,
    solve: Callable[[float], _Solved],
    settings: Settings,
) -> _Solved:
    """Earnings jump where another pattern of modes wins, so no formula gives the best margin."""
    margins, tried = training.margins, []
    if len(margins) == 1:
        return solve(margins[0])
    for margin in margins:
        tried.append(solve(margin))
        seconds = settings.time_limit - settings.seconds_left
        if is_late := bool(settings.stopped_by) or ran_out(seconds, settings.time_limit):
            break
    scores = list(training.scores(day, [one.found.plan for one in tried]))
    margin, found = tried[scores.index(max(scores))]
    if is_late and settings.closes(found.value, found.bound):
        # More time might have chosen another margin. With no bound, the status says so.
        found = found._replace(bound=math.inf)
    return _Solved(margin, found)
