"""The native vector environment behind Stable-Baselines3's `VecEnv`."""

import time
from typing import Any

import gymnasium as gym
import numpy as np
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvStepReturn

from bss_env.core.vector import NativeVectorEnv
from bss_env.errors import InputError


class VecEnvAdapter(VecEnv):
    """A step's `infos` are empty, but for the environments whose day it ends."""

    def __init__(
        self, envs: NativeVectorEnv, action_space: gym.spaces.Discrete | None = None
    ) -> None:
        self.envs = envs
        actions = envs.single_action_space if action_space is None else action_space
        super().__init__(envs.num_envs, envs.single_observation_space, actions)
        self._made, self._steps = time.time(), 0
        self._began = np.zeros(self.num_envs, dtype=np.int64)
        self._quiet: list[dict[str, object]] = [{} for _ in range(self.num_envs)]

    def reset(self) -> np.ndarray:
        observations, _ = self.envs.reset(seed=self._seeds)
        for index, options in enumerate(self._options):
            if options.get("day") is not None:
                only = np.arange(self.num_envs) == index
                own = {"day": options["day"], "reset_mask": only}
                observations, _ = self.envs.reset(seed=self._seeds, options=own)
        self._reset_seeds()
        self._reset_options()
        self._began[:] = self._steps
        return observations

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, ended, _, info = self.envs.step(self._actions)
        self._steps += 1
        if any(self._quiet):  # A wrapper wrote in them.
            self._quiet = [{} for _ in range(self.num_envs)]
        infos = self._quiet.copy()
        if "final_info" in info:
            seconds = round(time.time() - self._made, 6)
            finals = _entries(info["final_info"], ended)
            for index, final in zip(np.flatnonzero(ended).tolist(), finals, strict=True):
                length = self._steps - int(self._began[index])
                final["terminal_observation"] = info["final_obs"][index]
                final["TimeLimit.truncated"] = False
                final["episode"] = {"r": sum(final["ledger"].values()), "l": length, "t": seconds}
                infos[index] = final
            self._began[ended] = self._steps
        return observations, rewards.astype(np.float32), ended, infos

    def close(self) -> None:
        self.envs.close()

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[object]:
        return [getattr(self.envs, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: object, indices: VecEnvIndices = None) -> None:
        raise InputError(
            "The environments are one batch, so none has attributes of its own to set."
        )

    def env_method(
        self, method_name: str, *args: object, indices: VecEnvIndices = None, **kwargs: object
    ) -> list[object]:
        raise InputError("The environments are one batch, so none has methods of its own to call.")

    def env_is_wrapped(
        self, wrapper_class: type[object], indices: VecEnvIndices = None
    ) -> list[bool]:
        """It reports each episode as a `Monitor` does."""
        return [wrapper_class.__name__ == "Monitor" for _ in self._get_indices(indices)]


def _entries(info: dict[str, Any], mask: np.ndarray) -> list[dict[str, Any]]:
    """A dictionary for each masked environment, from a vector environment's one."""
    columns = {
        name: _entries(value, mask) if isinstance(value, dict) else value[mask].tolist()
        for name, value in info.items()
        if name[0] != "_"
    }
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


class TrainingEnvs(VecEnvAdapter):
    """What the trainer steps. Its `infos` are all empty, since nothing follows a day's end.

    It adds the change in a potential, the value of the stock, to each reward (Ng, Harada and
    Russell, 1999). Charging then costs nothing in itself, so a learner need not wait for a swap to
    see it repaid. The best policy stays the same.

    Attributes:
        choices: If given, the discrete action `k` stands for `choices[k]`.
        earned: The unshaped return of each environment's last whole day.
    """

    def __init__(
        self, envs: NativeVectorEnv, gamma: float, choices: np.ndarray | None = None
    ) -> None:
        super().__init__(envs, None if choices is None else gym.spaces.Discrete(len(choices)))
        self.choices, self._gamma = choices, gamma
        self.earned = np.full(self.num_envs, np.nan)

    def reset(self) -> np.ndarray:
        observations = super().reset()
        self._potential = self.envs.worth()
        return observations

    def step_wait(self) -> VecEnvStepReturn:
        actions = self._actions if self.choices is None else self.choices[self._actions]
        observations, rewards, ended, _, info = self.envs.step(actions)
        before, self._potential = self._potential, self.envs.worth()
        ahead = self._gamma * self._potential
        if "final_info" in info:
            ahead[ended] = 0
            ledger = info["final_info"]["ledger"]
            lines = [ledger[line] for line in ledger if line[0] != "_"]
            self.earned[ended] = np.sum(lines, axis=0)[ended]
        return observations, rewards + ahead - before, ended, self._quiet
