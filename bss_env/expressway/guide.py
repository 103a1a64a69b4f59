"""What compact control works out beforehand: whom each station expects, and how to pace a charge.

The fullest batteries go out first, so a battery's rank says how many EVs come before its own. If
they come as a Poisson process, one battery's best power is a small dynamic program.
"""

import dataclasses
import functools
import math
from typing import NamedTuple

import numpy as np

from bss_env.expressway.rules import Rules, worthwhile_distance
from bss_env.expressway.scenario import ExpresswayScenario

_PREMIUMS = np.array([-1.0, -0.6, -0.35, -0.15, 0.0, 0.15, 0.35, 0.6, 1.0, 2.0, 5.0])
_LOSS_SHARE = 0.35  # Of `unserved_price`. The rest is about what serving the EV would have cost.
_RELEASING_SHARE = 0.25  # Of the sparing EVs
_NEARLY = 0.8  # Of the charge that a drive needs
_SHARING_PARTS = 1000


class Guide(NamedTuple):
    expected_before: np.ndarray  # [station, hour + 1], its part of the needing EVs expected by then
    usual_price: float
    premiums: np.ndarray  # Of an hour's price over later ones, per kWh
    pace: np.ndarray  # [hour, premium, first bay + rank, level]
    at_once: np.ndarray  # [level], the even power that is ready as soon as any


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
    stations = np.arange(rules.n_stations)
    evs = np.column_stack([needing, sparing.sum(axis=1) * _RELEASING_SHARE * rules.may_release])
    onward = (stations > 0) & (rules.distance <= worthwhile_distance(rules, -1))
    shares = _fair_shares(
        rules, evs.sum(axis=0), np.vstack([stations < rules.in_range[:, None], onward])
    )
    rates, premiums = evs @ shares, _PREMIUMS * scenario.usual_price
    shortfall = rules.shortfall_price - scenario.usual_price
    shortfall = rules.refill_wear_per_kwh if rules.shortfall_price < 0 else shortfall
    paces = [
        _fit_to_trade(rules, station, _pace(rules, rates[:, station], bays, premiums, shortfall))
        for station, bays in enumerate(np.diff(rules.first_bay).tolist())
    ]
    need = np.maximum(rules.ready - np.arange(rules.top + 1), 0)
    return Guide(
        expected_before=np.pad((needing @ shares[:-1]).cumsum(axis=0), ((1, 0), (0, 0))).T.copy(),
        usual_price=scenario.usual_price,
        premiums=premiums,
        pace=np.concatenate(paces, axis=2),
        at_once=np.ceil(need / np.maximum(np.ceil(need / rules.fastest), 1)).astype(np.int16),
    )


def _fair_shares(rules: Rules, evs: np.ndarray, reached: np.ndarray) -> np.ndarray:
    """[kind, station]: the emptiest kind first, each part goes where there are fewest to a bay."""
    bays = np.diff(rules.first_bay)
    sent, shares = np.zeros(rules.n_stations), np.zeros(reached.shape)
    for kind in np.flatnonzero(reached.any(axis=1)):
        turns = np.arange(_SHARING_PARTS)[:, None] * max(evs[kind], 1e-9) / _SHARING_PARTS
        crowding = np.where(reached[kind], (sent + turns) / bays, np.inf)
        taken = np.argsort(crowding, axis=None, kind="stable")[:_SHARING_PARTS] % rules.n_stations
        shares[kind] = np.bincount(taken, minlength=rules.n_stations) / _SHARING_PARTS
        sent += shares[kind] * evs[kind]
    return shares


def _pace(
    rules: Rules, rates: np.ndarray, bays: int, premiums: np.ndarray, shortfall: float
) -> np.ndarray:
    """[hour, premium, rank, level] for one station. Costs leave out energy at the usual price."""
    levels, powers = np.arange(rules.top + 1), np.arange(-rules.deepest, rules.fastest + 1)
    after, unready = levels[:, None] + powers, levels < rules.ready
    wear = np.where(
        (after >= 0) & (after <= np.maximum(levels, rules.ready)[:, None]), rules.wear, np.inf
    )
    pace = np.zeros((len(rates), len(premiums), bays, len(levels)), dtype=np.int16)
    later = np.tile(shortfall * rules.step_kwh * np.maximum(rules.ready - levels, 0), (bays, 1))
    for hour in reversed(range(len(rates))):
        costs = wear + later[:, after.clip(0, rules.top)]
        for row, premium in enumerate(premiums):
            pace[hour, row] = powers[(costs + premium * rules.step_kwh * powers).argmin(axis=2)]
        own = costs.min(axis=2)
        moves_up = _moves_up(rates[hour], bays)
        missed = (_LOSS_SHARE * rules.unserved_price + own[0]) * unready
        later = moves_up @ own + np.outer(1 - moves_up.sum(axis=1), missed)
    return pace


def _fit_to_trade(rules: Rules, station: int, pace: np.ndarray) -> np.ndarray:
    """A charge that would nearly let a battery carry a sparing EV further on is rounded up."""
    onward = rules.distance[(rules.distance <= worthwhile_distance(rules, -1)) & rules.may_release]
    needed = onward.max(initial=0) - rules.distance[station] - np.arange(rules.top + 1)
    nearly = (pace >= _NEARLY * needed) & (pace < needed) & (needed <= rules.fastest)
    return np.where(nearly, needed, pace).astype(np.int16)


def _moves_up(rate: float, bays: int) -> np.ndarray:
    """[rank, rank an hour later], the chances. What a row lacks of 1 is that of being called on."""
    evs = np.arange(bays)
    log_factorial = np.log(np.maximum(evs, 1)).cumsum()
    chance = np.exp(evs * math.log(max(rate, 1e-300)) - rate - log_factorial)
    return np.tril(chance[np.abs(evs[:, None] - evs)])
