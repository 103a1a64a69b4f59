"""What `bss solve expressway` shows beyond the plan."""

import pandas as pd
from matplotlib.figure import Figure

from baselines.exhibits import Exhibits, Plot, Table
from baselines.expressway import accounts
from baselines.expressway.swarm.hierarchy import Progress, SwarmPlan
from baselines.solution import Solution
from bss_env.core.drawing import new_figure
from bss_env.core.single import SingleEnv
from bss_env.expressway.rules import Rules

_LEVELS = {
    "lower": "Lower: where EVs swap",
    "middle": "Middle: each station's power",
    "upper": "Upper: who releases energy",
}


def exhibit(env: SingleEnv, solution: Solution) -> Exhibits:
    scenario, trace, plan = env.scenario, env.trace(), solution.plan
    savings = plan.savings if isinstance(plan, SwarmPlan) else None
    tables = [
        Table("stations", "Cost by station", accounts.station_costs(trace)),
        Table(
            "energy_prices",
            "Each station's energy price (eqs. 7 and 10)",
            accounts.energy_prices(scenario, env.day.prices, trace),
        ),
        Table(
            "releases",
            "EVs that released energy",
            accounts.releases(scenario, trace, savings),
            "" if savings is None else "Rewards (eq. 18) are transfers, and no part of the cost.",
        ),
        Table(
            "matches",
            "Battery-to-battery matches (eq. 12)",
            accounts.matches(Rules.of(scenario), trace),
        ),
    ]
    plots = []
    if isinstance(plan, SwarmPlan):
        title = "The swarms' least cost by iteration"
        tables.append(Table("convergence", title, _history_table(plan.history)))
        plots.append(Plot("convergence", title, convergence(plan.history)))
    return Exhibits("", tables, plots)


def _history_table(history: list[Progress]) -> pd.DataFrame:
    rows = [(one.round, one.level, *step) for one in history for step in enumerate(one.costs)]
    return pd.DataFrame(rows, columns=["round", "level", "iteration", "cost"])


def convergence(history: list[Progress]) -> Figure:
    figure = new_figure(11, 3.5)
    for axes, (level, title) in zip(figure.subplots(1, 3), _LEVELS.items(), strict=True):
        for one in history:
            if one.level == level:
                end = one.costs[-1] if level == "middle" else 0.0
                costs = [cost - end for cost in one.costs]
                axes.plot(costs, color=f"C{one.round}", label=f"round {one.round}")
        measure = "Cost above the last iteration's" if level == "middle" else "Cost of the day"
        axes.set(title=title, xlabel="Iteration", ylabel=measure)
        if axes.lines:
            axes.legend(frameon=False, fontsize=8)
    return figure
