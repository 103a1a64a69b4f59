"""How the DSO serves a day's loads, and what that costs it."""

import dataclasses
from typing import Any

import numpy as np

from bss_env.errors import InputError
from bss_env.pricing.day import PricingDay
from bss_env.pricing.scenario import PricingScenario

LEDGER_LINES = ("charging_sales", "energy", "other_sales", "generation", "unserved", "limits")
TIGHT = 1e-5
"""The relaxation is tight if it invents less than this share of the power that is served."""


@dataclasses.dataclass(frozen=True, eq=False)
class Dispatch:
    """The cheapest way to serve the loads. Each array's last axis is the period.

    Attributes:
        buses: Each bus's feeder, and its number there.
        load_kwh: By station.
        voltage: By bus, per unit.
        marginal_price: By bus: the cost of one more kWh there.
        station_price: `marginal_price` at each station's bus.
        unserved_kwh: By bus: the load that the feeder could not carry.
        generation_kw: By generator.
        generation_kvar: By generator.
        bought_kwh: At the wholesale price, in all.
        losses_kwh: In all lines.
        relaxation_gap: The apparent power that the cones lose beyond what the flows would, as a
            share of the load, in the worst period.
        money: The ledger's lines, without the sales to stations.
    """

    buses: tuple[tuple[int, int], ...]
    load_kwh: np.ndarray
    voltage: np.ndarray
    marginal_price: np.ndarray
    station_price: np.ndarray
    unserved_kwh: np.ndarray
    generation_kw: np.ndarray
    generation_kvar: np.ndarray
    bought_kwh: np.ndarray
    losses_kwh: np.ndarray
    relaxation_gap: float
    money: dict[str, float]

    @property
    def tight(self) -> bool:
        """Whether this is a real AC power flow. If not, its cost is only a lower bound."""
        return self.relaxation_gap <= TIGHT

    def ledger(self, tariff: np.ndarray) -> dict[str, float]:
        """The DSO's money, by line, if the stations pay this tariff (eq. 11)."""
        lines = {"charging_sales": float((tariff * self.load_kwh).sum()), **self.money}
        return {name: lines[name] for name in LEDGER_LINES}


def dispatch(scenario: PricingScenario, day: PricingDay, load_kwh: Any) -> Dispatch:
    """Serve the stations' loads, [station, period], and the feeders' own at the least cost."""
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
    from bss_env.pricing.grid.program import Grid

    return Grid(scenario).dispatch(day.prices, load_kwh)
