"""What `bss solve expressway` shows beyond the plan."""

import pandas as pd

from baselines.exhibits import Exhibits, Plot, Table
from baselines.expressway import accounts
from baselines.expressway.plots import convergence
from baselines.expressway.swarm.hierarchy import Progress, SwarmPlan
from baselines.solution import Solution
from bss_env.core.single import SingleEnv
from bss_env.expressway.params import Params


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
            accounts.matches(Params.of(scenario), trace),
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
