"""Zeng et al.'s Tables 3 and 4 and Figures 5–8, on one fixed day of the preset `paper`."""

from collections.abc import Callable
from typing import NamedTuple, cast

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from baselines.basis import BY_CONSTRUCTION, CALIBRATED, ILLUSTRATIVE, LEGEND, PREDICTED
from baselines.exhibits import Exhibits, Plot, Table
from baselines.expressway import accounts
from baselines.expressway.plots import convergence, hourly, single_bays
from baselines.expressway.swarm.hierarchy import SwarmPlan
from baselines.solution import Solution
from baselines.solving import replay, solve
from bss_env.core.simulator import Trace
from bss_env.expressway import ExpresswayEnv, ExpresswayScenario
from bss_env.expressway.dynamics import ENERGY, ROAD_WEAR, STATION_WEAR

SEED = 22
"""The first training day whose mean price is within 10% of the usual, and its EVs within 3%."""
MODES = {
    "M1": {"battery_to_battery": False, "ev_release": False},
    "M2": {"battery_to_battery": True, "ev_release": False},
    "M3": {"battery_to_battery": True, "ev_release": True},
}
_SWARMS = ("pso-paper", "pso")
_METHODS = (*_SWARMS, "optimal")
_GAP = 2e-4  # Below what battery-to-battery exchange saves

# Table 3, in hundreds of dollars: each station's power purchase and wear, and the printed totals.
_PAPER = {
    "M1": ((32.22, 47.85), (11.93, 15.69), (9.19, 17.86)),
    "M2": ((32.22, 47.85), (11.93, 15.69), (9.18, 17.87)),
    "M3": ((30.80, 44.03), (11.97, 15.80), (9.99, 18.28)),
}
_PAPER_TOTALS = {"M1": 134.74, "M2": 134.73, "M3": 130.88}
_PAPER_RELEASES = (
    (11, 0.70, 0.30, 32.0, 2.99),
    (12, 0.70, 0.40, 24.0, 13.41),
    (14, 0.70, 0.37, 26.4, 14.78),
    (17, 0.80, 0.38, 33.6, 2.16),
    (20, 0.70, 0.42, 22.4, 3.55),
)
_PAPER_LOCATIONS = (16, 21, 33)  # Of Figure 8, in each station, counted from 1


class _Run(NamedTuple):
    solution: Solution
    trace: Trace


class _Costs(NamedTuple):
    by_station: np.ndarray  # [station, energy or wear]
    total: float


def reproduce(say: Callable[[str], None]) -> Exhibits:
    runs: dict[str, dict[str, _Run]] = {method: {} for method in _METHODS}
    for mode, keys in MODES.items():
        env = ExpresswayEnv(ExpresswayScenario.load("paper", **keys))
        env.reset(seed=SEED)
        for method in _METHODS:
            say(f"Solving {mode} by {method}")
            solution = solve(env, method, gap=_GAP)
            runs[method][mode] = _Run(solution, replay(env, solution.plan).trace())
    costs = {"paper": {m: _Costs(100 * np.array(_PAPER[m]), 100 * _PAPER_TOTALS[m]) for m in MODES}}
    costs |= {method: {m: _costs(run) for m, run in runs[method].items()} for method in _METHODS}
    swarms = {method: runs[method]["M3"] for method in _SWARMS}
    return Exhibits(
        "Zeng et al. (2023), on one generated day",
        [_table_3(costs), _findings(costs, runs), _table_4(env.scenario, swarms)],
        [
            Plot("power", "Power bought (Figure 5)", _hourly(runs, _power_kw, "Power bought (kW)")),
            Plot("cost", "Its cost (Figure 6)", _hourly(runs, _energy_cost, "Cost of power ($)")),
            Plot("wear", "Wear (Figure 7)", _hourly(runs, _wear_cost, "Wear ($)")),
            Plot("bays", "Three bays (Figure 8)", _bays(env.scenario, runs["pso-paper"])),
            *(
                Plot(name, f"The swarms of {method} in M3", convergence(_swarm_plan(run).history))
                for name, (method, run) in zip(
                    ("convergence_paper", "convergence"), swarms.items(), strict=True
                )
            ),
        ],
        [
            "M1 only swaps, M2 adds battery-to-battery exchange, and M3 adds release by EVs.",
            "pso-paper is the paper's method. pso adds a dynamic program for each battery.",
            "The paper's prices and numbers of EVs are not given, so its dollars cannot be met.",
            "With Table 2's ranges no needing EV reaches station 2, which the paper calls BSS3.",
            LEGEND,
        ],
    )


def _swarm_plan(run: _Run) -> SwarmPlan:
    return cast(SwarmPlan, run.solution.plan)


def _costs(run: _Run) -> _Costs:
    by_station = np.column_stack(
        [part(run.trace).sum(axis=0) for part in (_energy_cost, _wear_cost)]
    )
    return _Costs(by_station, -run.solution.replayed)


