"""The aggregator's part in `baselines.plan`. Its figures are those of one station."""

import numpy as np
from numpy.typing import ArrayLike

from baselines.planning_model import PlanningModel
from bss_env.aggregator.state import Decision
from bss_env.core.single import SingleEnv


def decision(env: SingleEnv) -> dict[str, ArrayLike]:
    trace = env.trace()
    return {name: trace[name][1:] for name in Decision._fields}


def schedule(env: SingleEnv) -> dict[str, np.ndarray]:
    day, trace = env.day, env.trace()
    hours, served = trace["slot"][:-1], np.diff(trace["served"])
    return {
        "price": day.prices[hours],
        **{name: trace[name][1:] for name in (*_BEGUN, "full", "store_kwh")},
        "served": served,
        "lost": day.demand[hours] - served,
    }


_BEGUN = Decision._fields[:3]
_LABELS = {
    "price": "Price per kWh",
    "charge_own": "Own charges",
    "charge_dispatched": "Dispatched\ncharges",
    "discharge": "Discharges",
    "full": "Full batteries",
    "store_kwh": "Store (kWh)",
    "served": "Served",
    "lost": "Lost",
}
MODEL = PlanningModel(decision, schedule, _LABELS, (*_BEGUN, "served", "lost"))
