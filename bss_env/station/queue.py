"""The queue: those who wait from earlier slots, in the order of their coming, then the slot's."""

import numpy as np

from bss_env.core.compiled import inner
from bss_env.station.day import Days
from bss_env.station.params import Params
from bss_env.station.state import State


@inner
def n_waiting(params: Params, state: State, i: int) -> int:
    return state.n_waiting[i] if params.operating else 0


@inner
def queue_length(params: Params, days: Days, state: State, i: int) -> int:
    slot = state.slot[i]
    arriving = days.first[i, min(slot + 1, params.n_slots)] - days.first[i, slot]
    return n_waiting(params, state, i) + arriving


@inner
def customer_at(params: Params, days: Days, state: State, i: int, place: int) -> int:
    """Who has this place in the queue."""
    waiting = n_waiting(params, state, i)
    if params.operating and place < waiting:
        return int(state.waiting[i, place])
    return days.first[i, state.slot[i]] + place - waiting


@inner
def arrival_slot(days: Days, state: State, i: int, customer: int) -> int:
    """Of a customer in the queue."""
    slot = state.slot[i]
    while days.first[i, slot] > customer:
        slot -= 1
    return slot


@inner
def carry_over(params: Params, days: Days, state: State, i: int) -> None:
    """After the swaps, keep those who were not served and can wait for another slot."""
    slot, carried = state.slot[i], 0
    if params.patience_slots > 0 and slot + 1 < params.n_slots:
        oldest = days.first[i, max(slot + 1 - params.patience_slots, 0)]
        for place in range(queue_length(params, days, state, i)):
            customer = customer_at(params, days, state, i, place)
            if customer >= oldest and not is_among(customer, state.customer[i], params.n_batteries):
                state.waiting[i, carried] = customer
                carried += 1
    state.n_waiting[i] = carried


@inner
def is_among(customer: int, by_bay: np.ndarray, bays: int) -> bool:
    """Whether one of the first `bays` serves the customer."""
    found = False
    for bay in range(bays):
        found |= by_bay[bay] == customer
    return found
