"""What compact control works out beforehand: how to pace a charge, and what stock is worth.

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
from bss_env.expressway.params import Rules
from bss_env.expressway.scenario import ExpresswayScenario

_PREMIUMS = np.array([-1.0, -0.55, -0.3, -0.12, 0.0, 0.15, 0.35, 0.8, 3.0])  # In usual prices
_SHARING_PARTS = 200
_TIE = 1e-9  # A step of power costs this much, so that a battery rests if all else is equal.

# These are fitted to training days of `paper`.
_LOSS_SHARE = 0.24  # Of `unserved_price`. The rest is what serving the EV would have cost.
_CROWDING = 1.75  # A battery that must hurry costs the others too, which its program leaves out.
_REFILL_HOURS, _LEG_TOLL = 3.0, 0.4  # See `_spread`.
_RELEASING_SHARE = 0.29  # Of the sparing EVs
_NEARLY = 0.84  # Of the charge that a drive needs


class Guide(NamedTuple):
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


def guide_for(
    scenario: ExpresswayScenario, rules: Rules, needing: np.ndarray, sparing: np.ndarray
) -> Guide:
    """`needing` and `sparing` are the forecast. The last few guides are kept, and shared."""
    return _kept(_Question(scenario, needing.tobytes(), (rules, needing, sparing)))


@dataclasses.dataclass(frozen=True)
class _Question:
    scenario: ExpresswayScenario
    forecast: bytes  # A log's file may change under its name.
    derived: tuple[Rules, np.ndarray, np.ndarray] = dataclasses.field(compare=False)


@functools.lru_cache(maxsize=4)
def _kept(question: _Question) -> Guide:
    scenario, (rules, needing, sparing) = question.scenario, question.derived
    (rates, onward), usual_price = _rates(rules, needing, sparing), scenario.usual_price
    levels, edges = np.arange(rules.top + 1), band_edges(rules)
    paces, savings = [], []
    for station, bays in enumerate(np.diff(rules.first_bay).tolist()):
        pace, to_go = _program(rules, rates[:, station], bays, usual_price)
        paces.append(_fit_to_trade(rules, station, onward, pace))
        savings.append(np.pad(-np.diff(to_go[..., edges]), ((0, 0), (0, 1), (0, 0)), "edge"))
    need, premiums = np.maximum(rules.ready - levels, 0), _PREMIUMS * usual_price
    return Guide(
        usual_price=usual_price,
        deviation=np.sqrt(np.pad(rates[1:], ((0, 1), (0, 0)))),
        onward=onward,
        midpoints=(premiums[:-1] + premiums[1:]) / 2,
        pace=np.concatenate(paces, axis=2)
        .swapaxes(2, 3)
        .reshape(len(rates), len(premiums), -1)
        .copy(),
        at_once=np.ceil(need / np.maximum(np.ceil(need / rules.fastest), 1)).astype(np.int16),
        lacked=((edges[1:] - levels[:, None]) / np.maximum(np.diff(edges), 1)).clip(0, 1).ravel(),
        saving=_CROWDING * np.concatenate(savings, axis=1).reshape(len(rates), -1),
    )


def _rates(rules: Rules, needing: np.ndarray, sparing: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The EVs that each station expects, [hour, station], and the guide's `onward`.

    EVs that release energy go to the stations that have most room for them over the day.
    """
    stations, bays = np.arange(rules.n_stations), np.diff(rules.first_bay)
    rates = np.zeros((len(needing), len(bays)))
    for evs, count in zip(needing.T, rules.in_range, strict=True):
        rates += _spread(evs, np.where(stations < count, _LEG_TOLL * stations, np.inf), rates, bays)
    worthwhile = rules.distance <= rules.sparing_level[-1] - rules.ready // 3
    onward = worthwhile & (stations > 0) & rules.may_release
    releasing = sparing.sum(axis=1) * _RELEASING_SHARE
    room = _spread(releasing, np.where(onward, 0, np.inf), rates, bays).sum(axis=0) / bays
    onward &= room >= room.max() / 2
    return rates + _spread(releasing, np.where(onward, 0, np.inf), rates, bays), onward


def _spread(evs: np.ndarray, toll: np.ndarray, rates: np.ndarray, bays: np.ndarray) -> np.ndarray:
    """[hour, station]: each part of an hour's EVs goes where it costs least.

    That is the station's toll, and the cube of the refills under way for each of its bays.
    """
    sent, turns = np.zeros_like(rates), np.arange(_SHARING_PARTS)[:, None]
    for hour, part in enumerate(evs / _SHARING_PARTS if np.isfinite(toll).any() else ()):
        costs = (_REFILL_HOURS * (rates[hour] + turns * part) / bays) ** 3 + toll
        taken = np.argsort(costs, axis=None, kind="stable")[:_SHARING_PARTS] % len(bays)
        sent[hour] = np.bincount(taken, minlength=len(bays)) * part
    return sent


def _program(
    rules: Rules, rates: np.ndarray, bays: int, usual_price: float
) -> tuple[np.ndarray, np.ndarray]:
    """One station's power [hour, premium, rank, level], and its cost to go [hour, rank, level].

    Costs leave out what it takes to make the battery ready at the usual price.
    """
    levels, powers = np.arange(rules.top + 1), np.arange(-rules.deepest, rules.fastest + 1)
    after, unready = levels[:, None] + powers, levels < rules.ready
    wear = np.where((after >= 0) & (after <= rules.top), rules.wear + _TIE * abs(powers), np.inf)
    given_away = usual_price * rules.step_kwh * np.maximum(levels - rules.ready, 0)
    shortfall = rules.shortfall_price - usual_price
    shortfall = rules.refill_wear_per_kwh if rules.shortfall_price < 0 else shortfall
    lacking_kwh = rules.step_kwh * np.maximum(rules.ready - levels, 0)
    later = np.tile(shortfall * lacking_kwh + given_away, (bays, 1))
    pace = np.zeros((len(rates), len(_PREMIUMS), bays, len(levels)), dtype=np.int16)
    to_go = np.zeros((len(rates), bays, len(levels)))
    for hour in reversed(range(len(rates))):
        costs = wear + later.take(after.clip(0, rules.top), axis=1)
        for row, premium in enumerate(_PREMIUMS * usual_price):
            pace[hour, row] = powers[(costs + premium * rules.step_kwh * powers).argmin(axis=2)]
        own = to_go[hour] = costs.min(axis=2)
        moves_up = _moves_up(rates[hour], bays)
        called = np.where(unready, _LOSS_SHARE * rules.unserved_price + own[0], given_away)
        later = moves_up @ own + np.outer(1 - moves_up.sum(axis=1), called)
    return pace, to_go


def _fit_to_trade(rules: Rules, station: int, onward: np.ndarray, pace: np.ndarray) -> np.ndarray:
    """A charge that would nearly let a battery carry a sparing EV further on is rounded up."""
    further = rules.distance[station + 1 :][onward[station + 1 :]]
    needed = min(further, default=0) - rules.distance[station] - np.arange(rules.top + 1)
    nearly = (pace >= _NEARLY * needed) & (pace < needed) & (needed <= rules.fastest)
    return np.where(nearly, needed, pace).astype(np.int16)


def _moves_up(rate: float, bays: int) -> np.ndarray:
    """[rank, rank an hour later], the chances. What a row lacks of 1 is that of being called on."""
    evs = np.arange(bays)
    log_factorial = np.log(np.maximum(evs, 1)).cumsum()
    chance = np.exp(evs * math.log(max(rate, 1e-300)) - rate - log_factorial)
    return np.tril(chance[np.abs(evs[:, None] - evs)])
