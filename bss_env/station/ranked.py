"""Ranked control: a power for each battery, from the fullest to the emptiest, and whom to serve."""

import numpy as np

from bss_env.core.actions import clip
from bss_env.core.compiled import inner
from bss_env.station.control import serve
from bss_env.station.day import Days
from bss_env.station.params import Params
from bss_env.station.power import most_charging_kw, most_selling_kw, solar_now_kw, within_reach
from bss_env.station.queue import queue_length
from bss_env.station.state import State


@inner
def read_ranked(
    params: Params, days: Days, state: State, i: int, action: np.ndarray, work: np.ndarray
) -> None:
    """Where a shared limit binds, the fullest charge first and the emptiest discharge first.

    `work` is [2, rank].
    """
    bays, queue = params.n_batteries, queue_length(params, days, state, i)
    energy_kwh, power_kw, fullest = work[0], work[1], state.fullest[i]
    for rank in range(bays):
        energy_kwh[rank] = state.energy_kwh[i, fullest[rank]]
    swaps = serve(params, days, state, i, int(min(clip(action[bays]) + 1, 1.0) * queue + 0.5))
    limit_kw, wanted_kw, out_kw = params.free_kw, 0.0, 0.0
    if len(action) > bays + 1:
        limit_kw += max(clip(action[bays + 1]), 0.0) * (params.compact_limit_kw - params.free_kw)
    for rank in range(bays):
        asked_kw = _share(clip(action[rank])) * params.charger_kw
        power_kw[rank] = within_reach(params, energy_kwh[rank], 0.0 if rank < swaps else asked_kw)
    for rank in range(bays):
        wanted_kw, out_kw = wanted_kw + max(power_kw[rank], 0.0), out_kw - min(power_kw[rank], 0.0)
    solar_kw = solar_now_kw(params, days, i, state.slot[i])
    in_kw = min(wanted_kw, most_charging_kw(params, limit_kw, solar_kw))
    least_kw = -most_selling_kw(params, in_kw, solar_kw)
    if out_kw > -least_kw:
        out_kw = -least_kw
        for rank in range(bays - 1, -1, -1):
            own_kw = power_kw[np.uint64(rank)]
            power_kw[np.uint64(rank)] = max(own_kw, min(least_kw, 0.0))
            least_kw -= min(own_kw, 0.0)
    if params.one_meter:  # Then what batteries give, others can take beyond the limit.
        in_kw = min(in_kw + out_kw * params.efficiency**2, max(params.chargers_kw - out_kw, in_kw))
    for rank in range(bays):
        own_kw = power_kw[rank]
        state.power_kw[i, fullest[rank]] = min(own_kw, max(in_kw, 0.0))
        in_kw -= max(own_kw, 0.0)


@inner
def _share(action: float) -> float:
    """Of the charger's power: -1 at -1, 0 from -0.75 to -0.25, a half at 0, and 1 from 0.25 on.

    So an untrained policy keeps a station going, and a noisy one can let a battery rest.
    """
    return min(max(0.5 + 2 * action, 0.0), 1.0) + min(3 + 4 * action, 0.0)
