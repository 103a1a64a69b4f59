"""The stations and generators that a scenario places on its roads and feeders."""

from typing import Annotated, Self

import pydantic
from pydantic import Field

from bss_env.core.keys import key
from bss_env.core.scenario import Strict
from bss_env.errors import InputError

MAX_PRICE = 1e4

Amount = Annotated[float, Field(ge=0, le=1e6)]
Price = Annotated[float, Field(ge=0, le=MAX_PRICE)]
Size = Annotated[float, Field(ge=1e-3, le=1e6)]


class Station(Strict):
    """A charging station: its road node, its operator, and where it joins the grid."""

    node: int = key(..., "", "Its node, as the roads number it.", ge=0, le=10**15)
    operator: int = key(..., "", "The CNO that owns it, counted from 0.", ge=0)
    feeder: int = key(0, "", "The feeder that it joins, counted from 0.", ge=0)
    bus: int = key(..., "", "Its bus, as that feeder numbers it.")
    capacity_per_hour: Size | None = key(
        None,
        "EVs an hour",
        "The flow at which its queue takes `queue_minutes`.",
        shown="an even share of the EVs",
    )


class Generator(Strict):
    """A generator of the DSO. Its marginal price rises evenly with its power."""

    feeder: int = key(0, "", "The feeder that it joins, counted from 0.", ge=0)
    bus: int = key(..., "", "Its bus, as that feeder numbers it.")
    max_kw: Size = key(..., "kW", "Its highest active power. Its lowest is zero.")
    max_kvar: Amount = key(0.0, "kvar", "Its highest reactive power, in either direction.")
    price_at_zero: Price = key(..., "per kWh", "Its marginal cost at no power.")
    price_at_max: Price = key(..., "per kWh", "Its marginal cost at `max_kw`.")
    ramp_kw_per_hour: Amount | None = key(
        None, "kW an hour", "How fast its power may change.", shown="no limit"
    )

    @pydantic.model_validator(mode="after")
    def _check_convex(self) -> Self:
        if self.price_at_zero > self.price_at_max:
            raise InputError("price_at_zero is above price_at_max. Exchange them.")
        return self


PAPER_STATIONS = (
    Station(node=7, operator=0, feeder=0, bus=4, capacity_per_hour=80),
    Station(node=9, operator=0, feeder=1, bus=6, capacity_per_hour=80),
    Station(node=10, operator=1, feeder=0, bus=4, capacity_per_hour=60),
    Station(node=12, operator=1, feeder=1, bus=6, capacity_per_hour=100),
)
