"""The native vector environment behind Stable-Baselines3's `VecEnv`."""

from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode
from stable_baselines3.common.vec_env import VecEnv, VecEnvWrapper
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvStepReturn

from bss_env.core.registry import resolve_id
from bss_env.core.vector import NativeVectorEnv
from bss_env.errors import InputError


def native_envs(env_id: str, size: int, **arguments: Any) -> NativeVectorEnv:
    """Environments that start a new day in the step that ends one, as Stable-Baselines3 expects."""
    env_id = resolve_id(env_id)
    spec = gym.make(env_id, **arguments).spec
    if spec is None or spec.vector_entry_point is None or spec.additional_wrappers:
        raise InputError(
            f"{env_id} has no native vector environment. Register it with a vector_entry_point "
            "and no wrappers, or train it with Stable-Baselines3's own make_vec_env."
        )
    envs = gym.make_vec(env_id, size, autoreset_mode=AutoresetMode.SAME_STEP, **arguments)
    if not isinstance(envs, NativeVectorEnv):
        raise InputError(f"{env_id} is not an environment of bss_env.")
    return envs


class Adapter(VecEnv):
    """A step's `infos` are empty, but for the environments whose day it ends."""

    def __init__(self, envs: NativeVectorEnv) -> None:
        self.envs = envs
        super().__init__(envs.num_envs, envs.single_observation_space, envs.single_action_space)
        self._lengths = np.zeros(self.num_envs, dtype=np.int64)
        self._quiet: list[dict[str, Any]] = [{} for _ in range(self.num_envs)]

    def reset(self) -> np.ndarray:
        observations, _ = self.envs.reset(seed=self._seeds, options=self._options[0])
        self._reset_seeds()
        self._reset_options()
        self._lengths[:] = 0
        return observations

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, ended, _, info = self.envs.step(self._actions)
        self._lengths += 1
        if any(self._quiet):  # A wrapper wrote in them.
            self._quiet = [{} for _ in range(self.num_envs)]
        infos = self._quiet.copy()
        for index in np.flatnonzero(ended).tolist():
            final = _entry(info["final_info"], index)
            final["terminal_observation"] = info["final_obs"][index]
            final["TimeLimit.truncated"] = False
            final["episode"] = {"r": sum(final["ledger"].values()), "l": int(self._lengths[index])}
            infos[index], self._lengths[index] = final, 0
        return observations, rewards.astype(np.float32), ended, infos

    def close(self) -> None:
        self.envs.close()

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        return [getattr(self.envs, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        raise InputError(
            "The environments are one batch, so none has attributes of its own to set."
        )

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        raise InputError("The environments are one batch, so none has methods of its own to call.")

    def env_is_wrapped(self, wrapper_class: type[Any], indices: VecEnvIndices = None) -> list[bool]:
        """It reports each episode as a `Monitor` does."""
        return [wrapper_class.__name__ == "Monitor" for _ in self._get_indices(indices)]


def _entry(info: dict[str, Any], index: int) -> dict[str, Any]:
    return {
        name: _entry(value, index) if isinstance(value, dict) else value[index].item()
        for name, value in info.items()
        if name[0] != "_"
    }


class Shaped(VecEnvWrapper):
    """Adds the change in the stock's worth to each reward (Ng, Harada and Russell, 1999).

    Charging then costs nothing in itself, so a learner need not wait for a swap to see it repaid.
    The best policy stays the same.
    """

    def __init__(self, adapter: Adapter, gamma: float) -> None:
        super().__init__(adapter)
        self._envs, self._gamma = adapter.envs, gamma

    def reset(self) -> Any:
        observations = self.venv.reset()
        self._worth = self._envs.worth()
        return observations

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, ended, infos = self.venv.step_wait()
        before, self._worth = self._worth, self._envs.worth()
        return observations, rewards + self._gamma * self._worth * ~ended - before, ended, infos


class Discretised(VecEnvWrapper):
    """Discrete action `k` stands for `choices[k]`."""

    def __init__(self, envs: VecEnv, choices: np.ndarray) -> None:
        super().__init__(envs, action_space=gym.spaces.Discrete(len(choices)))
        self._choices = choices

    def reset(self) -> Any:
        return self.venv.reset()

    def step_async(self, actions: np.ndarray) -> None:
        self.venv.step_async(self._choices[actions])

    def step_wait(self) -> VecEnvStepReturn:
        return self.venv.step_wait()
