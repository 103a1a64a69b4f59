"""Estimates a causal policy's expected return from a day's start, on redrawn futures."""

import contextlib
import math
from collections.abc import Callable, Sequence

import numpy as np

from baselines.adapters.wrapper_stack import layers
from baselines.catalog import clone, unwrapped
from baselines.causal import causal_model_of
from baselines.policy import Baseline
from baselines.scoring.rollout import Player
from baselines.scoring.tasks import MAX_DAYS, draw_days
from bss_env.core.batch import Batch
from bss_env.core.single import SingleEnv

_FIRST_SEED = 2**40  # Far from the seeds of any suite's own days
_AT_ONCE = 1000
_COMPARED, _AGREEING = 8, 6  # A batch rounds otherwise, which can tip a decision now and then.
_FUTURES_FOR_A_VARIATE = 10
_MOST_ERRORS = 6


def expected_return(
    player: Player, number: int, day: object, n_futures: int, is_own_reference: bool
) -> tuple[float, float]:
    """The estimate and its standard error. Each `number` has futures of its own."""
    env = unwrapped(player.env)
    model, first = causal_model_of(env), _FIRST_SEED + number * MAX_DAYS
    drawn = draw_days(clone(env, env.control), first, n_futures)
    futures = [model.with_future(day, other) for other in drawn]

    def one_by_one(days: Sequence[object]) -> np.ndarray:
        plays = (player.play(first + at, future) for at, future in enumerate(days))
        return np.array([played.metrics["return"] for played in plays])

    returns, checked = None, one_by_one(futures[:_COMPARED])
    if is_own_reference and model.reference_returns:
        returns = np.asarray(model.reference_returns(env.scenario, futures), dtype=float)
        if not _agree(returns, checked):
            raise RuntimeError(
                f"reference_returns gives {returns[:3]}, but the policy earns {checked[:3]}."
            )
    elif _may_take_batches(player):
        with contextlib.suppress(Exception):  # Not every policy takes a batch.
            batched = _in_batches(env, player.policy.predict, futures)
            returns = batched if _agree(batched, checked) else None
    if returns is None:
        returns = one_by_one(futures)
    variates = np.empty((n_futures, 0))
    if measure := model.control_variates:
        variates = np.array([np.ravel(measure(env.scenario, future)) for future in futures], float)
    return regressed_mean(returns, variates)


def _may_take_batches(player: Player) -> bool:
    """A baseline reads its own environment, and a batch would leave out a policy's wrappers."""
    is_tied = isinstance(player.policy, Baseline) or layers(player.env)
    return hasattr(player.policy, "predict") and not is_tied


def _agree(returns: np.ndarray, checked: np.ndarray) -> bool:
    close = np.isclose(returns[: len(checked)], checked, rtol=1e-4, atol=1e-4)
    return bool(close.mean() >= _AGREEING / _COMPARED)


def _in_batches(
    env: SingleEnv, predict: Callable[[np.ndarray], tuple[np.ndarray, object]], days: list[object]
) -> np.ndarray:
    returns = []
    for first in range(0, len(days), _AT_ONCE):
        some = days[first : first + _AT_ONCE]
        batch = Batch(env.simulator_type, env.scenario, len(some), env.control, env.split)
        for index, day in enumerate(some):
            batch.simulator.put_day(index, day)
        batch.simulator.start(batch.everyone)
        outcome, shape = batch.new_outcome(len(some)), (len(some), len(env.action_names))
        outcome.observation[:] = batch.observe()
        while not outcome.done.all():
            actions = batch.checked(predict(outcome.observation)[0], shape)
            batch.simulator.step(actions, ~outcome.done, outcome)
        returns.append(batch.simulator.ledger.sum(axis=1))
    return np.concatenate(returns)


def regressed_mean(returns: np.ndarray, variates: np.ndarray) -> tuple[float, float]:
    """The mean return with the control `variates` at their true mean of zero, and its error."""
    count = len(returns)
    varies = variates.std(axis=0) > 1e-9 * np.abs(variates).max(axis=0, initial=0)
    variates = variates[:, varies & (count >= _FUTURES_FOR_A_VARIATE * varies.sum())]
    variates = variates / variates.std(axis=0)
    if np.any(np.abs(variates.mean(axis=0)) > _MOST_ERRORS / math.sqrt(count)):
        raise RuntimeError("A control variate's mean on the redrawn futures is not zero.")
    design = np.column_stack([np.ones(count), variates])
    weights = np.linalg.pinv(design, rcond=1e-9)
    residuals = returns - design @ (weights @ returns)
    variance = residuals @ residuals / (count - design.shape[1])
    return float(weights[0] @ returns), math.sqrt(variance * (weights[0] @ weights[0]))
