"""What changes at a station as its day goes on."""

from typing import NamedTuple

import numpy as np

from bss_env.core.compiled import inner
from bss_env.core.intrinsics import KEYS, sort_keys
from bss_env.station.params import Params

NOBODY = -1

LEDGER_LINES = (
    "swap_income",
    "energy_bought",
    "energy_sold",
    "price_deviation",
    "demand_charge",
    "wear",
    "shortfall",
)
OPERATING_LINES = (*LEDGER_LINES, "waiting", "lost_customers")


def ledger_lines(params: Params) -> tuple[str, ...]:
    return OPERATING_LINES if params.operating else LEDGER_LINES


class State(NamedTuple):
    """The first axis is the environment."""

    slot: np.ndarray
    energy_kwh: np.ndarray  # [bay]
    fullest: np.ndarray  # [rank], the bays from the fullest to the emptiest, after `rank_bays`
    peak_kw: np.ndarray
    served: np.ndarray
    lost: np.ndarray  # Those who have come, less those who were served or still wait
    shortfall_price: np.ndarray
    ledger: np.ndarray  # [line]
    # A control writes its requests to these two, and the slot cuts them to what was done.
    power_kw: np.ndarray  # [bay], positive into the battery
    customer: np.ndarray  # [bay], who gets its battery, or NOBODY
    # Only an operating station keeps the rest.
    waiting: np.ndarray  # [place], customers of earlier slots, in the order in which they came
    n_waiting: np.ndarray
    waited_slots: np.ndarray  # By all customers so far
    export_peak_kw: np.ndarray
    spilled_kwh: np.ndarray

    @classmethod
    def empty(cls, params: Params, size: int, customers: int) -> "State":
        bays = params.n_batteries
        return cls(
            slot=np.zeros(size, dtype=np.int64),
            energy_kwh=np.zeros((size, bays)),
            fullest=np.zeros((size, bays), dtype=np.uint32),
            peak_kw=np.zeros(size),
            served=np.zeros(size, dtype=np.int64),
            lost=np.zeros(size),
            shortfall_price=np.zeros(size),
            ledger=np.zeros((size, len(ledger_lines(params)))),
            power_kw=np.zeros((size, bays)),
            customer=np.zeros((size, bays), dtype=np.int64),
            waiting=np.zeros((size, customers if params.patience_slots else 0), dtype=np.int32),
            n_waiting=np.zeros(size, dtype=np.int64),
            waited_slots=np.zeros(size, dtype=np.int64),
            export_peak_kw=np.zeros(size),
            spilled_kwh=np.zeros(size),
        )


@inner
def rank_bays(state: State, i: int) -> None:
    """An insertion sort, because a slot leaves the order nearly as it was."""
    energy_kwh, fullest = state.energy_kwh[i], state.fullest[i]
    for rank in range(1, len(fullest)):
        bay, place = fullest[rank], rank
        if energy_kwh[fullest[rank - 1]] < energy_kwh[bay]:
            while place > 0 and energy_kwh[fullest[place - 1]] < energy_kwh[bay]:
                fullest[place] = fullest[place - 1]
                place -= 1
            fullest[place] = bay


@inner
def rank_roughly(params: Params, state: State, i: int, work: np.ndarray) -> None:
    """Leave `rank_bays` nothing to do but near ties, however much the order has changed.

    A battery's key is its energy, and in the last bits its former rank. `work` is [2, `KEYS`]
    int32, with the least of all keys beyond the last bay.
    """
    keys, bays, fullest = work[0], work[1], state.fullest[i]
    steps_per_kwh = 2**25 / params.capacity_kwh
    for rank in range(params.n_batteries):
        bays[rank] = bay = fullest[rank]
        keys[rank] = np.int32(state.energy_kwh[i, bay] * steps_per_kwh) * KEYS + KEYS - 1 - rank
    sort_keys(keys)
    for rank in range(params.n_batteries):
        fullest[rank] = bays[~keys[rank] & KEYS - 1]
