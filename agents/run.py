"""One training run: learns, validates at intervals, keeps the best, and can be resumed."""

import dataclasses
import math
from collections.abc import Callable
from pathlib import Path

from stable_baselines3.common.callbacks import BaseCallback

from agents import checkpoints
from agents.adapter import native_envs
from agents.agent import FILE, Agent
from agents.learner import Learner
from agents.recipe import Recipe
from baselines.tuning import mean_return
from bss_env.core.files import claim

_VALIDATIONS = 20
_VALIDATION_DAYS = 200


class Run(BaseCallback):
    def __init__(self, recipe: Recipe, out: Path | None, force: bool) -> None:
        super().__init__()
        if out:
            claim(out, [FILE], force)
        self._recipe, self._out, self._about = recipe, out, recipe.describe()
        same = {"scenario": recipe.env.scenario, "control": recipe.env.control}
        self._validation = native_envs(recipe.env_id, _VALIDATION_DAYS, split="validation", **same)
        self.learner = Learner(recipe)
        self._learner, self._envs = self.learner.model, self.learner.normalized
        self._curve: list[list[float]] = []
        self._best: Agent | None = None
        self._progress: Callable[[int, int, float], None] | None = None
        if out and not force and (out / checkpoints.FILE).exists():
            self._best, self._curve = checkpoints.restore(
                out, self._about, self._learner, self._envs
            )
            self.learner.reseed()

    def finish(self, progress: Callable[[int, int, float], None] | None) -> Agent:
        self._progress, learner = progress, self._learner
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
        agent = self.learner.agent(self._about)
        earned = float(mean_return(self._validation, lambda seen: agent.predict(seen)[0], seed=0))
        self._curve.append([self._learner.num_timesteps, earned])
        if self._best is None or earned > self._best.about["validation_return"]:
            self._best = dataclasses.replace(
                agent, about={**agent.about, "validation_return": earned}
            )
        return self._best
