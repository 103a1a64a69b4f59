"""An expressway's measured state, and the day that agrees with it."""

from typing import ClassVar

import numpy as np

from bss_env.core.keys import key
from bss_env.core.measured_state import Count, MeasuredState, Share, by_slot, check_length
from bss_env.errors import InputError
from bss_env.expressway.day import ExpresswayDay
from bss_env.expressway.scenario import ExpresswayScenario


class ExpresswayState(MeasuredState):
    """A road at one moment, for `reset(options={"state": state})` and `baselines.plan`."""

    drawn_keys: ClassVar[tuple[str, ...]] = ("prices", "soc")

    soc: tuple[Share, ...] | None = key(
        None,
        "share",
        "The charge in each bay, station by station. It is needed after hour 0, and is rounded "
        "down to the scenario's steps, within `min_soc` and `max_soc`.",
        shown="the day's",
    )
    needing: tuple[Count, ...] | None = key(
        None, "", "This hour's EVs with each of the scenario's `arrival_soc`.", shown="none"
    )
    sparing: tuple[Count, ...] | None = key(
        None, "", "This hour's EVs with each of its `spare_soc`.", shown="none"
    )
    arrived: Count | None = key(None, "", "The needing EVs of earlier hours.", shown="as expected")


def day_with(
    state: ExpresswayState, scenario: ExpresswayScenario, drawn: ExpresswayDay, hour: int
) -> ExpresswayDay:
    """The `drawn` day after this `hour`. Its first stock is the state's."""
    prices, soc = drawn.prices, drawn.initial_soc
    if state.prices is not None:
        prices = by_slot("prices", state.prices, scenario.n_slots, 60)
    if state.soc is not None:
        check_length("soc", state.soc, len(soc), "batteries")
        soc = np.clip(state.soc, scenario.min_soc, scenario.max_soc)
    elif hour:
        raise InputError(f"The state needs soc: the charge in each of the {len(soc)} bays.")
    needing, sparing = drawn.needing.copy(), drawn.sparing.copy()
    for name, evs, kinds in (
        ("needing", needing, "arrival_soc"),
        ("sparing", sparing, "spare_soc"),
    ):
        evs[: hour + 1] = 0
        if (now := getattr(state, name)) is not None:
            check_length(name, now, evs.shape[1], f"in {kinds}")
            evs[hour] = now
    return ExpresswayDay(prices, needing, sparing, soc)
