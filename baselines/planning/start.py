"""Completes the state that a plan starts from with the day's prices."""

import datetime as dt

from bss_env.core.measured_state import MeasuredState
from bss_env.core.single import SingleEnv
from bss_env.core.sources import is_recorded, price_dates
from bss_env.data.every_day import EVERY_DAY
from bss_env.errors import InputError

_PRICE_KEYS = ("prices", "price_forecast")


def with_prices(
    env: SingleEnv, state: MeasuredState, date: dt.date | None, usual: dt.date, seed: int
) -> tuple[MeasuredState, str]:
    """The state with prices, and a sentence that says whose they are.

    A file gives those of `date`, or of the scenario's, or of the `usual` one, or its last.
    """
    scenario = env.scenario
    is_stated = any(getattr(state, key, None) is not None for key in _PRICE_KEYS)
    dates = [] if is_stated else [one for one in price_dates(scenario) if one != EVERY_DAY]
    if date and not dates:
        raise InputError("date picks the prices from a file with dates, but none is used. Drop it.")
    if is_stated:
        return state, "The prices are the state's."
    if getattr(scenario, "prices", ()) is None:
        return state, (
            f"The prices are generated, from seed {seed}. Give yours by --prices or in the state."
        )
    if not dates:
        return state, "The prices are the scenario's, which are the same each day."
    last = max(dates) - dt.timedelta(getattr(scenario, "days", 1) - 1)
    asked = date or scenario.date
    chosen = asked or (usual if usual in dates and usual <= last else last)
    # The logs need not have that date.
    logs = {
        key: None
        for key in scenario.path_keys
        if key not in _PRICE_KEYS and is_recorded(getattr(scenario, key))
    }
    probe = type(env)(scenario.model_copy(update={"date": chosen, **logs}))
    probe.reset(seed=seed)
    found = probe.measure()
    prices = {key: getattr(found, key) for key in _PRICE_KEYS if hasattr(found, key)}
    sentence = f"The prices are those of {chosen}."
    if not asked and chosen != usual:
        sentence += f" That is the files' last, since they lack {usual}. --date picks another."
    return state.model_copy(update=prices), sentence
