"""Tunes and trains an algorithm within a budget of CPU time, so that algorithms can be compared.

Every stage is an ordinary run in a folder of its own, and the next stage's steps follow from the
CPU time that it recorded. So the same call resumes, and takes the same steps as before.
"""

import functools
import logging
from pathlib import Path

from agents.about import Algorithm
from agents.agent import Agent
from agents.env_factory import make_env
from agents.hyperparameters import choose
from agents.training.api import train_seeds
from baselines.catalog import unwrapped

_RATE_FACTORS = (1, 1 / 3, 3)
_TUNING_SEED = 1_000_000  # No seed of the table, so that tuning has seen none of their days
_TUNING_SHARE = 0.5
_PROBE_SHARE, _PROBE_GROWTH = 0.025, 3
_LOGGER = logging.getLogger("agents")


def train_within(
    env_id: str, algo: Algorithm, seconds: float, seeds: int, out: Path, force: bool, jobs: int
) -> list[Agent]:
    """An agent for each seed, each trained for about `seconds` of CPU time.

    Three learning rates share half such a budget, and validation days choose among them.
    """
    train = functools.partial(train_seeds, env_id, algo=algo, force=force)

    def trial(name: str, steps: int, **options: float) -> Agent:
        _LOGGER.info("%s on %s: %s, with %s steps.", algo, env_id, name, f"{steps:,}")
        return train(1, steps=steps, seed=_TUNING_SEED, hyperparameters=options, out=out / name)[0]

    probe, number = trial("probe-0", 1), 0  # Its time may be the compiler's, so it is not used.
    while not number or probe.about["cpu_seconds"] < _PROBE_SHARE * seconds:
        number += 1
        probe = trial(f"probe-{number}", _PROBE_GROWTH * _steps_of(probe))
    usual = choose(unwrapped(make_env(env_id)), algo, {})["learning_rate"]
    steps = steps_for(_TUNING_SHARE * seconds / len(_RATE_FACTORS), probe)
    trials = [
        trial(f"rate-{rate:.2g}", steps, learning_rate=rate)
        for rate in (float(f"{usual * factor:.2g}") for factor in _RATE_FACTORS)
    ]
    best = max(trials, key=lambda one: one.about["validation_return"])
    chosen = {"learning_rate": best.about["hyperparameters"]["learning_rate"]}
    steps = steps_for(seconds, best, shorter=probe)
    _LOGGER.info("%s on %s: %d seeds of %s steps.", algo, env_id, seeds, f"{steps:,}")
    return train(seeds, steps=steps, hyperparameters=chosen, out=out, jobs=jobs)


def _steps_of(agent: Agent) -> int:
    """Those that were taken. A run ends with a whole update, so they may be more than it asked."""
    return int(agent.about["curve"][-1][0])


def steps_for(seconds: float, timed: Agent, shorter: Agent | None = None) -> int:
    """At the pace of the run that made `timed`, whose time is recorded in tenths of a second.

    A run of under half its time shows how much of that was fixed, as the validations are.
    """
    steps, taken, fixed = _steps_of(timed), max(timed.about["cpu_seconds"], 0.1), 0.0
    if shorter and 2 * shorter.about["cpu_seconds"] < taken < seconds:
        saved = (taken - shorter.about["cpu_seconds"]) / max(steps - _steps_of(shorter), 1)
        fixed = max(taken - saved * steps, 0.0)
    return max(round(steps * (seconds - fixed) / (taken - fixed)), 1)
