"""All of a scenario's feeders as one forest, in per unit on one base."""

import math
from typing import NamedTuple

import numpy as np

from bss_env.data.networks.feeder import Bus, Feeder, Line, Unit, read_feeder
from bss_env.errors import InputError
from bss_env.pricing.grid.case18 import CASE18
from bss_env.pricing.scenario import PricingScenario
from bss_env.pricing.sites import Generator

MAX_BUS_PERIODS = 50_000


class Layout(NamedTuple):
    """Buses are counted through all feeders, and lines and units name them by that count."""

    base_mva: float
    labels: tuple[tuple[int, int], ...]  # Each bus's feeder and its number there
    buses: tuple[Bus, ...]
    lines: tuple[Line, ...]
    units: tuple[Unit, ...]
    station_bus: tuple[int, ...]


def lay_out(scenario: PricingScenario) -> Layout:
    feeders = [read_feeder(path) for path in scenario.feeders or ()] or [CASE18, CASE18]
    labels = tuple((k, bus.number) for k, feeder in enumerate(feeders) for bus in feeder.buses)
    if len(labels) * scenario.n_periods > MAX_BUS_PERIODS:
        raise InputError(
            f"The feeders' {len(labels):,} buses × {scenario.n_periods} periods are more than "
            f"{MAX_BUS_PERIODS:,}, the limit. Use fewer feeders or periods."
        )
    count = {label: at for at, label in enumerate(labels)}

    def find(key: str, index: int, feeder: int, bus: int) -> int:
        if (feeder, bus) not in count:
            name = scenario.feeders[feeder] if scenario.feeders else "the built-in feeder"
            raise InputError(f"{key}[{index}].bus is {bus}, but {name} has no such bus.")
        return count[feeder, bus]

    base_mva = _fitting_base(feeders)
    lines, units = [], []
    for k, feeder in enumerate(feeders):
        for line in feeder.lines:
            line = line._replace(near=count[k, line.near], far=count[k, line.far])
            lines.append(_rebased(line, base_mva / feeder.base_mva))
        if scenario.feeders or scenario.generators is None:
            units += [unit._replace(bus=count[k, unit.bus]) for unit in feeder.generators]
    for index, added in enumerate(scenario.generators or ()):
        units.append(_unit(added, find("generators", index, added.feeder, added.bus)))
    return Layout(
        base_mva,
        labels,
        tuple(bus for feeder in feeders for bus in feeder.buses),
        tuple(lines),
        tuple(units),
        tuple(find("stations", m, site.feeder, site.bus) for m, site in enumerate(scenario.sites)),
    )


def _fitting_base(feeders: list[Feeder]) -> float:
    """The largest feeder's load, so that flows are of order one whatever base a file chose."""
    loads = [np.hypot(*np.array([bus[1:3] for bus in one.buses]).T).sum() for one in feeders]
    return max(float(np.max(loads)), 1.0)


def _rebased(line: Line, ratio: float) -> Line:
    return line._replace(
        resistance=line.resistance * ratio,
        reactance=line.reactance * ratio,
        charging=line.charging / ratio,
    )


def _unit(generator: Generator, bus: int) -> Unit:
    max_mw, max_mvar = generator.max_kw / 1000, generator.max_kvar / 1000
    rise_per_mwh = 1000 * (generator.price_at_max - generator.price_at_zero)
    ramp = math.inf if generator.ramp_kw_per_hour is None else generator.ramp_kw_per_hour / 1000
    cost = (rise_per_mwh / (2 * max_mw), 1000 * generator.price_at_zero, 0.0)
    return Unit(bus, 0.0, max_mw, -max_mvar, max_mvar, cost, ramp)
