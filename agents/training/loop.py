"""One training run: learns, validates at intervals, keeps the best, and can be resumed."""

import contextlib
import dataclasses
import math
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, Protocol

import numpy as np
from threadpoolctl import threadpool_limits

from agents.about import About, Curve, SolvedDays
from agents.agent import CHECKPOINT, FILE, Agent
from agents.config import TrainingConfig
from agents.evolution import Evolution
from agents.group_ppo import GroupPpo
from agents.imitation.cloning import fit_to_demonstrations
from agents.imitation.demonstrations import Episode
from agents.network import Network
from agents.training import checkpoints, learning_curve, tensorboard_log
from baselines.tuning import day_returns
from bss_env.errors import InputError

_VALIDATIONS = 20
_LOG_ENTRIES = 200
_MAX_WEIGHT = 1e10  # Beyond it, a few layers in a row overflow in float32.

Progress = Callable[[int, int, float], None]


class Learner(Protocol):
    """An algorithm with its training days."""

    @property
    def steps(self) -> int: ...

    @property
    def metrics(self) -> dict[str, float]:
        """The latest, for the log."""

    def learn(self, pause: Callable[[], bool], tick: Callable[[], None]) -> None:
        """Up to the config's steps. It calls `tick` often, and `pause` between updates.

        `pause` answers whether a run could be resumed from that point.
        """

    def network(self) -> Network:
        """The actor's layers as they are now, or an `InputError` if it has no plain ones."""

    def agent(self, about: About) -> Agent:
        """A copy of the deterministic policy as it is now."""

    def start_from(self, network: Network) -> None: ...

    def state(self) -> dict[str, object]:
        """Arrays and plain values."""

    def restore(self, state: dict[str, Any]) -> None: ...


@contextlib.contextmanager
def learner_for(config: TrainingConfig) -> Iterator[Learner]:
    """Networks this small gain little from threads, and lose much when the cores are shared."""
    with threadpool_limits(1, "blas"):
        if config.algo == "es":
            yield Evolution(config)
        elif config.algo == "group-ppo":
            yield GroupPpo(config)
        else:
            from agents.sb3.learner import Sb3Learner, training_settings

            with training_settings():
                yield Sb3Learner(config)


def run(
    config: TrainingConfig,
    out: Path | None,
    optimum: SolvedDays | None,
    episodes: list[Episode],
    progress: Progress | None,
) -> Agent:
    """Go on from a checkpoint in `out`. Without one, first imitate the episodes."""
    began = time.process_time()
    with learner_for(config) as learner:
        return _Run(config, learner, out, optimum, progress, began).finish(episodes)


def restored(learner: Learner, about: About, arrays: dict[str, np.ndarray]) -> Agent:
    """A stored agent of this learner's. A torch policy's class is the run's, not the file's."""
    return dataclasses.replace(learner.agent({}), about=about, _arrays=arrays)


def clear(folder: Path) -> None:
    """Remove an earlier run's files, and no others."""
    names = (
        FILE,
        CHECKPOINT,
        learning_curve.FILE,
        f"{tensorboard_log.FOLDER}/events.out.tfevents.*",
    )
    for path in [path for name in names for path in folder.glob(name)]:
        path.unlink()


