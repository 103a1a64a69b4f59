"""What compact control works out beforehand: how to pace a charge, and the value of stock.

The fullest batteries go out first, so a battery's rank says how many EVs come before its own. If
they come as a Poisson process, its best power and its cost to go are a small dynamic program.

A station's cost to go is the sum of its batteries'. That is also a sum over levels, of a function
of how many batteries have reached each, so one swap changes it by a few look-ups.
"""

import dataclasses
import functools
import math
from typing import NamedTuple

import numpy as np

from bss_env.expressway.booking import band_edges
from bss_env.expressway.params import Params
from bss_env.expressway.scenario import ExpresswayScenario

_PREMIUMS = np.array([-1.0, -0.55, -0.3, -0.12, 0.0, 0.15, 0.35, 0.8, 3.0])  # In usual prices
_SHARING_PARTS = 200
_TIE = 1e-9  # A step of power costs this much, so that a battery rests if all else is equal.

# These are fitted to training days of `paper`.
_LOSS_SHARE = 0.24  # Of `unserved_price`. The rest is what serving the EV would have cost.
_CROWDING = 1.75  # A battery that must hurry costs the others too, which its program leaves out.
_REFILL_HOURS, _LEG_TOLL = 3.0, 0.4  # See `_distribute`.
_RELEASING_SHARE = 0.29  # Of the sparing EVs
_NEARLY = 0.84  # Of the charge that a drive needs


class LookupTables(NamedTuple):
    usual_price: float
    deviation: np.ndarray  # [hour, station], of the EVs that it expects in the hour after
    onward: np.ndarray  # [station], whether EVs that release energy are sent there
    midpoints: np.ndarray  # Between the premiums of `pace`, per kWh
    at_once: np.ndarray  # [level], the even power that is ready as soon as any
    # In these three the last two axes are flattened into one, which is quicker to index.
    pace: np.ndarray  # [hour, premium, level, first bay + rank]
    lacked: np.ndarray  # [level, band], how much of the band lies above the level
    # [hour, first bay + station + rank, band], what it saves that the battery has the band's energy
    saving: np.ndarray


def tables_for(
    scenario: ExpresswayScenario, params: Params, needing: np.ndarray, sparing: np.ndarray
) -> LookupTables:
    """`needing` and `sparing` are the forecast. The last few results are cached, and shared."""
    return _cached_tables(_CacheKey(scenario, needing.tobytes(), (params, needing, sparing)))


@dataclasses.dataclass(frozen=True)
class _CacheKey:
    scenario: ExpresswayScenario
    forecast: bytes  # A log's file may change under its name.
    derived: tuple[Params, np.ndarray, np.ndarray] = dataclasses.field(compare=False)


@functools.lru_cache(maxsize=4)
def _cached_tables(key: _CacheKey) -> LookupTables:
    scenario, (params, needing, sparing) = key.scenario, key.derived
    (rates, onward), usual_price = _rates(params, needing, sparing), scenario.usual_price
    levels, edges = np.arange(params.top + 1), band_edges(params)
    paces, savings = [], []
    for station, bays in enumerate(np.diff(params.first_bay).tolist()):
        pace, to_go = _dynamic_program(params, rates[:, station], bays, usual_price)
        paces.append(_fit_to_trade(params, station, onward, pace))
        savings.append(np.pad(-np.diff(to_go[..., edges]), ((0, 0), (0, 1), (0, 0)), "edge"))
    need, premiums = np.maximum(params.ready - levels, 0), _PREMIUMS * usual_price
    return LookupTables(
        usual_price=usual_price,
        deviation=np.sqrt(np.pad(rates[1:], ((0, 1), (0, 0)))),
        onward=onward,
        midpoints=(premiums[:-1] + premiums[1:]) / 2,
        pace=np.concatenate(paces, axis=2)
        .swapaxes(2, 3)
        .reshape(len(rates), len(premiums), -1)
        .copy(),
        at_once=np.ceil(need / np.maximum(np.ceil(need / params.fastest), 1)).astype(np.int16),
        lacked=((edges[1:] - levels[:, None]) / np.maximum(np.diff(edges), 1)).clip(0, 1).ravel(),
        saving=_CROWDING * np.concatenate(savings, axis=1).reshape(len(rates), -1),
    )


