"""What the paper works out from a played day: matches, energy prices and rewards."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from bss_env.core.simulator import Trace
from bss_env.expressway import ExpresswayScenario
from bss_env.expressway.dynamics import LEDGER_LINES, NOBODY
from bss_env.expressway.params import Params, bay_wear


def station_costs(trace: Trace) -> pd.DataFrame:
    """The ledger by station, as costs."""
    costs = pd.DataFrame(0 - trace["station_ledger"][-1], columns=list(LEDGER_LINES))
    return costs.assign(total=costs.sum(axis=1)).rename_axis("station").reset_index()


def matches(params: Params, trace: Trace) -> pd.DataFrame:
    """Which battery feeds which. What a charging battery is not fed, it draws from the grid."""
    rows = [
        (slot, station, first + giver, first + taker, steps * params.step_kwh)
        for slot, power in enumerate(np.rint(trace["power_kw"][1:] / params.step_kwh).astype(int))
        for station, first in enumerate(params.first_bay[:-1].tolist())
        for giver, taker, steps in _match(power[first : params.first_bay[station + 1]])
    ]
    return pd.DataFrame(rows, columns=["slot", "station", "from_bay", "to_bay", "power_kw"])


def _match(power: np.ndarray) -> Iterator[tuple[int, int, int]]:
    """Each pair exchanges the smaller of the powers that the two have left (eq. 12)."""
    left = power.tolist()
    takers = np.flatnonzero(power > 0).tolist()[::-1]
    for giver in np.flatnonzero(power < 0).tolist():
        while left[giver] < 0:
            taker = takers[-1]
            steps = min(left[taker], -left[giver])
            left[giver], left[taker] = left[giver] + steps, left[taker] - steps
            yield giver, taker, steps
            if left[taker] == 0:
                takers.pop()


def energy_prices(scenario: ExpresswayScenario, prices: np.ndarray, trace: Trace) -> pd.DataFrame:
    """The mean over a station's batteries (eq. 7) of what a kWh into one costs (eq. 10).

    Energy from another battery costs the hour's price too, and that battery's wear.
    """
    params, power_kw = Params.of(scenario), trace["power_kw"][1:]
    soc = trace["soc"][1:] - power_kw / scenario.capacity_kwh
    charged_kwh = np.maximum(power_kw, 0)
    cost = prices[:, None] * charged_kwh + bay_wear(scenario, power_kw, soc) * (power_kw < 0)

    def by_station(amounts: np.ndarray) -> np.ndarray:
        return np.add.reduceat(amounts.sum(axis=0), params.first_bay[:-1])

    charged = by_station(charged_kwh)
    return pd.DataFrame(
        {
            "station": np.arange(params.n_stations),
            "from_grid_kwh": by_station(power_kw),
            "from_batteries_kwh": by_station(np.maximum(-power_kw, 0)),
            "price_per_kwh": by_station(cost) / np.where(charged > 0, charged, np.nan),
        }
    )


def releases(
    scenario: ExpresswayScenario, trace: Trace, savings: np.ndarray | None
) -> pd.DataFrame:
    """Each EV that released energy, and if its saving is known, its reward (eq. 18)."""
    params = Params.of(scenario)
    slot, bay = np.nonzero(trace["release"][1:] != NOBODY)
    station, kind = params.station_of[bay], trace["release"][slot + 1, bay]
    level = params.sparing_level[kind] - params.distance[station]
    brought, taken = params.min_soc + level * params.soc_per_step, trace["soc"][slot, bay]
    table = pd.DataFrame(
        {
            "slot": slot,
            "station": station,
            "served_at": params.station_of[trace["onward"][slot + 1, bay]],
            "soc_brought": brought.round(9),
            "soc_taken": taken.round(9),
            "released_kwh": ((brought - taken) * scenario.capacity_kwh).round(6),
        }
    )
    if savings is None:
        return table
    return table.assign(saving=savings, reward=scenario.reward_share * savings)
