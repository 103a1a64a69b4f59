"""A day's decisions as the powers that the grid sees."""

from typing import NamedTuple

import numpy as np

from bss_env.aggregator.state import Decision, Params
from bss_env.core.simulator import Trace


class Schedule(NamedTuple):
    """The power of all stations in each slot."""

    load_kw: np.ndarray  # Bought at the tariff
    charging_kw: np.ndarray  # Dispatchable charging capacity (eq. 2a)
    discharging_kw: np.ndarray  # Dispatchable discharging capacity (eq. 2b)

    @classmethod
    def of(cls, params: Params, decisions: np.ndarray) -> "Schedule":
        """`decisions` has a `Decision` for each slot from the first."""
        begun = np.cumsum(decisions[:, :3], axis=0)
        on_piles = begun - np.pad(begun, ((params.charge_slots, 0), (0, 0)))[: len(begun)]
        own_kw, in_kw, out_kw = params.pile_kw * on_piles.T
        charge_kw, to_piles_kw, to_grid_kw = decisions[:, 3:].T
        return cls(
            params.n_stations * (own_kw - to_piles_kw + charge_kw * (not params.dispatchable)),
            params.n_stations * (in_kw + charge_kw * params.dispatchable),
            params.n_stations * (out_kw + to_grid_kw),
        )

    @property
    def net_kw(self) -> np.ndarray:
        """What the stations add to the grid's load, if all their capacity is dispatched."""
        return self.load_kw + self.charging_kw - self.discharging_kw


def decisions_of(trace: Trace) -> np.ndarray:
    """What was done in each slot of an episode."""
    return np.column_stack([trace[name][1:] for name in Decision._fields])
