"""The aggregator's solvers. `optimal` knows the day's demand, and the others only its forecast."""

import numbers

from baselines.aggregator.day_ahead import plan_day_ahead
from baselines.aggregator.income import earn_served
from baselines.aggregator.search import Search
from baselines.solution import Answer, Settings
from bss_env.aggregator import AggregatorDay, AggregatorScenario
from bss_env.core.validation import check_whole
from bss_env.errors import InputError

PAPER_BOX = 0.05
N_SCENARIOS = 5
_MOST_SCENARIOS = 100
_MOST_MARGIN = 5


def optimal(scenario: AggregatorScenario, day: AggregatorDay, settings: Settings) -> Answer:
    """The most that the day can earn."""
    search = Search(scenario, day, day.demand, earn_served, settings)
    if settings.write_model:
        search.write(settings.write_model)
    found = search.run()
    return Answer(found.plan, found.value, found.bound)


def deterministic(scenario: AggregatorScenario, day: AggregatorDay, settings: Settings) -> Answer:
    """The best day-ahead plan if every slot had its mean demand."""
    return plan_day_ahead(scenario, day, settings, margin=0.0, box=None)


def stochastic(
    scenario: AggregatorScenario,
    day: AggregatorDay,
    settings: Settings,
    *,
    n_scenarios: int = N_SCENARIOS,
    margin: float | None = None,
) -> Answer:
    """The day-ahead plan with the best expected income: `dro` with a box of zero."""
    return dro(scenario, day, settings, box=0.0, n_scenarios=n_scenarios, margin=margin)


def dro(
    scenario: AggregatorScenario,
    day: AggregatorDay,
    settings: Settings,
    *,
    box: float = PAPER_BOX,
    n_scenarios: int = N_SCENARIOS,
    margin: float | None = None,
) -> Answer:
    """The day-ahead plan with the best worst-case expected income (Zhang et al., eq. 15).

    The worst case is of the probabilities alone, with the stock as planned and no penalty. So it is
    no floor under what a day earns.

    Args:
        scenario: Gives the forecast of demand.
        day: Only its tariff and periods are read.
        settings: When to stop. With a `gap` above 0.001, ties are not broken, which is quicker.
        box: The most by which each level's probability may be wrong.
        n_scenarios: The most levels of demand in a slot.
        margin: The plan's stock advances on (1 + `margin`) × the mean demand. By default three
            margins are solved, and the plan that fares best on training days is kept. If time runs
            out before that is done, it has no bound. `bss reproduce` uses 0.

    Returns:
        The plan, its worst-case income, and a bound on that of any plan with this margin.
    """
    if not _is_within(box, 1):
        raise InputError(f"box is {box!r}, but it must be from 0 to 1: 0.05 means ±5 points.")
    check_whole("n_scenarios", n_scenarios, 1, _MOST_SCENARIOS)
    if margin is not None and not _is_within(margin, _MOST_MARGIN):
        raise InputError(
            f"margin is {margin!r}, but it must be from 0 to {_MOST_MARGIN}: 0.1 plans for 10% "
            "more than the mean demand."
        )
    margin = None if margin is None else float(margin)
    return plan_day_ahead(scenario, day, settings, margin, (float(box), int(n_scenarios)))


def _is_within(value: object, most: float) -> bool:
    return isinstance(value, numbers.Real) and 0 <= float(value) <= most
