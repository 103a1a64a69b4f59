"""The exact causal optimum of a tiny road, by backward induction over its whole scenario tree.

It shares nothing with the causal bound. Histories are joined only where they have the same future:
the same batteries, and the same number of EVs so far, which is all that they say of the day's
level. EVs beyond the number of bays change nothing but the penalty.
"""

import itertools
import math
from collections.abc import Iterator, Mapping

import numpy as np
from scipy import special

from baselines.trials import one_of, seldom, wild_prices
from bss_env.core.single import SingleEnv
from bss_env.expressway import ExpresswayDay, ExpresswayScenario
from bss_env.expressway.params import Params, drive_wear, fill_levels, may_trade, shortfall_price

_MOST_EVS = 70  # In a day. The tiny scenarios have more with a probability under 1e-12.

Stock = tuple[int, ...]
"""Each bay's level."""
Evs = tuple[int, ...]
"""An hour's number of each needing kind, then of each sparing kind."""
Outcomes = Mapping[Evs, np.ndarray]
"""For an hour's EVs, their probability as [EVs of the day before the hour, and after it]."""


def causal_keys(rng: np.random.Generator) -> dict[str, object]:
    """Up to three batteries of five levels, and a few EVs in two to four hours."""
    batteries = one_of(rng, [1], [2], [1, 1], [1, 1], [2, 1], [1, 1, 1])
    hours, is_small = one_of(rng, 2, 3, 3, 4), sum(batteries) < 3
    profile = rng.choice([0.0, 1.0, 1.0, 2.0], 24)
    profile[-1] = 1.0
    return {
        "n_batteries": batteries,
        "leg_km": [one_of(rng, 0, 120), *(seldom(rng, 120, 0, 900) for _ in batteries[1:])],
        "prices": wild_prices(rng, hours),
        "initial_soc": rng.choice([0.2, 0.35, 0.5, 0.8, 0.8], sum(batteries)).tolist(),
        "handover_soc": one_of(rng, 0.65, 0.8),
        "power_step_kw": 12,
        "charger_kw": 12,
        "discharge_kw": 12,
        "fast_charger_kw": one_of(rng, 12, 24),
        "battery_to_battery": seldom(rng, True, False),
        "ev_release": seldom(rng, True, False),
        "wear_scale": one_of(rng, 600, 60, 0),
        "unserved_price": one_of(rng, 50, 50, 5, 0),
        "shortfall_price": ("refill", 0.0, 0.4)[rng.integers(3)],
        "arrival_profile": profile.tolist(),
        "evs_per_day": seldom(rng, rng.uniform(0.2, 0.7) * profile.sum(), 0.0),
        "evs_spread": one_of(rng, 0.0, 0.05, 0.3),
        "arrival_soc": one_of(rng, [0.35, 0.5], [0.35], [0.2, 0.35, 0.5] if is_small else [0.5]),
        "spare_soc": one_of(rng, [0.8], [0.65, 0.8] if is_small else [0.65]),
        "spare_ratio": one_of(rng, 0.0, 1.0, 1.0),
    }


def causal_optimum(env: SingleEnv) -> float:
    """The best expected return of a causal policy, from the start of the environment's day."""
    outcomes, needing = _generated(env.scenario)
    return -least_expected_cost(env.scenario, env.day, outcomes, needing)


def least_expected_cost(
    scenario: ExpresswayScenario, day: ExpresswayDay, outcomes: list[Outcomes], needing: float
) -> float:
    """With these `outcomes` in each hour, and so many `needing` EVs expected in the day."""
    params = Params.of(scenario)
    stocks = list(itertools.product(range(params.top + 1), repeat=params.n_bays))
    place = {stock: at for at, stock in enumerate(stocks)}

    most = tuple(np.max([evs for hour in outcomes for evs in hour], axis=0).tolist())
    ways = [list(_exchanges(params, stock, most)) for stock in stocks]
    firsts = np.cumsum([0, *map(len, ways[:-1])])
    ends, used, costs = zip(*itertools.chain(*ways), strict=True)
    after, used_evs = [place[end] for end in ends], np.array(used)
    lacking_kwh = np.maximum(params.ready - np.array(stocks), 0).sum(axis=1) * params.step_kwh
    n_counts = len(next(iter(outcomes[0].values())))
    to_go = np.outer(lacking_kwh * shortfall_price(params, day.prices), np.ones(n_counts))
    for price, hour in zip(day.prices[::-1], outcomes[::-1], strict=True):
        powered = np.array(
            [
                np.min([cost + to_go[place[end]] for end, cost in _powers(params, one, price)], 0)
                for one in stocks
            ]
        )
        totals, to_go = np.array(costs)[:, None] + powered[after], np.zeros_like(to_go)
        for evs, probability in hour.items():
            possible = (used_evs <= evs).all(axis=1, keepdims=True)
            to_go += np.minimum.reduceat(np.where(possible, totals, np.inf), firsts) @ probability.T
    first = np.zeros(params.n_bays, np.int64)
    fill_levels(params, day.initial_soc, first)
    return float(to_go[place[tuple(first.tolist())], 0]) + params.unserved_price * needing


