"""Records a policy's days, under any control."""

import dataclasses
import time
from typing import NamedTuple, Self

import numpy as np

from agents.env_factory import EnvsMaker, maker_of
from agents.imitation.action_mapping import nearest_compact
from baselines.catalog import Catalog, catalog_of, clone, register, unwrapped
from baselines.scoring.entry import EnvMaker, enter
from baselines.scoring.rollout import Played, Player
from bss_env.core.single import SingleEnv


class Episode(NamedTuple):
    """A day as it went in the environment that it was recorded for."""

    seed: int  # `reset(seed=seed)` draws the day.
    observations: np.ndarray  # At the start, and after each step
    actions: np.ndarray
    rewards: np.ndarray
    infos: dict[str, np.ndarray]  # The cuts and costs, at the start and after each step
    own_return: float  # The policy's, before any action was mapped to a compact one
    cpu_seconds: float


@dataclasses.dataclass(frozen=True)
class Recorder:
    """It goes to other processes by value."""

    player: Player
    env: SingleEnv
    make_envs: EnvsMaker | None  # Needed only to map full actions to compact or ranked ones
    catalog: Catalog

    @classmethod
    def of(
        cls,
        name: str,
        policy: object,
        make_env: EnvMaker,
        control: str | None,
        solver_options: dict[str, object],
    ) -> Self:
        """Without a `control`, it records in the policy's own."""
        player = enter(name, policy, make_env, solver_options)
        own = unwrapped(player.env).control
        env = make_env(control=control or own)
        is_mapped = control not in (None, own, "full")
        return cls(player, unwrapped(env), maker_of(env) if is_mapped else None, catalog_of(env))

    def record(self, seed: int) -> Episode:
        began, env = time.process_time(), self.env
        register(env.simulator_type.problem, self.catalog)
        observation, info = env.reset(seed=seed)
        observations, rewards, infos = [observation], [], [info]
        played = self.player.play(seed, env.day)
        actions = played.actions
        if played.control not in (env.control, "full"):
            actions = _as_full(env, played)
        if self.make_envs:
            actions = nearest_compact(env, self.make_envs, actions)
        for action in actions:
            observation, reward, ended, _, info = env.step(action)
            infos.append(info)
            observations.append(observation)
            rewards.append(reward)
            if ended:
                break
        return Episode(
            seed,
            np.array(observations),
            env.actions,
            np.array(rewards),
            {name: np.array([one[name] for one in infos]) for name in env.info_names},
            played.metrics["return"],
            time.process_time() - began,
        )


def _as_full(env: SingleEnv, played: Played) -> np.ndarray:
    full = clone(env, "full")
    full.reset(options={"day": env.day})
    for action in played.actions:
        if full.step(full.to_full(action, played.control))[2]:
            break
    return full.actions
