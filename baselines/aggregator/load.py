"""The grid's own load, and the indexes of its shape (Zhang et al., eqs. 16a–c)."""

from typing import NamedTuple

import numpy as np

from bss_env import InputError, data
from bss_env.aggregator import AggregatorScenario
from bss_env.core.sources import is_inline
from bss_env.data.every_day import EVERY_DAY


class LoadIndexes(NamedTuple):
    fluctuation_mw2: float
    peak_to_valley_mw: float
    load_rate_percent: float  # NaN if the load is never above zero

    @classmethod
    def of(cls, load_kw: np.ndarray) -> "LoadIndexes":
        load_mw = load_kw / 1000
        rate = 100 * load_mw.mean() / load_mw.max() if load_mw.max() > 0 else np.nan
        return cls(float(load_mw.var() * len(load_mw)), float(np.ptp(load_mw)), float(rate))


def grid_load(scenario: AggregatorScenario) -> tuple[np.ndarray, str]:
    """The load in each slot without the stations, in kW, and where it comes from."""
    if scenario.grid_load is None:
        load_kw = 1000 * scenario.n_stations * np.resize(scenario.load_profile_mw, scenario.n_slots)
        return load_kw, "generated: load_profile_mw for each station. Give your own as grid_load"
    if is_inline(scenario.grid_load):
        return np.array(scenario.grid_load), "the list in grid_load"
    from bss_env.data.recorded import read_recorded  # It imports pandas, which is slow.

    source = scenario.grid_load
    series = read_recorded(
        list(source) if isinstance(source, tuple) else source,
        "loads",
        scenario.load_column,
        scenario.load_unit,
        dayfirst=scenario.dayfirst,
        timezone=scenario.timezone,
    )
    days_kw = data.by_day(series)
    dates, date = days_kw.index, scenario.load_date or scenario.date
    if list(dates) == [EVERY_DAY]:
        return np.resize(days_kw.iloc[0], scenario.n_slots), "the one day in grid_load"
    if date is None:
        about = f"the mean of the {len(dates)} day(s) in grid_load. Pick one with load_date"
        return np.resize(days_kw.mean(), scenario.n_slots), about
    if date not in dates:
        raise InputError(
            f"grid_load has no day {date}: it runs from {dates[0]} to {dates[-1]}. "
            "Pick one of those with load_date."
        )
    return np.resize(days_kw.loc[date], scenario.n_slots), f"grid_load on {date}"