def _powers(params: Params, stock: Stock, price: float) -> Iterator[tuple[Stock, float]]:
    choices = (
        range(max(-params.deepest, -level), min(params.fastest, params.top - level) + 1)
        for level in stock
    )
    stations = list(itertools.pairwise(params.first_bay.tolist()))
    for powers in itertools.product(*choices):
        if all(sum(powers[first:end]) >= 0 for first, end in stations):
            pairs = list(zip(stock, powers, strict=True))
            wear = sum(params.wear[level, params.deepest + power] for level, power in pairs)
            yield tuple(map(sum, pairs)), wear + price * params.step_kwh * sum(powers)


def _exchanges(params: Params, stock: Stock, evs: Evs) -> Iterator[tuple[Stock, Evs, float]]:
    """Every result of releases and swaps, the `evs` used, and the cost less the penalties saved."""
    bays, kinds, station = range(params.n_bays), len(params.needing_level), params.station_of
    driven = params.distance[station].tolist()
    ways = [(list(stock), list(evs), frozenset[int](), 0.0)]  # With the bays that have served
    for bay in reversed(bays):
        for (level, left, served, cost), kind, onward in itertools.product(
            ways, range(len(params.sparing_level)), bays[bay + 1 :]
        ):
            here, there = int(station[bay]), int(station[onward])
            can_serve = level[onward] >= params.ready and onward not in served
            if (
                left[kinds + kind]
                and can_serve
                and may_trade(params, kind, here, level[bay], there)
            ):
                level, left = level.copy(), left.copy()
                level[onward] = level[bay] - (driven[onward] - driven[bay])
                level[bay] = int(params.sparing_level[kind]) - driven[bay]
                left[kinds + kind] -= 1
                wear = drive_wear(params, here, there, level[onward])
                ways.append((level, left, served | {onward}, cost + wear))
    for bay in bays:
        for (level, left, served, cost), kind in itertools.product(ways, range(kinds)):
            brought = int(params.needing_level[kind]) - driven[bay]
            if left[kind] and level[bay] >= params.ready and bay not in served and brought >= 0:
                level, left = level.copy(), left.copy()
                level[bay], left[kind] = brought, left[kind] - 1
                cost += params.entry_wear[kind, station[bay]] - params.unserved_price
                ways.append((level, left, served | {bay}, cost))
    return ((tuple(way[0]), tuple(np.subtract(evs, way[1])), way[3]) for way in ways)


def _generated(scenario: ExpresswayScenario) -> tuple[list[Outcomes], float]:
    """Each hour's outcomes, and the needing EVs expected. Quadrature averages over the level."""
    nodes, weights = np.polynomial.legendre.leggauss(80)
    z = 6.5 * nodes - 2.5  # From −9 to the generator's cut-off, at 4
    weights = np.append(6.5 * weights * np.exp(-(z**2) / 2) / math.tau**0.5, special.ndtr(-4))
    variance = math.log(1 + scenario.evs_spread**2)
    levels = np.exp(variance**0.5 * np.append(z, 4) - variance / 2)
    profile, counts = np.array(scenario.arrival_profile), np.arange(_MOST_EVS + 1)
    needing = scenario.evs_per_day * profile[: scenario.n_slots] / profile.sum()
    splits, outcomes, before = _splits(scenario), [], 0.0
    more = counts - counts[:, None]  # [EVs before the hour, EVs after it]
    for mean in needing * (1 + scenario.spare_ratio):
        belief = weights * levels ** counts[:, None] * np.exp(-before * levels)
        belief /= belief.sum(axis=1, keepdims=True)
        means = mean * levels[:, None]
        poisson = np.exp(special.xlogy(counts, means) - means - special.gammaln(counts + 1))
        total = np.take_along_axis(belief @ poisson, more.clip(0), axis=1) * (more >= 0)
        outcomes.append({evs: total * split[more.clip(0)] for evs, split in splits.items()})
        before += mean
    return list(outcomes), float(needing.sum() * (weights @ levels))


def _splits(scenario: ExpresswayScenario) -> dict[Evs, np.ndarray]:
    """By an hour's number of EVs, the probability of each count by kind, cut to what can matter."""
    needing, sparing, bays = len(scenario.arrival_soc), len(scenario.spare_soc), scenario.batteries
    weights = np.array([1 / needing] * needing + [scenario.spare_ratio / sparing] * sparing)
    most = [sum(bays)] * needing + [sum(bays[1:])] * sparing
    outcomes = list(itertools.product(*(range(count + 1) for count in most)))
    one_more = np.zeros((len(outcomes), len(outcomes)))
    for (at, evs), (kind, weight) in itertools.product(enumerate(outcomes), enumerate(weights)):
        after = (*evs[:kind], min(evs[kind] + 1, most[kind]), *evs[kind + 1 :])
        one_more[at, outcomes.index(after)] += weight / weights.sum()
    splits = itertools.accumulate(
        [one_more] * _MOST_EVS, np.matmul, initial=np.eye(len(outcomes))[0]
    )
    return dict(zip(outcomes, np.array(list(splits)).T, strict=True))
