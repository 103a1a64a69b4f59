"""Finds good multipliers without an LP, by gradient steps on the soft Lagrangian.

On a long road, column generation takes minutes to find multipliers as good.
"""

from collections.abc import Iterator

import numpy as np

from baselines.expressway.exact.lives import Multipliers, Starts, Supplies
from baselines.expressway.exact.smoothing import SoftLagrangian
from baselines.expressway.plan import Instance
from bss_env.core.compiled import clock

_STEPS = 800
# Temperatures and step sizes are shares of the cost of refilling a battery.
_FIRST_TEMPERATURE, _LAST_TEMPERATURES = 8e-3, (5e-5, 4e-4)
_TEMPERATURE_A_PRECISION = 0.5  # Softening costs the bound about two temperatures a life.
_FIRST_RATE, _LAST_RATE_A_TEMPERATURE = 0.1, 0.5
_RENT_RATE, _EXPORT_RATE = 0.3, 0.25  # Of the step size
_ROAD_RATES = np.array([0.2, 0.5, 0.5])[:, None, None]
_FIRST_DECAY, _SECOND_DECAY, _EPSILON = 0.92, 0.95, 0.3  # Adam's. Gradients are in batteries.


def refill_cost(instance: Instance) -> float:
    """About what it costs to make an empty battery ready. It sets the scale of the multipliers."""
    params = instance.params
    per_kwh = float(np.abs(instance.price).mean()) + params.refill_wear_per_kwh
    return per_kwh * params.step_kwh * params.ready + 1e-3


def steps(
    instance: Instance, starts: Starts, supplies: Supplies, precision: float, seconds: float
) -> Iterator[tuple[float, Multipliers]]:
    """The multipliers after each step of Adam, with how far its schedule has got, up to 1.

    Batteries choose by differences between multipliers, so a step in one alone upsets its
    neighbours, and a whole group would take very long to move. Groups therefore take steps too.
    A bay's *rent* for an hour is part of its station's multipliers in all earlier hours. And an EV
    can use any station up to its range, so what is scarce at one is dearer at all earlier ones.
    """
    soft, params = SoftLagrangian(instance, starts, supplies), instance.params
    places, kinds = (params.n_stations, len(instance.price)), instance.sparing.shape[1]
    hand_over, release, export = np.zeros(places), np.zeros((*places, kinds)), np.zeros(places)
    first_moment, second_moment = np.zeros((2, 6 + kinds, *places))
    for progress, rate, temperature in _schedule(instance, precision, seconds):
        rows = soft.gradient(Multipliers(hand_over, release, export), temperature)
        released = rows.release.sum(axis=2)
        without_bay = (rows.hand_over + released).cumsum(axis=1)
        upstream = np.cumsum([without_bay, rows.hand_over, released], axis=1)
        alone = rows.hand_over, rows.export, *np.moveaxis(rows.release, 2, 0)
        gradient = np.array([*upstream, without_bay, *alone])
        first_moment += (1 - _FIRST_DECAY) * (gradient - first_moment)
        second_moment += (1 - _SECOND_DECAY) * (gradient**2 - second_moment)
        step = rate * first_moment / (np.sqrt(second_moment) + _EPSILON)
        road_rent, road_hand_over, road_release = _ROAD_RATES * _from_here_on(step[:3], axis=1)
        own_rent, own_hand_over, own_export, *own_release = step[3:]
        rent = _from_here_on(road_rent + _RENT_RATE * own_rent, axis=1)
        hand_over = hand_over + rent + road_hand_over + own_hand_over
        release = release + np.dstack([rent + road_release + own for own in own_release])
        export = (export + own_export * _EXPORT_RATE / max(params.ready, 1)).clip(0)
        yield progress, Multipliers(hand_over, release, export)


def _from_here_on(steps: np.ndarray, axis: int) -> np.ndarray:
    return np.flip(np.flip(steps, axis).cumsum(axis), axis)


def _schedule(
    instance: Instance, precision: float, seconds: float
) -> Iterator[tuple[float, float, float]]:
    """The progress, the step size and the temperature. The last two fall geometrically.

    If time is short the schedule is run through faster, since only its end is precise.
    """
    refill = refill_cost(instance)
    # Where EVs are lost, multipliers must grow to about their price.
    first_rate = _FIRST_RATE * max(refill, instance.params.unserved_price / 8)
    first = np.array([first_rate, refill * _FIRST_TEMPERATURE])
    coldest = refill * np.clip(_TEMPERATURE_A_PRECISION * precision, *_LAST_TEMPERATURES)
    last = coldest * np.array([_LAST_RATE_A_TEMPERATURE, 1])
    started, progress = clock(), 0.0
    while progress < 1:
        progress = min(max(progress + 1 / _STEPS, (clock() - started) / max(seconds, 1e-9)), 1.0)
        rate, temperature = (first * (last / first) ** progress).tolist()
        yield progress, rate, temperature