def _table_3(costs: dict[str, dict[str, _Costs]]) -> Table:
    rows = []
    for source, modes in costs.items():
        for mode, (by_station, total) in modes.items():
            other = None if source == "paper" else total - by_station.sum()
            rows.append((source, mode, *by_station.ravel(), other, total))
    stations = [f"{line} {station}" for station in range(3) for line in ("energy", "wear")]
    return Table(
        "table_3",
        f"Table 3: cost by station, in dollars ({ILLUSTRATIVE})",
        pd.DataFrame(rows, columns=["source", "mode", *stations, "other", "total"]),
        'Wear includes that on the road. "other" is unserved EVs and the shortfall. Each mode '
        "only adds choices, so the optimum's order M3 ≤ M2 ≤ M1 holds by construction.",
    )


def _findings(costs: dict[str, dict[str, _Costs]], runs: dict[str, dict[str, _Run]]) -> Table:
    def saved(modes: dict[str, _Costs], by: str, over: str) -> float:
        return 1 - modes[by].total / modes[over].total

    def moved(modes: dict[str, _Costs], stations: slice) -> float:
        more = modes["M3"].by_station[stations] - modes["M2"].by_station[stations]
        return float(more.sum() / modes["M2"].total)

    shares: dict[tuple[str, str], Callable[[dict[str, _Costs]], float]] = {
        ("Wear, of M3's cost", CALIBRATED): lambda m: (
            m["M3"].by_station[:, 1].sum() / m["M3"].total
        ),
        ("M3 saves, of M2's cost", CALIBRATED): lambda m: saved(m, "M3", "M2"),
        ("M2 saves, of M1's cost", PREDICTED): lambda m: saved(m, "M2", "M1"),
        ("M3 adds at the first station", BY_CONSTRUCTION): lambda m: moved(m, slice(1)),
        ("M3 adds at the others", BY_CONSTRUCTION): lambda m: moved(m, slice(1, None)),
    }
    rows: list[tuple[str | float | None, ...]] = [
        (name, *(100 * share(modes) for modes in costs.values()), kind)
        for (name, kind), share in shares.items()
    ]
    for mode in MODES:
        bound = runs["optimal"][mode].solution.bound or np.nan
        gaps = [100 * (runs[method][mode].solution.replayed / bound - 1) for method in _METHODS]
        rows.append((f"Above the proven bound in {mode}", None, *gaps, None))
    frame = pd.DataFrame(rows, columns=["figure", *costs, "kind"])
    note = (
        "Release moves swaps from the first station to the others, which fixes the signs of what "
        "M3 adds. A swarm's own error can be larger than what M2 saves."
    )
    return Table("findings", "What Table 3 shows, in per cent", frame, note)


def _table_4(scenario: ExpresswayScenario, swarms: dict[str, _Run]) -> Table:
    columns = ["slot", "soc_brought", "soc_taken", "released_kwh", "reward"]
    frames, notes = {"paper": pd.DataFrame(_PAPER_RELEASES, columns=columns)}, []
    for method, run in swarms.items():
        ours = accounts.releases(scenario, run.trace, _swarm_plan(run).savings)
        picked = np.unique(np.linspace(0, len(ours) - 1, len(_PAPER_RELEASES)).astype(int))
        frames[method] = ours.iloc[picked][columns]
        notes.append(
            f"Those of {method} are evenly spaced among {len(ours)} EVs, whose rewards run from "
            f"${ours.reward.min():.2f} to ${ours.reward.max():.2f} and sum to "
            f"${ours.reward.sum():.2f}."
        )
    return Table(
        "table_4",
        f"Table 4: five EVs that release energy ({ILLUSTRATIVE})",
        pd.concat(frames, names=["source"]).reset_index("source"),
        f"{' '.join(notes)} After 80 km they bring 0.1 less than the paper's.",
    )


def _bays(scenario: ExpresswayScenario, modes: dict[str, _Run]) -> Figure:
    bays = {
        f"Location {location} of BSS{station + 1}": sum(scenario.batteries[:station]) + location - 1
        for station, location in enumerate(_PAPER_LOCATIONS)
    }
    return single_bays({mode: run.trace for mode, run in modes.items()}, bays, "pso-paper")


def _power_kw(trace: Trace) -> np.ndarray:
    stations = trace["station_ledger"].shape[1]
    return trace["power_kw"][1:].reshape(len(trace["power_kw"]) - 1, stations, -1).sum(axis=2)


def _energy_cost(trace: Trace) -> np.ndarray:
    return -np.diff(trace["station_ledger"][..., ENERGY], axis=0)


def _wear_cost(trace: Trace) -> np.ndarray:
    return -np.diff(trace["station_ledger"][..., [STATION_WEAR, ROAD_WEAR]].sum(axis=2), axis=0)


def _hourly(
    runs: dict[str, dict[str, _Run]], measure: Callable[[Trace], np.ndarray], label: str
) -> Figure:
    """`measure` gives [hour, station]."""
    amounts = {
        method: {mode: measure(run.trace) for mode, run in modes.items()}
        for method, modes in runs.items()
    }
    return hourly(amounts, label)
