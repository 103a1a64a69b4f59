"""What an aggregator hands in a day ahead: its load plan and its dispatchable capacity."""

from collections.abc import Iterator
from typing import cast

import numpy as np
import pandas as pd

from baselines.aggregator import plots
from baselines.aggregator.day_ahead import DayAheadPlan
from baselines.aggregator.load import LoadIndexes, grid_load
from baselines.aggregator.plan import AggregatorPlan
from baselines.exhibits import Exhibits, Plot, Table
from baselines.solution import DEFAULT_GAP, Solution
from bss_env.aggregator import AggregatorDay, AggregatorScenario, Known
from bss_env.aggregator.day import NORMAL, PEAK, VALLEY
from bss_env.aggregator.dynamics import swaps_required
from bss_env.aggregator.schedule import Schedule, decisions_of
from bss_env.aggregator.state import Params
from bss_env.core.single import SingleEnv

_PERIODS = {VALLEY: "valley", NORMAL: "normal", PEAK: "peak"}


def exhibit(
    played: SingleEnv[AggregatorScenario, AggregatorDay, Known], solution: Solution
) -> Exhibits:
    """The plan as it was promised, and how it fared on the day that `played` has ended."""
    scenario, day, params = played.scenario, played.day, Params.of(played.scenario)
    plan = cast(AggregatorPlan, solution.plan)
    promised, trace = plan.schedule, played.trace()
    table = schedule_table(scenario, day, promised)
    done = Schedule.of(params, decisions_of(trace))
    missed_kw = (
        promised.charging_kw + promised.discharging_kw - done.charging_kw - done.discharging_kw
    )
    table["undelivered_mw"] = _in_mw(missed_kw)
    missed_mwh = table["undelivered_mw"].sum()
    original_kw, source = grid_load(scenario)
    curves = {"original": original_kw, "with the plan": original_kw + promised.net_kw}
    indexes = pd.DataFrame([LoadIndexes.of(load_kw) for load_kw in curves.values()])
    indexes.insert(0, "load", list(curves))
    title = "Load plan and dispatchable capacity of all stations"
    return Exhibits(
        "The aggregator's offer",
        [
            Table("schedule", title, table, against_minimum(scenario, promised)),
            Table(
                "load_indexes",
                "The grid's load, if all capacity is dispatched",
                indexes,
                f"The original load is {source}.",
            ),
        ],
        [Plot("schedule", title, plots.offer(title, scenario, day, promised, original_kw))],
        [
            _about_service(params, plan.demand, day, int(trace["served"][-1])),
            f"Of the capacity promised, {missed_mwh:,.2f} MWh was not delivered.",
            *(_about_day_ahead(plan, solution) if isinstance(plan, DayAheadPlan) else ()),
        ],
    )


def _in_mw(power_kw: np.ndarray) -> np.ndarray:
    """To the nearest 10 W, which is above the rounding of float32 actions."""
    return (power_kw / 1000).round(5) + 0.0


def _offered_mw(schedule: Schedule) -> np.ndarray:
    return _in_mw(np.maximum(schedule.charging_kw, schedule.discharging_kw))


def schedule_table(
    scenario: AggregatorScenario, day: AggregatorDay, schedule: Schedule
) -> pd.DataFrame:
    offered_mw = _offered_mw(schedule)
    standing = np.where(offered_mw >= scenario.market_minimum_kw / 1000, "met", "below")
    return pd.DataFrame(
        {
            "hour": range(len(day.prices)),
            "period": [_PERIODS[kind] for kind in day.period],
            "price": day.prices,
            "load_mw": _in_mw(schedule.load_kw),
            "charging_mw": _in_mw(schedule.charging_kw),
            "discharging_mw": _in_mw(schedule.discharging_kw),
            "minimum": np.where(offered_mw > 0, standing, "no offer"),
        }
    )


def against_minimum(scenario: AggregatorScenario, schedule: Schedule) -> str:
    offered_mw, least_mw = _offered_mw(schedule), scenario.market_minimum_kw / 1000
    minimum, offers = f"the market's {least_mw:g} MW minimum", np.count_nonzero(offered_mw)
    if not offers:
        return f"No capacity is offered, so {minimum} is never reached."
    below = np.flatnonzero((offered_mw > 0) & (offered_mw < least_mw))
    text = (
        f"Of the {offers} hour(s) with an offer, {offers - len(below)} reach {minimum}. "
        f"The largest offer is {offered_mw.max():,.2f} MW."
    )
    if len(below):
        share = offered_mw[below].sum() / offered_mw.sum()
        text += f" Below it: hour(s) {', '.join(map(str, below))}, {share:.1%} of the capacity."
    return text


def _about_day_ahead(plan: DayAheadPlan, solution: Solution) -> Iterator[str]:
    if plan.margin:
        yield f"The plan's stock advances on {1 + plan.margin:g} times the mean demand."
    if solution.replayed < solution.value - 1e-5 * abs(solution.value):
        yield (
            "The day earned less than the plan's value, which takes the stock to go as planned. "
            "Other demand cuts the plan, and penalties may fall due."
        )
    if not plan.ties_broken:
        yield (
            "Ties among plans were not broken, so another solver's may earn more or less. That "
            f"needs a gap of {DEFAULT_GAP:g} or less, and enough time."
        )


def _about_service(params: Params, planned: np.ndarray, day: AggregatorDay, served: int) -> str:
    asked, level = int(day.demand.sum()), f"{100 * params.min_service_level:g}% service level"
    text = f"Each station served {served} of the day's {asked} swaps"
    if not np.array_equal(planned, day.demand):
        text += f" (the plan was made for {planned.sum()})"
    if (short := swaps_required(params, asked) - served) > 0:
        return f"{text}. The {level} is NOT met: it is {short} swap(s) short."
    return f"{text}, which meets the {level}."
