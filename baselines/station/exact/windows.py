"""Solves a long episode a day at a time, which takes time in proportion to its length.

Windows meet at the quietest hour, and each looks some hours past it. Their plans are joined into
one. So are their prices, at which the whole episode's Lagrangian is a bound like any other: a bad
join can only loosen it.
"""

import dataclasses
import itertools
from typing import NamedTuple

import numpy as np

from baselines.solution import Answer, Settings
from baselines.station.exact.busy_day import by_levels, is_busy
from baselines.station.exact.instance import Instance
from baselines.station.exact.polishing import as_played
from baselines.station.exact.search import Search
from baselines.station.exact.shared_limits import Prices
from baselines.station.exact.simple_plan import simple_plan
from baselines.station.plan import StationPlan
from bss_env.station import StationDay
from bss_env.station.dynamics import refill_price
from bss_env.station.power import meter_by_slot
from bss_env.station.state import NOBODY

_AHEAD_HOURS, _QUIET_HOURS = 5, 4


class _Window(NamedTuple):
    start: int
    end: int  # It is kept up to this slot, and looks further.
    instance: Instance
    prices: Prices

    @property
    def swap_exits(self) -> dict[tuple[int, float], float]:
        """The price of each, by the episode's slot and the least energy."""
        own, count = self.instance, self.instance.first_end
        exits = zip(own.exit_period[:count] + self.start, own.exit_kwh, strict=False)
        return dict(zip(exits, self.prices.exit_price, strict=False))


def by_windows(instance: Instance, settings: Settings) -> tuple[Answer, Prices]:
    """A plan, and prices for the bound. Every period of `instance` must be one slot."""
    params, day = instance.params, instance.day
    plan, windows = StationPlan.idle(instance.scenario, day), []
    ahead = int(np.ceil(_AHEAD_HOURS / params.slot_hours))
    # A window's own gap closes far below what is asked of it.
    settings = dataclasses.replace(settings, gap=min(2 * settings.gap, 0.5))
    for start, end in itertools.pairwise(_seams(instance)):
        own = _window(instance, plan, start, min(end + ahead, params.n_slots))
        (found, _, _), prices = _solved(own, settings)
        assert isinstance(found, StationPlan)
        customer = found.customer[: end - start]
        plan.customer[start:end] = customer + day.first[start] * (customer != NOBODY)
        plan.power_kw[start:end] = found.power_kw[: end - start]
        windows.append(_Window(start, end, own, prices))
    return as_played(instance, plan), _joined(instance, windows)


def _solved(window: Instance, settings: Settings) -> tuple[Answer, Prices]:
    start = simple_plan(window)
    if is_busy(window):
        return list(by_levels(window, settings, start))[-1]
    search = Search(window, settings, start)
    search.bound_and_dive()
    return search.best, search.prices


def _seams(instance: Instance) -> list[int]:
    """Each day's comes after the hours with the fewest customers, so that the stock is ready.

    Nobody may be waiting then, so it moves back to a slot after which nobody can be.
    """
    params, day = instance.params, instance.day
    slots, quiet = (max(round(hours / params.slot_hours), 1) for hours in (24, _QUIET_HOURS))
    usual = np.bincount(day.arrival_slot % slots, minlength=slots)
    first = int(np.argmin(sum(np.roll(usual, back + 1) for back in range(quiet))))
    seams = []
    for slot in range(first + slots * (2 * first < slots), params.n_slots - slots // 3, slots):
        near = np.arange(slot, max(slot - quiet, 0), -1)
        waiting = day.first[near] - day.first[np.maximum(near - params.patience_slots, 0)]
        seams.append(int(near[waiting.argmin()]))
    return [0, *seams, params.n_slots]


def _window(instance: Instance, plan: StationPlan, start: int, end: int) -> Instance:
    """These slots as a day of their own, from the state in which `plan` leaves the station."""
    params, day, slots = instance.params, instance.day, slice(start, end)
    energy_kwh = params.start_kwh.copy()
    for power_kw, customer in zip(plan.power_kw[:start], plan.customer, strict=False):
        energy_kwh += power_kw * params.slot_hours
        swaps = customer != NOBODY
        energy_kwh[swaps] = day.arrival_soc[customer[swaps]] * params.capacity_kwh
    draws_kw = meter_by_slot(params, day, plan.power_kw[:start])[0]
    is_last, prices = end == params.n_slots, day.prices[slots]
    keys = {
        **dict.fromkeys(
            ("price_forecast", "price_forecast_column", "solar", "solar_column", "date")
        ),
        "days": 1,
        "prices": tuple(prices),
        "arrivals": (),
        "initial_soc": tuple((energy_kwh / params.capacity_kwh).clip(0, 1).round(8)),
        "target_soc": tuple(params.target_kwh / params.capacity_kwh) if is_last else 1.0,
        "historical_peak_kw": draws_kw.max(initial=params.historical_peak_kw),
        "shortfall_price": instance.shortfall_price if is_last else refill_price(params, prices),
    }
    own = slice(day.first[start], day.first[end])
    own_day = StationDay(
        prices,
        day.arrival_slot[own] - start,
        day.arrival_soc[own],
        day.price_rise[slots],
        solar=day.solar[slots],
    )
    return Instance.of(instance.scenario.model_copy(update=keys), own_day)


def _joined(instance: Instance, windows: list[_Window]) -> Prices:
    """An exit's price includes the value of its bay in all later windows, so that is added."""
    exit_price, later_value = windows[-1].swap_exits, 0.0
    for window, later in zip(windows[-2::-1], windows[::-1], strict=False):
        own, its = window.swap_exits, later.swap_exits
        shared = [one for one in its if one in own][: instance.params.n_batteries // 4 + 1]
        if shared:
            later_value += float(np.median([its[one] - own[one] for one in shared]))
        exit_price |= {one: own[one] + later_value for one in own if one[0] < window.end}
    first_end, known = instance.first_end, sorted(exit_price.items()) or [((0, 0.0), 0.0)]
    slots, prices = [one[0] for one, _ in known], [price for _, price in known]
    exits = zip(instance.exit_period[:first_end], instance.exit_kwh, strict=False)
    swaps = [
        exit_price[one] if one in exit_price else np.interp(one[0], slots, prices) for one in exits
    ]
    by_period = [
        np.array([*one.prices[:4], one.prices.lane])[:, : one.end - one.start] for one in windows
    ]
    peak, draw, export, chargers, lane = np.hstack(by_period)
    ends = windows[-1].prices.exit_price[-len(instance.end_count) :]
    return Prices(peak, draw, export, chargers, np.append(swaps, ends), lane)