@dataclasses.dataclass
class _Run:
    config: TrainingConfig
    learner: Learner
    out: Path | None
    optimum: SolvedDays | None
    progress: Progress | None
    began: float  # On the process's clock, as if all the work had been done in this process

    def __post_init__(self) -> None:
        self._validation = self.config.make_envs(learning_curve.VALIDATION_DAYS, split="validation")
        self._returns: dict[int, np.ndarray] = {}  # On each validation day, by steps
        self._best: Agent | None = None
        self._logged = 0

    def finish(self, episodes: list[Episode]) -> Agent:
        if self.out:
            self._open(self.out)
        with contextlib.closing(tensorboard_log.Log(self.out)) as self._log:
            if self._best:
                self._log.resume(self.learner.steps)
            else:
                self._warm_up(episodes)
            try:
                self.learner.learn(self._pause, self._tick)
            except InputError:  # The environment refuses an action that is not a number.
                self._finite_agent()
                raise
            agent = self._with_history(self._validate())
        if self.out:
            learning_curve.draw([agent.about], self.out / learning_curve.FILE)
            agent.save(self.out / FILE)
            (self.out / CHECKPOINT).unlink(missing_ok=True)
        self._tick()
        return agent

    def _open(self, folder: Path) -> None:
        if (folder / CHECKPOINT).exists():
            state = checkpoints.load(folder)
            self.learner.restore(state["learner"])
            best, about = state["best"], self.config.about  # As it is described today
            about = {**best["about"], **about, "command": best["about"]["command"]}
            self._best = restored(self.learner, about, best["arrays"])
            self._returns, self.began = state["returns"], self.began - state["cpu_seconds"]
        else:
            clear(folder)
        for draft in folder.glob(f".{Path(CHECKPOINT).stem}.*.npz"):  # Of a process that was killed
            draft.unlink()

    def _warm_up(self, episodes: list[Episode]) -> None:
        if episodes:
            self.began -= sum(episode.cpu_seconds for episode in episodes)
            self.learner.start_from(
                fit_to_demonstrations(self.learner.network(), episodes, self.config)
            )
        elif self.config.warm_start:
            network = Network.of(self.config.warm_start)
            if not isinstance(self.learner, GroupPpo):
                network = network.unpooled(len(self.config.env.observation_names))
            self.learner.start_from(network.calibrated(self.config))
        else:
            return
        self._save(self._validate())

    def _pause(self) -> bool:
        steps, total = self.learner.steps, self.config.steps
        if steps - max(self._returns, default=0) >= total / _VALIDATIONS:
            self._save(self._validate())
            return True
        if steps - self._logged >= total / _LOG_ENTRIES:
            self._write_log({})
        return False

    def _tick(self) -> None:
        if self.progress:
            best = self._best.about["validation_return"] if self._best else math.nan
            self.progress(min(self.learner.steps, self.config.steps), self.config.steps, best)

    def _finite_agent(self) -> Agent:
        agent = self.learner.agent(self.config.about)
        limits = {name: _MAX_WEIGHT for name in agent._arrays if name.startswith("weight_")}
        arrays = agent._arrays.items()
        if not all((np.abs(array) < limits.get(name, math.inf)).all() for name, array in arrays):
            raise InputError(
                f"The network's weights overflowed after {self.learner.steps:,} steps. "
                "Try a lower learning_rate."
            ) from None
        return agent

    def _validate(self) -> Agent:
        """Returns the best agent so far."""
        agent = self._finite_agent()
        returns = day_returns(self._validation, lambda rows: agent.predict(rows)[0], seed=0)
        self._returns[self.learner.steps], earned = returns, float(returns.mean())
        metrics = {"validation/return": earned}
        if optimum := self.optimum:
            metrics["validation/gap"] = learning_curve.gap(
                optimum, float(returns[: optimum["days"]].mean())
            )
        self._write_log(metrics)
        if self._best is None or earned > self._best.about["validation_return"]:
            about: About = {**agent.about, "validation_return": earned}
            self._best = dataclasses.replace(agent, about=about)
        return self._best

    def _write_log(self, metrics: dict[str, float]) -> None:
        self._logged = self.learner.steps
        self._log.write(self._logged, self.learner.metrics | metrics)

    def _save(self, best: Agent) -> None:
        if self.out:
            state = {
                "learner": self.learner.state(),
                "best": {"about": best.about, "arrays": best._arrays},
                "returns": self._returns,
                "cpu_seconds": time.process_time() - self.began,
            }
            checkpoints.save(self.out, state)

    def _with_history(self, best: Agent) -> Agent:
        def means(days: int) -> Curve:
            return [[steps, float(one[:days].mean())] for steps, one in self._returns.items()]

        about: About = {
            **best.about,
            "curve": means(learning_curve.VALIDATION_DAYS),
            "optimum": None,
            "cpu_seconds": round(time.process_time() - self.began, 1),
        }
        if self.optimum:
            about["optimum"] = {**self.optimum, "curve": means(self.optimum["days"])}
        return dataclasses.replace(best, about=about)
