"""A scenario's feeders, as the game uses them.

Building the cone program takes as long as several dispatches, and a solver plays one day in
several environments. So grids of one scenario share their programs and their latest dispatches.
"""

import copy
import functools
import math
import threading
import warnings
import weakref

import numpy as np

from bss_env.core.compiled import clock
from bss_env.errors import DataWarning
from bss_env.pricing.grid.layout import Layout, lay_out
from bss_env.pricing.grid.program import Program
from bss_env.pricing.grid.result import Dispatch
from bss_env.pricing.scenario import PricingScenario

_REMEMBERED = 32


class _Programs:
    """There is one for each thread that dispatches at the same time."""

    def __init__(self, scenario: PricingScenario, layout: Layout) -> None:
        self.scenario, self.layout = scenario, layout
        idle: list[Program] = []
        self.least_seconds = least_seconds = [math.inf]

        @functools.lru_cache(_REMEMBERED)
        def dispatch(wholesale: bytes, load_kwh: bytes) -> Dispatch:
            try:
                program = idle.pop()
            except IndexError:
                program = Program(scenario, layout)
            loads = np.frombuffer(load_kwh).reshape(-1, scenario.n_periods)
            started, served = clock(), program.dispatch(np.frombuffer(wholesale), loads)
            least_seconds[0] = min(least_seconds[0], clock() - started)
            idle.append(program)
            return served

        self._dispatch = dispatch

    def dispatch(self, wholesale: np.ndarray, load_kwh: np.ndarray) -> Dispatch:
        given = (np.asarray(array, np.float64).tobytes() for array in (wholesale, load_kwh))
        return copy.deepcopy(self._dispatch(*given))


_IN_USE: weakref.WeakSet[_Programs] = weakref.WeakSet()
_LOOKING_UP = threading.Lock()


def _programs_of(scenario: PricingScenario, layout: Layout) -> _Programs:
    """The layout is compared too, since a feeder's file may have changed."""
    with _LOOKING_UP:
        for programs in _IN_USE:
            if programs.layout == layout and programs.scenario == scenario:
                return programs
        _IN_USE.add(programs := _Programs(scenario, layout))
        return programs


class Grid:
    """Serves any loads at any prices. A dispatch does not depend on earlier ones."""

    def __init__(self, scenario: PricingScenario) -> None:
        self.scenario, self.layout = scenario, lay_out(scenario)
        self._programs, self._has_shed = _programs_of(scenario, self.layout), False

    def __reduce__(self) -> tuple[object, ...]:
        return Grid, (self.scenario,)

    @property
    def seconds(self) -> float:
        """The least that a dispatch has taken that was not remembered. Infinite before any."""
        return self._programs.least_seconds[0]

    def dispatch(self, wholesale: np.ndarray, load_kwh: np.ndarray) -> Dispatch:
        served = self._programs.dispatch(wholesale, load_kwh)
        if served.unserved_kwh.any() and not self._has_shed:
            self._has_shed = True
            _report_own_shedding(self._programs.dispatch(wholesale, np.zeros_like(load_kwh)))
        return served


def _report_own_shedding(without_evs: Dispatch) -> None:
    """No tariff can avoid that cost, and it would pass for the stations' doing."""
    by_bus = without_evs.unserved_kwh.sum(axis=1)
    if by_bus.any():
        feeder, bus = without_evs.buses[int(by_bus.argmax())]
        warnings.warn(
            f"With no EV on them, the feeders shed {by_bus.sum():,.0f} kWh a day of their own "
            f"load, most at bus {bus} of feeder {feeder}. Lower other_load, add generators, or "
            "check the voltage limits and ratings in the feeder's file.",
            DataWarning,
            stacklevel=3,
        )
