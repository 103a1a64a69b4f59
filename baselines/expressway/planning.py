"""The expressway's part in `baselines.plan`."""

import numpy as np
from numpy.typing import ArrayLike

from baselines.planning_model import PlanningModel
from bss_env.core.single import SingleEnv
from bss_env.expressway.dynamics import NOBODY
from bss_env.expressway.params import Params


def decision(env: SingleEnv) -> dict[str, ArrayLike]:
    scenario, trace = env.scenario, env.trace()

    def chosen(name: str, choices: ArrayLike) -> np.ndarray:
        return np.append(choices, np.nan)[trace[name][1]]  # NOBODY is the last.

    bays = np.arange(sum(scenario.batteries))
    return {
        "station": Params.of(scenario).station_of.astype(int),
        "bay": bays,
        "soc": trace["soc"][0],
        "power_kw": trace["power_kw"][1],
        "swap_for_soc": chosen("swap", scenario.arrival_soc),
        "release_from_soc": chosen("release", scenario.spare_soc),
        "onward_to_bay": chosen("onward", bays),
    }


def schedule(env: SingleEnv) -> dict[str, np.ndarray]:
    day, trace = env.day, env.trace()
    hours, served = trace["slot"][:-1], np.count_nonzero(trace["swap"][1:] != NOBODY, axis=1)
    return {
        "price": day.prices[hours],
        "power_kw": trace["power_kw"][1:].sum(axis=1),
        "soc": trace["soc"][1:].mean(axis=1),
        "served": served,
        "lost": day.needing[hours].sum(axis=1) - served,
    }


_LABELS = {
    "price": "Price per kWh",
    "power_kw": "Into batteries (kW)",
    "soc": "Mean charge",
    "served": "Served",
    "lost": "Lost",
}
MODEL = PlanningModel(decision, schedule, _LABELS)
