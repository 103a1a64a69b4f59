"""How drivers answer the stations' prices, and what that earns (Lu et al., eqs. 3–10)."""

import functools
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from bss_env.data.networks import read_roads
from bss_env.pricing.day import Days
from bss_env.pricing.scenario import PricingScenario
from bss_env.pricing.traffic.equilibrium import Traffic
from bss_env.pricing.traffic.network import ELECTRIC, Stops, Travel
from bss_env.pricing.traffic.nguyen_dupuis import nguyen_dupuis
from bss_env.pricing.traffic.query import Query

if TYPE_CHECKING:
    from bss_env.pricing.grid.feeders import Grid

_ROUNDING_GAP = 1e-14
"""Where trips cost so much that the tolerance is lost in rounding, a solve ends at this gap."""
_ROUNDING_FLOW = 1e-9
"""An emptied station may keep a trace of a vehicle. Its operator must not reprice for that."""


def travelling_share(scenario: PricingScenario, price: np.ndarray) -> np.ndarray:
    """The EVs that travel, for each one that would at the base price (eqs. 5–7)."""
    deviation = price.mean(axis=-2) / scenario.base_price - 1
    return np.maximum(1 - scenario.price_sensitivity * deviation, 0.0)


def total(values: np.ndarray) -> np.ndarray:
    """The sum over stations and periods, rounded alike in a batch of any size."""
    return np.ascontiguousarray(values).reshape(*values.shape[:-2], -1).sum(axis=-1)


class Game:
    """`size` cities. `tariff`, `price` and `load_kwh` are [environment, station, period].

    The *tariff* is what a station pays the DSO, and the *price* what a driver pays the station.
    `load_kwh` belongs to the prices that were last posted.
    """

    def __init__(self, scenario: PricingScenario, size: int) -> None:
        self.scenario = scenario
        self.roads = (
            read_roads(scenario.roads, scenario.trips) if scenario.roads else nguyen_dupuis()
        )
        self.evs_per_station = scenario.ev_share * self.roads.trips.sum() / len(scenario.sites)
        self.traffic = Traffic(self.roads, self._stops(), self._travel(), size)
        self.days = Days.empty(size, scenario.n_periods)
        shape = (size, len(scenario.sites), scenario.n_periods)
        self.tariff, self.price, self.load_kwh = (np.zeros(shape) for _ in range(3))
        self.everyone = np.ones(size, dtype=np.bool_)

    def _stops(self) -> Stops:
        scenario, sites = self.scenario, self.scenario.sites
        return Stops(
            tuple(site.node for site in sites),
            tuple(site.capacity_per_hour or self.evs_per_station for site in sites),
            scenario.charge_minutes / scenario.road_unit_minutes,
            scenario.queue_minutes / scenario.road_unit_minutes,
            scenario.queue_power,
        )

    def _travel(self) -> Travel:
        scenario = self.scenario
        return Travel(
            periods=scenario.n_periods,
            time_price=scenario.time_price_per_hour * scenario.road_unit_minutes / 60,
            ev_share=scenario.ev_share,
            shift_cost=scenario.shift_price,
            max_shift=scenario.max_shift,
            background=scenario.background_traffic,
        )

    @functools.cached_property
    def grid(self) -> "Grid":
        from bss_env.pricing.grid.feeders import Grid

        return Grid(self.scenario)

    @functools.cached_property
    def _usual_routes(self) -> Sequence[np.ndarray]:
        """Those of the profile's own demand at one price, from which every day starts."""
        scenario, traffic = self.scenario, Traffic(self.roads, self._stops(), self._travel())
        demand = np.array([[scenario.demand_profile] * 2], dtype=np.float64)
        charge_cost, mask = np.zeros_like(self.price[:1]), np.ones(1, dtype=np.bool_)
        traffic.solve(Query(demand, charge_cost, mask, _ROUNDING_GAP, scenario.traffic_tolerance))
        return traffic.state

    def loads_at(self, price: np.ndarray, mask: np.ndarray) -> np.ndarray:
        """The kWh that each station would sell (eqs. 8–10). Only the masked rows are of use."""
        scenario, demand = self.scenario, self.days.demand.copy()
        demand[:, ELECTRIC] *= travelling_share(scenario, price)
        charge_cost = np.multiply(price, scenario.charge_kwh, order="C")
        self.traffic.solve(
            Query(demand, charge_cost, mask, _ROUNDING_GAP, scenario.traffic_tolerance)
        )
        flow = self.traffic.station_flow
        return flow * (flow > _ROUNDING_FLOW) * (scenario.charge_kwh * scenario.period_hours)

    def post(self, mask: np.ndarray) -> None:
        """Let the drivers answer `price`."""
        np.copyto(self.load_kwh, self.loads_at(self.price, mask), where=mask[:, None, None])

    def profit(self, stations: np.ndarray) -> np.ndarray:
        """What these stations earn in each environment (eq. 3)."""
        return total(((self.price - self.tariff) * self.load_kwh)[:, stations])

    def quote_tariffs(self, mask: np.ndarray) -> None:
        """Set the tariff that the scenario names."""
        scenario = self.scenario
        if scenario.tariff == "wholesale":
            self.tariff[mask] = self.days.price[mask, None]
        elif scenario.tariff == "marginal":
            self.traffic.start_from(self._usual_routes, mask)
            load_kwh = self.loads_at(np.full_like(self.price, scenario.base_price), mask)
            for i in np.flatnonzero(mask):
                self.tariff[i] = self.grid.dispatch(self.days.price[i], load_kwh[i]).station_price
        else:
            self.tariff[mask] = scenario.tariff

    def open(self, mask: np.ndarray) -> None:
        """Post the opening prices, with no memory of earlier ones."""
        scenario = self.scenario
        if scenario.opening_prices is None:
            self.price[mask] = np.clip(self.tariff[mask] + scenario.markup, *scenario.price_range)
        else:
            self.price[mask] = scenario.opening_prices
        self.traffic.start_from(self._usual_routes, mask)
        self.post(mask)
