"""The pricing game's parameters. Every price of energy is per kWh."""

from collections.abc import Mapping
from typing import ClassVar, Self

import numpy as np
import pydantic

from bss_env.core.sources import is_inline
from bss_env.errors import InputError
from bss_env.pricing.keys import PricingKeys
from bss_env.pricing.sites import MAX_PRICE, PAPER_STATIONS, Station

_VOLATILE = {
    "price_range": (0.1, 0.45),
    "tariff_range": (0.02, 0.3),
    "mean_tariff_cap": 0.3,
    "mean_price": 0.08,
    "demand_spread": 0.35,
    "period_spread": 0.3,
    "queue_power": 3,
    "markup": 0.135,  # The best on 400 training days, in steps of 0.005
}


class PricingScenario(PricingKeys):
    """A city, its grid, the players and their days. Money is in the prices' currency."""

    presets: ClassVar[Mapping[str, Mapping[str, object]]] = {"paper": {}, "volatile": _VOLATILE}

    @pydantic.model_validator(mode="after")
    def _check_players(self) -> Self:
        if self.roads and not self.stations:
            raise InputError(
                "roads is given but stations is not. Place them, as in stations = "
                "[{node = 10, operator = 0, bus = 4}, {node = 16, operator = 1, bus = 6}]."
            )
        if self.trips and not self.roads:
            raise InputError("trips is given but roads is not. Name the network's file too.")
        operators = sorted({station.operator for station in self.sites})
        if operators != list(range(len(operators))):
            raise InputError(f"The stations' operators are {operators}. Number them from 0 up.")
        if self.operator not in operators:
            raise InputError(f"operator is {self.operator}, but stations has only {operators}.")
        if self.cooperate and self.role == "cno":
            raise InputError(
                'cooperate is true, but role is "cno", one operator against the others. '
                'Set role to "cartel" or "dso".'
            )
        for name in ("stations", "generators"):
            for index, placed in enumerate(getattr(self, name) or ()):
                if placed.feeder >= self.n_feeders:
                    raise InputError(
                        f"{name}[{index}].feeder is {placed.feeder}, but feeders has only "
                        f"{self.n_feeders}, numbered from 0."
                    )
        return self

    @pydantic.model_validator(mode="after")
    def _check_prices(self) -> Self:
        for name in ("price_range", "tariff_range"):
            if (ends := getattr(self, name))[1] - ends[0] < 1e-6:
                raise InputError(f"{name} is {ends}. Give a lower end, and then a higher one.")
        if self.mean_tariff_cap < self.tariff_range[0]:
            raise InputError(
                f"mean_tariff_cap ({self.mean_tariff_cap}) is below tariff_range "
                f"{self.tariff_range}, so no tariff is allowed."
            )
        if self.price_sensitivity * (self.price_range[0] / self.base_price - 1) >= 1:
            raise InputError(
                f"With base_price {self.base_price} and price_sensitivity "
                f"{self.price_sensitivity}, nobody charges at any price in price_range "
                f"{self.price_range}. All prices are per kWh."
            )
        stations = len(self.sites)
        for name in ("tariff", "opening_prices"):
            rows = getattr(self, name)
            if isinstance(rows, tuple) and [len(r) for r in rows] != [self.n_periods] * stations:
                raise InputError(
                    f"{name} needs {stations} rows (stations) of {self.n_periods} prices "
                    "(the periods of demand_profile)."
                )
        if self.opening_prices is not None:
            low, high = self.price_range
            if not low <= np.min(self.opening_prices) <= np.max(self.opening_prices) <= high:
                raise InputError(f"opening_prices must lie within price_range {self.price_range}.")
        return self

    @pydantic.model_validator(mode="after")
    def _check_day(self) -> Self:
        if self.arrivals is not None or self.arrival_column is not None:
            raise InputError("The pricing game has no arrivals. Its demand comes from trips.")
        if not any(self.demand_profile):
            raise InputError("demand_profile is all zeros. Give some period a demand.")
        if is_inline(self.prices):
            if len(self.prices) != self.n_periods:
                raise InputError(
                    f"prices has {len(self.prices)} entries, but demand_profile has "
                    f"{self.n_periods}. Give both one for each period."
                )
            if max(map(abs, self.prices)) > MAX_PRICE:
                raise InputError(f"prices must be per kWh, and within ±{MAX_PRICE:g}.")
        elif 1440 % self.period_minutes or 60 * self.start_hour % self.period_minutes:
            raise InputError(
                f"period_minutes ({self.period_minutes}) must divide a day, and the time from "
                f"midnight to start_hour ({self.start_hour})."
            )
        elif 60 * self.start_hour + self.n_periods * self.period_minutes > 1440:
            raise InputError(
                f"From start_hour {self.start_hour}, the {self.n_periods} periods of "
                f"demand_profile, at {self.period_minutes} period_minutes, run past midnight."
            )
        return self

    @property
    def n_periods(self) -> int:
        """The number of periods in a day."""
        return len(self.demand_profile)

    @property
    def period_hours(self) -> float:
        """The length of a period."""
        return self.period_minutes / 60

    @property
    def n_feeders(self) -> int:
        """The number of feeders, given or built in."""
        return len(self.feeders) if self.feeders else 2

    @property
    def sites(self) -> tuple[Station, ...]:
        """`stations`, or the paper's. With one feeder, those all join it."""
        if self.stations is None and self.n_feeders == 1:
            return tuple(site.model_copy(update={"feeder": 0}) for site in PAPER_STATIONS)
        return self.stations or PAPER_STATIONS

    @property
    def players(self) -> tuple[np.ndarray, ...]:
        """The stations of each CNO, or all as one where they cooperate."""
        operators = np.array([site.operator for site in self.sites])
        if self.cooperate or self.role == "cartel":
            operators[:] = 0
        return tuple(np.flatnonzero(operators == k) for k in range(operators.max() + 1))

    @property
    def own_stations(self) -> np.ndarray:
        """Those whose price, or for the DSO whose tariff, the agent sets."""
        return self.players[self.operator] if self.role == "cno" else np.arange(len(self.sites))

    @property
    def answering_rivals(self) -> tuple[np.ndarray, ...]:
        """The stations of each CNO who reprices between the rounds of another."""
        if self.role != "cno" or self.rivals == "fixed":
            return ()
        return tuple(own for k, own in enumerate(self.players) if k != self.operator)

    def for_training(self) -> Self:
        """This scenario without its fixed `date`, for a policy to learn from."""
        return self.replace(date=None)
