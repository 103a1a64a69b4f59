"""What `bss solve pricing` shows beyond the plan: the stations, the grid, and the iteration."""

from typing import cast

import numpy as np
import pandas as pd

from baselines.exhibits import Exhibits, Plot, Table
from baselines.pricing.nash import deviation_gains, profits
from baselines.pricing.plan import PricingPlan
from baselines.pricing.plots import course_figure
from baselines.solution import Solution
from bss_env.core.single import SingleEnv
from bss_env.pricing import Dispatch, Known, PricingDay, PricingScenario, dispatch

_SECONDS_FOR_EPSILON = 30.0


def exhibit(env: SingleEnv, solution: Solution) -> Exhibits:
    scenario, known, trace = env.scenario, env.known, env.trace()
    plan = cast(PricingPlan, solution.plan)
    served = dispatch(scenario, known.day, known.load_kwh)
    tables = [_stations(scenario, known, served), _grid(known.day, served)]
    notes = [
        f"The method solved {plan.solves:,} traffic equilibria. In the last round the relative "
        f"gap is {trace['traffic_gap'][-1]:.0e}, and {trace['shifted_share'][-1]:.2%} of drivers "
        "change period."
    ]
    if plan.converged is not None:
        notes.append(f"The iteration {'converged' if plan.converged else 'did NOT converge'}.")
    if plan.course is None:
        return Exhibits("The last round", tables, notes=notes)
    plot = Plot("convergence", "The iteration", course_figure(scenario, known.day, plan.course))
    return Exhibits("The last round", [*tables, _epsilon(scenario, known.day, plan)], [plot], notes)


def _stations(scenario: PricingScenario, known: Known, served: Dispatch) -> Table:
    frame = pd.DataFrame(
        {
            "node": [site.node for site in scenario.sites],
            "operator": [site.operator for site in scenario.sites],
            "marginal_price": served.station_price.mean(axis=1),
            "tariff": known.tariff.mean(axis=1),
            "price": known.price.mean(axis=1),
            "load_kwh": known.load_kwh.sum(axis=1),
            "profit": ((known.price - known.tariff) * known.load_kwh).sum(axis=1),
        }
    )
    return Table("stations", "Stations", frame, "Prices are per kWh, and means over the periods.")


def _grid(day: PricingDay, served: Dispatch) -> Table:
    frame = pd.DataFrame(
        {
            "period": np.arange(len(day.prices)),
            "wholesale": day.prices,
            "bought_kwh": served.bought_kwh,
            "generation_kw": served.generation_kw.sum(axis=0).round(1) + 0.0,
            "losses_kwh": served.losses_kwh,
            "unserved_kwh": served.unserved_kwh.sum(axis=0),
            "least_voltage": served.voltage.min(axis=0),
        }
    )
    verdict = "tight" if served.tight else "NOT tight, so this is no real power flow"
    note = f"The cone relaxation is {verdict} (gap {served.relaxation_gap:.0e})."
    return Table("grid", "Grid", frame, note)


def _epsilon(scenario: PricingScenario, day: PricingDay, plan: PricingPlan) -> Table:
    assert plan.course is not None
    frame = pd.DataFrame(
        {
            "operator": np.arange(len(scenario.players)),
            "profit": profits(scenario, plan.course.last),
            "gain_by_deviating": deviation_gains(
                scenario, day, plan.course.last, _SECONDS_FOR_EPSILON
            ),
        }
    )
    note = (
        f"The gains are what a search of up to {_SECONDS_FOR_EPSILON:.0f} s found, so the true ε "
        "is at least the largest."
    )
    return Table("epsilon", "The CNOs where the iteration ended", frame, note)
