"""A dispatch of the grid: its flows, prices and money."""

import dataclasses

import numpy as np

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
        """The DSO's money, by line, if the stations pay `tariff`, [station, period] (eq. 11)."""
        lines = {"charging_sales": float((tariff * self.load_kwh).sum()), **self.money}
        return {name: lines[name] for name in LEDGER_LINES}
