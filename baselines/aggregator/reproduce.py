"""The case studies of Zhang et al., on a generated demand that stands in for their Fig. 4."""

import functools
from collections.abc import Callable
from typing import NamedTuple, cast

import numpy as np
import pandas as pd

from baselines.aggregator import plots
from baselines.aggregator.load import LoadIndexes, grid_load
from baselines.aggregator.plan import AggregatorPlan
from baselines.aggregator.solution_report import against_minimum, schedule_table
from baselines.aggregator.solvers import PAPER_BOX
from baselines.basis import CALIBRATED, ILLUSTRATIVE, LEGEND, PREDICTED
from baselines.exhibits import Exhibits, Plot, Table
from baselines.solution import Solution
from baselines.solving import solve
from bss_env.aggregator import AggregatorDay, AggregatorEnv, AggregatorScenario, AggregatorVectorEnv
from bss_env.aggregator.schedule import Schedule

_GAP = 1e-4
_BOXES = (0.0, 0.025, PAPER_BOX, 0.1, 0.2)
_TEST_DAYS = 10_000

_PRESETS = {"working": "paper", "non-working": "non-working"}
# Sections 4.2–4.4 and 5: the income, its gain over the non-dispatchable mode, and capacity's share
_INCOMES = {"working": (32_600.0, 59.05, 29.44), "non-working": (20_850.0, 36.78, 25.16)}
_TABLE_3 = {
    ("working", "original"): (770.61, 19.80, 73.54),
    ("working", "non-dispatchable"): (741.41, 18.90, 74.11),
    ("working", "dispatchable"): (765.57, 18.65, 76.24),
    ("non-working", "original"): (550.10, 17.70, 73.81),
    ("non-working", "non-dispatchable"): (562.87, 17.70, 74.13),
    ("non-working", "dispatchable"): (479.19, 16.32, 76.82),
}
# The paper's numbers for the store's supply to the piles, its power and charge, the dispatchable
# batteries, and the dispatchable capacity
_FIGURES = {"working": (5, 6, 7, 8), "non-working": (10, 9, 11, 12)}
_INDEXES = ("fluctuation (MW²)", "peak to valley (MW)", "load rate (%)")


class _Case(NamedTuple):
    scenario: AggregatorScenario
    day: AggregatorDay
    solution: Solution

    @property
    def plan(self) -> AggregatorPlan:
        return cast(AggregatorPlan, self.solution.plan)

    @property
    def schedule(self) -> Schedule:
        return self.plan.schedule


@functools.cache
def _solve(day: str, dispatchable: bool, box: float | None) -> _Case:
    """The `dro` plan on the mean demand, or without a box the `deterministic` one."""
    env = AggregatorEnv(_PRESETS[day], dispatchable=dispatchable)
    env.reset(seed=0)
    if box is None:
        return _Case(env.scenario, env.day, solve(env, "deterministic", gap=_GAP))
    return _Case(env.scenario, env.day, solve(env, "dro", gap=_GAP, box=box, margin=0))


def reproduce(progress: Callable[[str], None]) -> Exhibits:
    plans, drawings = [], []
    for day in _PRESETS:
        progress(f"Planning the {day} day")
        scenario, drawn, _ = case = _solve(day, True, PAPER_BOX)
        title = f"Load plan and dispatchable capacity, {day} day"
        name, schedule = f"schedule_{day.replace('-', '_')}", case.schedule
        table = schedule_table(scenario, drawn, schedule)
        plans.append(Table(name, title, table, against_minimum(scenario, schedule)))
        *inside, capacity = _FIGURES[day]
        caption = f"Figs. {min(inside)}–{max(inside)}: the store and the batteries, {day} day"
        figure = plots.operation(caption, inside, scenario, drawn, case.plan)
        drawings.append(Plot(name.replace("schedule", "operation"), caption, figure))
        caption = f"Fig. {capacity}: {title.lower()}"
        figure = plots.offer(caption, scenario, drawn, schedule, grid_load(scenario)[0])
        drawings.append(Plot(name, caption, figure))
    tables = [_incomes(), _shares(), *plans, _table_3()]
    progress("Planning for other boxes, and playing each plan on test days")
    tables.append(boxes := _out_of_sample())
    drawings.append(Plot(boxes.name, boxes.title, plots.boxes(boxes)))
    notes = [
        "These plans advance their stock on the mean demand (margin=0), as we read the paper. By "
        "default dro plans for a busier day, and earns more.",
        "Schedules and plots are illustrative: many plans have the same income, and these are the "
        "ones that keep the most full batteries.",
        LEGEND,
    ]
    return Exhibits("Zhang et al. (2023), Energy Reports", tables, drawings, notes)


