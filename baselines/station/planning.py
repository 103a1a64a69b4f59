"""The station's part in `baselines.plan`."""

import dataclasses
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from baselines.planning_model import PlanningModel
from baselines.station.mpc.forecast_errors import error_models
from baselines.station.mpc.futures import sample_futures
from bss_env.core.single import SingleEnv
from bss_env.station import StationDay
from bss_env.station.generator import forecast
from bss_env.station.params import Params
from bss_env.station.power import meter_by_slot
from bss_env.station.state import NOBODY


def decision(env: SingleEnv) -> dict[str, ArrayLike]:
    trace, brought = env.trace(), env.day.arrival_soc
    return {
        "bay": np.arange(env.scenario.n_batteries),
        "soc": trace["energy_kwh"][0] / env.scenario.capacity_kwh,
        "power_kw": trace["power_kw"][1],
        "swap_for_soc": [np.nan if one == NOBODY else brought[one] for one in trace["customer"][1]],
    }


def schedule(env: SingleEnv) -> dict[str, np.ndarray]:
    params, day, trace = Params.of(env.scenario), env.day, env.trace()
    slots, energy_kwh = trace["slot"], trace["energy_kwh"][1:]
    bought_kw, sold_kw, _ = meter_by_slot(params, day, trace["power_kw"][1:], slots[0])
    served = np.count_nonzero(trace["customer"][1:] != NOBODY, axis=1)
    return {
        "price": day.prices[slots[:-1]],
        "grid_kw": bought_kw - sold_kw,
        "soc": energy_kwh.mean(axis=1) / params.capacity_kwh,
        "ready": np.count_nonzero(energy_kwh >= params.handover_kwh - params.tolerance_kwh, axis=1),
        "served": served,
        "lost": np.diff(day.first[slots]) - served - np.diff(trace["n_waiting"]),
    }


def futures(
    env: SingleEnv, drawn: Sequence[StationDay], random: np.random.Generator
) -> list[StationDay]:
    """A busy morning foretells a busy day, and a surprise in the price or the sun lasts a while."""
    scenario = env.scenario
    days = sample_futures(forecast(scenario), env.known, len(drawn), random, error_models(scenario))
    sampled = (days.get(number) for number in range(len(drawn)))
    return [
        dataclasses.replace(
            own,
            prices=one.prices,
            arrival_slot=one.arrival_slot,
            arrival_soc=one.arrival_soc,
            solar=one.solar,
        )
        for own, one in zip(drawn, sampled, strict=True)
    ]


_LABELS = {
    "price": "Price per kWh",
    "grid_kw": "Net import (kW)",
    "soc": "Mean charge",
    "ready": "Ready batteries",
    "served": "Served",
    "lost": "Lost",
}
MODEL = PlanningModel(decision, schedule, _LABELS, futures=futures)
