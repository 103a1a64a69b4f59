"""An aggregator's measured state, and how it is written to a batch."""

import numpy as np

from bss_env.aggregator.day import PEAK, VALLEY, AggregatorDay
from bss_env.aggregator.scenario import AggregatorScenario
from bss_env.aggregator.state import DISCHARGING, DISPATCHED, OWN, Params, State
from bss_env.core.keys import key
from bss_env.core.measured_state import Count, MeasuredState, by_slot
from bss_env.errors import InputError

ON_PILES = [OWN, DISPATCHED, DISCHARGING]


class AggregatorState(MeasuredState):
    """Each alike station at one moment, for `reset(options={"state": …})` and `baselines.plan`."""

    full: Count | None = key(
        None,
        "",
        "Full batteries that are not on a pile. It is needed after hour 0. The rest wait.",
        shown="the scenario's",
    )
    began: tuple[tuple[Count, Count, Count], ...] = key(
        (),
        "",
        "For each of the last hours, the own charges, dispatched charges and discharges that "
        "began. They tell what is on the piles, and what is owed to dispatch.",
    )
    store_kwh: float | None = key(None, "kWh", "The store's energy.", shown="as at the start", ge=0)
    asked: Count | None = key(None, "", "Swaps wanted in earlier hours.", shown="as expected")
    served: Count | None = key(None, "", "Those that were served.", shown="all")


def day_with(
    state: AggregatorState, scenario: AggregatorScenario, drawn: AggregatorDay
) -> AggregatorDay:
    """The `drawn` day under the state's tariff."""
    if state.prices is None or np.array_equal(state.prices, drawn.prices):
        return drawn
    prices = by_slot("prices", state.prices, scenario.n_slots, 60)
    return AggregatorDay(prices, drawn.demand, scenario.peak_slots, scenario.valley_slots)


def write_state(
    params: Params,
    batch: State,
    i: int,
    state: AggregatorState,
    period: np.ndarray,
    expected_before: np.ndarray,
) -> None:
    """Move environment `i`, which is at the start of its day, on to the `state`."""
    slot, tally = state.slot_of(params.n_slots, 60), batch.tally[i]
    if len(state.began) > slot:
        raise InputError(
            f"The state's began lists {len(state.began)} hours, but {slot} have passed."
        )
    if slot and state.full is None:
        raise InputError("The state needs full: the full batteries at each station.")
    began = np.zeros(batch.began.shape[1:], dtype=np.int64)
    began[slot - len(state.began) : slot, ON_PILES] = np.reshape(state.began, (-1, len(ON_PILES)))
    running = began[max(slot + 1 - params.charge_slots, 0) : slot].sum(axis=0)
    full = params.full_at_start if state.full is None else state.full
    asked = round(expected_before[slot]) if state.asked is None else state.asked
    served = asked if state.served is None else state.served
    store_kwh = params.initial_kwh if state.store_kwh is None else state.store_kwh
    for name, value, limit, most in (
        (
            "batteries on piles",
            max(running.sum(), began.sum(axis=1).max()),
            "n_piles",
            params.n_piles,
        ),
        ("batteries full or on piles", full + running.sum(), "n_batteries", params.n_batteries),
        ("served", served, "asked", asked),
        ("store_kwh", store_kwh, "the store's most", params.most_kwh + 1e-6),
    ):
        if value > most:
            raise InputError(f"The state has {value:g} {name}, but {limit} is {most:g}.")
    batch.began[i], batch.running[i] = began, running
    tally["slot"], tally["asked"], tally["served"] = slot, asked, served
    tally["full"], tally["waiting"] = full, params.n_batteries - full - running.sum()
    tally["owed"] = began[:, DISCHARGING].sum() - began[:, DISPATCHED].sum()
    tally["store_kwh"] = store_kwh
    tally["peaks_left"] = np.count_nonzero(period[slot:] == PEAK)
    tally["valleys_left"] = np.count_nonzero(period[slot:] == VALLEY)