def _incomes() -> Table:
    rows = []
    for day, (income, gain, _) in _INCOMES.items():
        for mode, paper, label in (
            ("dispatchable", income, PREDICTED),
            ("non-dispatchable", round(income / (1 + gain / 100), -1), CALIBRATED),
        ):
            solution = _solve(day, mode == "dispatchable", PAPER_BOX).solution
            off = 100 * (solution.value / paper - 1)
            rows.append((day, mode, paper, solution.value, round(off, 2), solution.status, label))
    columns = ["day", "mode", "paper", "here", "off by (%)", "status", "figure is"]
    note = (
        "The income is the worst-case expectation of eq. 15. The paper's demand is not printed, so "
        "each day's swaps_per_day is the whole number that best fits its non-dispatchable income."
    )
    return Table("incomes", "Income of 10 stations", pd.DataFrame(rows, columns=columns), note)


def _shares() -> Table:
    rows = []
    for day, (_, gain, share) in _INCOMES.items():
        case, without = _solve(day, True, PAPER_BOX), _solve(day, False, PAPER_BOX)
        schedule, income = case.schedule, case.solution.value
        paid = case.scenario.capacity_price * (schedule.charging_kw + schedule.discharging_kw).sum()
        rows += [
            (day, "capacity's share of income (%)", share, 100 * paid / income),
            (day, "gain from dispatch (%)", gain, 100 * (income / without.solution.value - 1)),
            (day, "load plan (MWh)", 0.0, round(schedule.load_kw.sum() / 1000, 5)),
        ]
    frame = pd.DataFrame(rows, columns=["day", "figure", "paper", "here"])
    note = (
        "Capacity's share is lower than the paper's. Under these rules the piles and the store "
        "spend hours on the station's own charging, which earns nothing. The gain restates the two "
        "incomes, so it is no further test."
    )
    title = "Income shares and the load plan"
    return Table("shares", title, frame.assign(**{"figure is": PREDICTED}), note)


def _table_3() -> Table:
    rows = []
    for (day, mode), printed in _TABLE_3.items():
        case = _solve(day, mode != "non-dispatchable", PAPER_BOX)
        load_kw = grid_load(case.scenario)[0] + (mode != "original") * case.schedule.net_kw
        here = LoadIndexes.of(load_kw / case.scenario.n_stations)
        label = CALIBRATED if mode == "original" else ILLUSTRATIVE
        rows += [(day, mode, *row, label) for row in zip(_INDEXES, printed, here, strict=True)]
    frame = pd.DataFrame(rows, columns=["day", "load", "index", "paper", "here", "figure is"])
    note = (
        "The paper's load curves are not printed. These are generated to have its original "
        "indexes, and carry one station's power, since the paper's ranges move by about 1 MW and "
        "ten stations offer 20. No plan sees the load, so it may miss the extreme hours."
    )
    return Table("table_3", "Table 3: load indexes", frame, note)


def _out_of_sample() -> Table:
    envs = AggregatorVectorEnv(_TEST_DAYS, control="full", split="test")
    rows = []
    for box in (None, *_BOXES):
        solution = _solve("working", True, box).solution
        envs.reset(seed=0)
        steps = [envs.step(np.tile(action, (_TEST_DAYS, 1))) for action in solution.plan.actions]
        info = steps[-1][4]
        rows.append(
            {
                "method": solution.method,
                "box": box,
                "planned": solution.value,
                "earned": np.mean(sum(step[1] for step in steps)),
                "served (%)": 100 * info["served"].sum() / (info["served"] + info["lost"]).sum(),
                "days at 98% (%)": 100 * np.mean(info["swaps_short"] == 0),
                "undelivered (MWh)": info["undelivered_kwh"].mean() / 1000,
            }
        )
    note = (
        f"Means over {_TEST_DAYS:,} test days. The paper has no such table. Earnings can lie below "
        "the planned worst case, which is of the probabilities alone: on a real day busy hours "
        "empty the stock, the plan is cut, and penalties fall due. The "
        "worst case of a box is low demand, so a larger box lowers the income that is planned, and "
        "gives no reason to hold more batteries."
    )
    title = "Out of sample on working days, as the box grows"
    return Table("out_of_sample", title, pd.DataFrame(rows), note)
