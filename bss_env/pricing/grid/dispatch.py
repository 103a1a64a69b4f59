"""How the DSO serves a day's loads, and what that costs it."""

import numpy as np
from numpy.typing import ArrayLike

from bss_env.errors import InputError
from bss_env.pricing.day import PricingDay
from bss_env.pricing.grid.result import Dispatch
from bss_env.pricing.scenario import PricingScenario


def dispatch(scenario: PricingScenario, day: PricingDay, load_kwh: ArrayLike) -> Dispatch:
    """Serve the stations' loads, and the feeders' own, at the least cost.

    Args:
        scenario: Its feeders, generators and stations are used.
        day: Its wholesale prices are used.
        load_kwh: What each station draws, [station, period].

    Returns:
        The power flow, the marginal prices and the DSO's costs.
    """
    if not isinstance(scenario, PricingScenario) or not isinstance(day, PricingDay):
        raise InputError("Give a PricingScenario and a PricingDay: env.scenario and env.day.")
    shape = (len(scenario.sites), scenario.n_periods)
    try:
        load_kwh = np.array(load_kwh, dtype=np.float64)
    except (TypeError, ValueError):
        load_kwh = np.zeros(())
    if load_kwh.shape != shape or not np.all((load_kwh >= 0) & (load_kwh <= 1e12)):
        raise InputError(f"load_kwh must be {shape} numbers, [station, period], from 0 to 1e12.")
    if len(day.prices) != shape[1]:
        raise InputError(f"The day has {len(day.prices)} periods, but the scenario has {shape[1]}.")
    from bss_env.pricing.grid.feeders import Grid

    return Grid(scenario).dispatch(day.prices, load_kwh)
