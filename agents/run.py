"""One training run: learns, validates at intervals, keeps the best, and can be resumed."""

import contextlib
import dataclasses
import json
import math
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import torch
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.vec_env import VecEnv, VecNormalize

from agents import checkpoints
from agents.adapter import Adapter, Discretised, Shaped, native_envs
from agents.agent import FILE, Agent
from agents.algorithms import build, export
from baselines.tuning import mean_return
from bss_env import DiscreteActions, InputError
from bss_env.core.files import claim
from bss_env.core.single import SingleEnv

_VALIDATIONS = 20
_VALIDATION_DAYS = 200
_LEAST_VARIANCE = 1e-4
"""Keeps a feature that hardly varies in training from swamping the rest where it does."""


@dataclasses.dataclass(frozen=True)
class Recipe:
    env_id: str
    env: SingleEnv
    algo: str
    steps: int
    seed: int
    hyperparameters: dict[str, Any]

    def describe(self) -> dict[str, Any]:
        scenario = self.env.scenario
        keys = scenario.describe()
        return {
            "environment": self.env_id,
            "problem": self.env.simulator_type.problem,
            "control": self.env.control,
            "sees": {key: keys[key] for key in scenario.observation_keys},
            "hindsight": scenario.reveals_future,
            "scenario": keys,
            "observation_names": list(self.env.observation_names),
            "action_names": list(self.env.action_names),
            "algo": self.algo,
            "steps": self.steps,
            "seed": self.seed,
            "hyperparameters": json.loads(json.dumps(self.hyperparameters, default=_name)),
        }


def _name(value: Any) -> str:
    return str(getattr(value, "__name__", type(value).__name__))


class Run(BaseCallback):
    def __init__(self, recipe: Recipe, out: Path | None, force: bool) -> None:
        super().__init__()
        if out:
            claim(out, [FILE], force)
        self._recipe, self._out, self._about = recipe, out, recipe.describe()
        arguments, env = dict(recipe.hyperparameters), recipe.env
        same = {"scenario": env.scenario, "control": env.control}
        adapter = Adapter(native_envs(recipe.env_id, arguments.pop("envs"), split="train", **same))
        self._validation = native_envs(recipe.env_id, _VALIDATION_DAYS, split="validation", **same)
        self._choices = DiscreteActions(env).choices if recipe.algo == "dqn" else None
        envs: VecEnv = Shaped(adapter, arguments["gamma"])
        if self._choices is not None:
            envs = Discretised(envs, self._choices)
        self._envs = VecNormalize(envs, gamma=arguments["gamma"], epsilon=_LEAST_VARIANCE)
        try:
            self._learner = build(recipe.algo, self._envs, recipe.seed, arguments)
        except (TypeError, AssertionError) as error:
            raise InputError(f"The hyperparameters do not suit {recipe.algo}: {error}.") from None
        if (activation := self._learner.policy.activation_fn) not in (torch.nn.Tanh, torch.nn.ReLU):
            raise InputError(
                f"A saved agent's activation_fn is Tanh or ReLU, not {_name(activation)}."
            )
        self._curve: list[list[float]] = []
        self._best: Agent | None = None
        self._progress: Callable[[int, int, float], None] | None = None
        if out and not force and (out / checkpoints.FILE).exists():
            self._best, self._curve = checkpoints.restore(
                out, self._about, self._learner, self._envs
            )
            # Other days than those already learned from
            self._learner.set_random_seed((recipe.seed + self._learner.num_timesteps) % 2**32)

    def finish(self, progress: Callable[[int, int, float], None] | None) -> Agent:
        self._progress, learner = progress, self._learner
        with one_thread():
            left = self._recipe.steps - learner.num_timesteps
            learner.learn(max(left, 0), self, log_interval=None, reset_num_timesteps=False)
            best = self._validate()
        agent = dataclasses.replace(best, about={**best.about, "curve": self._curve})
        if self._out:
            agent.save(self._out / FILE)
            (self._out / checkpoints.FILE).unlink(missing_ok=True)
        self._on_step()
        return agent

    def _on_rollout_start(self) -> None:
        last = self._curve[-1][0] if self._curve else 0
        if self._learner.num_timesteps - last >= self._recipe.steps / _VALIDATIONS:
            best = self._validate()
            if self._out:
                checkpoints.save(
                    self._out, self._about, self._learner, self._envs, best, self._curve
                )

    def _on_step(self) -> bool:
        if self._progress:
            steps = self._recipe.steps
            best = self._best.about["validation_return"] if self._best else math.nan
            self._progress(min(self._learner.num_timesteps, steps), steps, best)
        return True

    def _validate(self) -> Agent:
        """Returns the best agent so far."""
        agent = export(self._learner, self._envs, self._choices, self._about)
        earned = float(mean_return(self._validation, lambda seen: agent.predict(seen)[0], seed=0))
        self._curve.append([self._learner.num_timesteps, earned])
        if self._best is None or earned > self._best.about["validation_return"]:
            self._best = dataclasses.replace(
                agent, about={**agent.about, "validation_return": earned}
            )
        return self._best


@contextlib.contextmanager
def one_thread() -> Iterator[None]:
    """Networks this small gain little from threads, and lose much when the cores are shared."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(threads)
