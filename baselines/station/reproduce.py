"""The four cases of Zaher et al., on one generated day that stands in for their unpublished one."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from baselines.basis import BY_CONSTRUCTION, CALIBRATED, ILLUSTRATIVE, LEGEND, PREDICTED
from baselines.exhibits import Exhibits, Plot, Table
from baselines.solving import replay, solve
from baselines.station import plots
from baselines.station.conventional import ChargingDay, charging_station
from baselines.station.plan import StationPlan
from bss_env.core.single import SingleEnv
from bss_env.station import StationDay, StationEnv

# Training days, chosen so that the customers fit Table 4's counts and the prices its profits
_ARRIVAL_SEED, _PRICE_SEED, _MEAN_PRICE = 35, 7, 0.020
_SWAPPED_KWH = 735.0
_NO_LIMIT_KW = 1000.0
_GAP = 1e-4

_CASE_FIGURES = ("profit", "swap income", "energy bought", "energy sold")
_CASES = {
    ("1: no grid limit", "optimal"): (125.9, 183.75, 70.58, 12.74),
    ("1: no grid limit", "robust"): (121.41, 183.75, 63.88, 5.54),
    ("2: 60/50 kW", "optimal"): (124.97, 183.75, 64.56, 5.78),
    ("2: 60/50 kW", "robust"): (119.7, 183.75, 60.22, 0.08),
}
_LIMITS_KW = {"1: no grid limit": (_NO_LIMIT_KW, _NO_LIMIT_KW), "2: 60/50 kW": (60.0, 50.0)}
_TABLE_4_FIGURES = (*_CASE_FIGURES, "served", "peak kW")
_TABLE_4 = {
    (40, 30): (89.52, 137.5, 45.08, 0.0, 23, 30),
    (40, 50): (108.66, 168.5, 56.09, 0.0, 28, 40),
    (40, 70): (108.66, 168.5, 56.09, 0.0, 28, 40),
    (80, 30): (89.52, 137.5, 45.08, 0.0, 23, 30),
    (80, 50): (119.7, 183.75, 60.22, 0.08, 30, 50),
    (80, 70): (120.99, 183.75, 61.63, 2.65, 30, 70),
}


class Solved(NamedTuple):
    figures: dict[str, float]
    gap: float
    played: SingleEnv


def paper_day() -> StationDay:
    """The drawn customers' needs are scaled to the paper's $183.75 of swaps."""
    env = StationEnv(mean_price=_MEAN_PRICE)
    env.reset(seed=_PRICE_SEED)
    prices = env.day.prices
    env.reset(seed=_ARRIVAL_SEED)
    need = 1 - env.day.arrival_soc
    need *= _SWAPPED_KWH / env.scenario.capacity_kwh / need.sum()
    return StationDay(prices, env.day.arrival_slot, 1 - need)


@functools.cache
def solve_case(method: str, grid_limit_kw: float, historical_peak_kw: float) -> Solved:
    env = StationEnv(grid_limit_kw=grid_limit_kw, historical_peak_kw=historical_peak_kw)
    env.reset(options={"day": paper_day()})
    solution = solve(env, method, gap=_GAP)
    ledger, plan = solution.ledger, solution.plan
    assert isinstance(plan, StationPlan)
    amounts = (
        solution.value,
        ledger["swap_income"],
        -ledger["energy_bought"],
        ledger["energy_sold"],
    )
    counts = (int(np.count_nonzero(plan.customer >= 0)), plan.draw_kw.max())
    figures = dict(zip(_TABLE_4_FIGURES, (*amounts, *counts), strict=True))
    played = replay(env, plan)
    assert solution.gap is not None
    return Solved(figures, solution.gap, played)


def reproduce(progress: Callable[[str], None]) -> Exhibits:
    progress("Solving cases 1 and 2")
    cases = {key: solve_case(key[1], *_LIMITS_KW[key[0]]) for key in _CASES}
    progress("Solving Table 4")
    sweep = {limits: solve_case("robust", *limits) for limits in _TABLE_4}
    free, limited = (cases[name, "optimal"].played for name in _LIMITS_KW)
    charging = {kw: charging_station(limited, kw) for kw in (60, 50)}
    widest = max(one.gap for one in (*cases.values(), *sweep.values()))
    return Exhibits(
        "Zaher et al., beside this model on one generated day. Money is in dollars.",
        [_cases_table(cases), _table_4(sweep), _charging_table(limited, charging)],
        [
            Plot("case-1-power", "Figs. 5 and 6", plots.bay_power(free)),
            Plot("case-1-charge", "Fig. 7", plots.charge(free)),
            Plot("who-served-whom", "Figs. 8 and 10", plots.assignments(free, limited)),
            Plot("case-2-grid", "Fig. 9", plots.grid_draw(free, limited)),
            Plot("case-4-charging-station", "Figs. 11 and 12", plots.rivals(limited, charging)),
        ],
        [
            "The paper's prices and arrivals are not published. The day has the customers of "
            f"training seed {_ARRIVAL_SEED}, chosen to fit Table 4's counts and scaled to the "
            f"paper's swap income. Its prices are those of seed {_PRICE_SEED} with "
            f"mean_price={_MEAN_PRICE}, chosen to fit the profits.",
            f"Each plan knows the day's customers, and is proven within {widest:.3%}.",
            LEGEND,
        ],
    )


def _line(paper: float, here: float, basis: str) -> dict[str, object]:
    return {
        "paper": float(paper),
        "here": round(float(here), 2),
        "difference": f"{round(here / paper - 1, 3) + 0.0:+.1%}" if paper > 1 else "",
        "basis": basis,
    }


def _basis(figure: str, grid_limit_kw: float, historical_peak_kw: float) -> str:
    """A peak that stays at the historical one is a result. One that stays at a limit is not."""
    if figure == "peak kW":
        return PREDICTED if historical_peak_kw < grid_limit_kw else BY_CONSTRUCTION
    return ILLUSTRATIVE if figure in ("energy bought", "energy sold") else CALIBRATED


def _cases_table(cases: dict[tuple[str, str], Solved]) -> Table:
    rows = [
        {"case": case, "method": method, "figure": figure}
        | _line(
            paper,
            cases[case, method].figures[figure],
            _basis(figure, *_LIMITS_KW[case]),
        )
        for (case, method), printed in _CASES.items()
        for figure, paper in zip(_CASE_FIGURES, printed, strict=True)
    ]
    note = (
        "A robust profit is the worst case under the preset's price_bands, whose budgets the paper "
        "does not give. Energy bought and sold depend on the shape of the day's prices."
    )
    return Table("cases-1-and-2", "Cases 1 and 2", pd.DataFrame(rows), note)


def _table_4(sweep: dict[tuple[int, int], Solved]) -> Table:
    rows = [
        {"grid kW": limits[0], "historical kW": limits[1], "figure": figure}
        | _line(
            paper,
            sweep[limits].figures[figure],
            _basis(figure, *limits),
        )
        for limits, printed in _TABLE_4.items()
        for figure, paper in zip(_TABLE_4_FIGURES, printed, strict=True)
    ]
    note = (
        "Below 50 kW, profits depend on which customers come when, which the paper does not give. "
        "The day was chosen for this table, so it is no test of them."
    )
    return Table("table-4", "Case 3 (Table 4), robust", pd.DataFrame(rows), note)


def _charging_table(limited: SingleEnv, charging: dict[int, ChargingDay]) -> Table:
    free, held = charging[60], charging[50]
    lines = {
        "swap station's profit": _line(124.97, sum(limited.ledger.values()), CALIBRATED),
        "profit at 60 kW": _line(35.37, free.profit, CALIBRATED),
        "profit held to 50 kW": _line(125, held.profit, CALIBRATED),
        "mean wait at 60 kW, minutes": _line(147, free.wait_minutes.mean(), ILLUSTRATIVE),
        "longest delay at 60 kW, minutes": _line(15, free.delay_minutes.max(), ILLUSTRATIVE),
        "longest delay at 50 kW, minutes": _line(155, held.delay_minutes.max(), ILLUSTRATIVE),
    }
    note = (
        "The paper's 147 minutes are the mean charging time alone. The wait here also counts the "
        "time without full power, which depends on how the arrivals bunch. The profits follow from "
        "the calibrated swap income and prices."
    )
    frame = pd.DataFrame([{"figure": figure} | line for figure, line in lines.items()])
    return Table("case-4", "Case 4: a conventional charging station", frame, note)
