"""Closes the gap that rounding a plan's actions to float32 leaves in the store's balance (eq. 8h).

It is some millionths of a kWh, which matters only at a very high `imbalance_price`.
"""

import dataclasses

import numpy as np

from baselines.aggregator.plan import AggregatorPlan
from bss_env.aggregator import AggregatorDay, AggregatorScenario, AggregatorVectorEnv

_STORE_ACTIONS = slice(3, 6)  # In, to the piles, and to the grid
_MEANT_KWH = 1e-6  # A wider gap is the plan's own choice, and is in its value already.
_STARTS = 128
_MOST_ROUNDINGS = 8
_NEGLIGIBLE_SHARE, _NEGLIGIBLE_MONEY = 1e-6, 1e-5


def balanced(
    scenario: AggregatorScenario, day: AggregatorDay, plan: AggregatorPlan
) -> tuple[AggregatorPlan, float]:
    """The plan with its store's powers moved in their last digits, and what the gap still costs.

    Each start rounds them another way, and then tries its whole gap on each action in turn. An
    action of zero takes it exactly, since float32 is finest there. A store that never idles may
    have none.
    """
    params, best = plan.rules, plan.actions
    in_kwh, *out_kwh = plan.decisions[:, _STORE_ACTIONS].sum(axis=0)
    is_meant = abs(in_kwh * params.efficiency - sum(out_kwh) / params.efficiency) > _MEANT_KWH
    if is_meant or not (scenario.imbalance_price and params.store_kw):
        return plan, 0.0
    day = AggregatorDay(day.prices, plan.demand, day.peak_slots, day.valley_slots)
    changes = _changes_for_a_kwh(len(best), params.store_kw, params.efficiency)
    one, many = (
        AggregatorVectorEnv(size, scenario, control="full", threads=1) for size in (1, len(changes))
    )
    random, start, most, cost = np.random.default_rng(0), plan.actions, -np.inf, 0.0
    for _ in range(_STARTS):
        (earned,), (penalty,) = _play(one, day, start[None])
        tries = start[None]
        if not _is_negligible(penalty, earned):
            gap_kwh = penalty / (scenario.imbalance_price * params.n_stations)
            tries = (start + gap_kwh * changes).astype(np.float32)
        returns, penalties = _play(many if len(tries) > 1 else one, day, tries)
        if returns[at := returns.argmax()] > most:
            best, most, cost = tries[at], returns[at], float(penalties[at])
            if _is_negligible(cost, most):
                break
        start = plan.actions
        powers = start[:, _STORE_ACTIONS]
        powers -= np.spacing(powers) * random.integers(_MOST_ROUNDINGS, size=powers.shape)
    decisions = plan.decisions.copy()
    decisions[:, _STORE_ACTIONS] = best[:, _STORE_ACTIONS].astype(float).clip(0) * params.store_kw
    return dataclasses.replace(plan, decisions=decisions), cost


def _is_negligible(penalty: float, earned: float) -> bool:
    return penalty <= max(_NEGLIGIBLE_SHARE * abs(earned), _NEGLIGIBLE_MONEY)


def _changes_for_a_kwh(n_slots: int, store_kw: float, efficiency: float) -> np.ndarray:
    """[change, slot, action]: none, and each way to move the store by one kWh with one action."""
    shares = np.array([0, 0, 0, 1 / efficiency, efficiency, efficiency]) / store_kw
    each = np.diag(np.tile(shares, n_slots)).reshape(-1, n_slots, len(shares))
    moving = each[each.any(axis=(1, 2))]
    return np.concatenate([np.zeros_like(each[:1]), moving, -moving])


def _play(
    envs: AggregatorVectorEnv, day: AggregatorDay, tries: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """What each of [try, slot, action] earns, and what it pays for the store's gap."""
    envs.reset(options={"day": day})
    returns = np.zeros(len(tries))
    for actions in tries.swapaxes(0, 1):
        _, rewards, _, _, info = envs.step(actions)
        returns += rewards
    return returns, -info["ledger"]["store_imbalance"]