def _rates(
    params: Params, needing: np.ndarray, sparing: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The EVs that each station expects, [hour, station], and the tables' `onward`.

    EVs that release energy go to the stations that have most room for them over the day.
    """
    stations, bays = np.arange(params.n_stations), np.diff(params.first_bay)
    rates = np.zeros((len(needing), len(bays)))
    for evs, count in zip(needing.T, params.in_range, strict=True):
        rates += _distribute(
            evs, np.where(stations < count, _LEG_TOLL * stations, np.inf), rates, bays
        )
    worthwhile = params.distance <= params.sparing_level[-1] - params.ready // 3
    onward = worthwhile & (stations > 0) & params.may_release
    releasing = sparing.sum(axis=1) * _RELEASING_SHARE
    room = _distribute(releasing, np.where(onward, 0, np.inf), rates, bays).sum(axis=0) / bays
    onward &= room >= room.max() / 2
    return rates + _distribute(releasing, np.where(onward, 0, np.inf), rates, bays), onward


def _distribute(
    evs: np.ndarray, toll: np.ndarray, rates: np.ndarray, bays: np.ndarray
) -> np.ndarray:
    """[hour, station]: each part of an hour's EVs goes where it costs least.

    That is the station's toll, and the cube of the refills under way for each of its bays.
    """
    sent, turns = np.zeros_like(rates), np.arange(_SHARING_PARTS)[:, None]
    for hour, part in enumerate(evs / _SHARING_PARTS if np.isfinite(toll).any() else ()):
        costs = (_REFILL_HOURS * (rates[hour] + turns * part) / bays) ** 3 + toll
        taken = np.argsort(costs, axis=None, kind="stable")[:_SHARING_PARTS] % len(bays)
        sent[hour] = np.bincount(taken, minlength=len(bays)) * part
    return sent


def _dynamic_program(
    params: Params, rates: np.ndarray, bays: int, usual_price: float
) -> tuple[np.ndarray, np.ndarray]:
    """One station's power [hour, premium, rank, level], and its cost to go [hour, rank, level].

    Costs leave out what it takes to make the battery ready at the usual price.
    """
    levels, powers = np.arange(params.top + 1), np.arange(-params.deepest, params.fastest + 1)
    after, unready = levels[:, None] + powers, levels < params.ready
    wear = np.where((after >= 0) & (after <= params.top), params.wear + _TIE * abs(powers), np.inf)
    given_away = usual_price * params.step_kwh * np.maximum(levels - params.ready, 0)
    shortfall = params.shortfall_price - usual_price
    shortfall = params.refill_wear_per_kwh if params.shortfall_price < 0 else shortfall
    lacking_kwh = params.step_kwh * np.maximum(params.ready - levels, 0)
    later = np.tile(shortfall * lacking_kwh + given_away, (bays, 1))
    pace = np.zeros((len(rates), len(_PREMIUMS), bays, len(levels)), dtype=np.int16)
    to_go = np.zeros((len(rates), bays, len(levels)))
    for hour in reversed(range(len(rates))):
        costs = wear + later.take(after.clip(0, params.top), axis=1)
        for row, premium in enumerate(_PREMIUMS * usual_price):
            pace[hour, row] = powers[(costs + premium * params.step_kwh * powers).argmin(axis=2)]
        own = to_go[hour] = costs.min(axis=2)
        transitions = _rank_transitions(rates[hour], bays)
        called = np.where(unready, _LOSS_SHARE * params.unserved_price + own[0], given_away)
        later = transitions @ own + np.outer(1 - transitions.sum(axis=1), called)
    return pace, to_go


def _fit_to_trade(params: Params, station: int, onward: np.ndarray, pace: np.ndarray) -> np.ndarray:
    """A charge that would nearly let a battery carry a sparing EV further on is rounded up."""
    further = params.distance[station + 1 :][onward[station + 1 :]]
    needed = min(further, default=0) - params.distance[station] - np.arange(params.top + 1)
    nearly = (pace >= _NEARLY * needed) & (pace < needed) & (needed <= params.fastest)
    return np.where(nearly, needed, pace).astype(np.int16)


def _rank_transitions(rate: float, bays: int) -> np.ndarray:
    """[rank, rank an hour later]. What a row lacks of 1 is the probability of a hand-over."""
    evs = np.arange(bays)
    log_factorial = np.log(np.maximum(evs, 1)).cumsum()
    probability = np.exp(evs * math.log(max(rate, 1e-300)) - rate - log_factorial)
    return np.tril(probability[np.abs(evs[:, None] - evs)])
