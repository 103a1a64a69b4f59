"""The native vector environment behind Stable-Baselines3's `VecEnv`."""

import time
import warnings
from typing import Any

import gymnasium as gym
import numpy as np
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvStepReturn

from bss_env.core.fixed import OPTIONS, check_options
from bss_env.core.vector import NativeVectorEnv
from bss_env.errors import InputError

_SHARED = (
    *("scenario", "control", "split", "render_mode", "simulator_type", "metadata", "spec"),
    *("observation_names", "action_names", "info_names"),
)
_FIXED = ("scenario", "control", "split", "render_mode", "num_envs", "threads")
_WAY_OUT = "Make others with the arguments that you want, or use Stable-Baselines3's make_vec_env."


class VecEnvAdapter(VecEnv):
    """It gives what a `DummyVecEnv` of monitored environments does, from one compiled batch."""

    _is_made = False

    def __init__(
        self, envs: NativeVectorEnv, action_space: gym.spaces.Discrete | None = None
    ) -> None:
        self.envs = envs
        actions = envs.single_action_space if action_space is None else action_space
        super().__init__(envs.num_envs, envs.single_observation_space, actions)
        self._made, self._steps = time.time(), 0
        self._began = np.zeros(self.num_envs, dtype=np.int64)
        self._is_made = True

    def __setattr__(self, name: str, value: object) -> None:
        if self._is_made and name[0] != "_":
            keys = type(self.envs.scenario).model_fields
            if name in _FIXED or name in keys:
                self.set_attr(name, value)
        object.__setattr__(self, name, value)

    def set_options(self, options: list[dict[str, Any]] | dict[str, Any] | None = None) -> None:
        """Set the `options` of the next `reset`: one table for all, or a list with one for each."""
        if isinstance(options, list) and len(options) != self.num_envs:
            raise InputError(f"There are {len(options)} options for {self.num_envs} environments.")
        listed = [own or {} for own in (options if isinstance(options, list) else [options])]
        for own in listed:
            check_options(own, OPTIONS)
        if any(own.get("scenario") != listed[0].get("scenario") for own in listed):
            raise InputError(f"The environments are one batch, with one scenario. {_WAY_OUT}")
        super().set_options(options)

    def reset(self) -> np.ndarray:
        shared = {"scenario": (self._options[0] or {}).get("scenario")}
        observations, info = self.envs.reset(seed=self._seeds, options=shared)
        for index, options in enumerate(self._options):
            own = {name: (options or {}).get(name) for name in ("day", "state")}
            if any(value is not None for value in own.values()):
                own["reset_mask"] = np.arange(self.num_envs) == index
                observations, _ = self.envs.reset(seed=self._seeds, options=own)
        self._reset_seeds()
        self._reset_options()
        self._began[:] = self._steps
        self.reset_infos = self._step_infos(info)
        return observations

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, ended, _, info = self.envs.step(self._actions)
        self._steps += 1
        infos = self._step_infos(info)
        if "final_info" in info:
            seconds = round(time.time() - self._made, 6)
            finals = _entries(info["final_info"], ended)
            for index, final in zip(np.flatnonzero(ended).tolist(), finals, strict=True):
                length = self._steps - int(self._began[index])
                final["terminal_observation"] = info["final_obs"][index]
                final["episode"] = {"r": sum(final["ledger"].values()), "l": length, "t": seconds}
                infos[index] = final
            self._began[ended] = self._steps
        for own in infos:
            own["TimeLimit.truncated"] = False
        return observations, rewards.astype(np.float32), ended, infos

    def _step_infos(self, info: dict[str, np.ndarray]) -> list[dict[str, object]]:
        names = self.envs.info_names
        rows = np.column_stack([info[name] for name in names]).tolist()
        return [dict(zip(names, row, strict=True)) for row in rows]

    def close(self) -> None:
        self.envs.close()

    def has_attr(self, attr_name: str) -> bool:
        return hasattr(type(self.envs), attr_name) or hasattr(self.envs, attr_name)

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[object]:
        """Return the attribute `attr_name` for each of `indices`."""
        if attr_name == "day":
            days = self.envs.day
            return [days[index] for index in self._picked(indices)]
        if attr_name == "ledger":
            ledgers = _entries(self.envs.ledger, np.ones(self.num_envs, dtype=np.bool_))
            return [ledgers[index] for index in self._picked(indices)]
        is_space = attr_name in ("observation_space", "action_space")
        value = getattr(self if is_space else self.envs, attr_name)
        if not (is_space or attr_name in _SHARED):
            warnings.warn(f"{attr_name} is the whole batch's, not one environment's.", stacklevel=2)
        return [value for _ in self._picked(indices)]

    def set_attr(self, attr_name: str, value: object, indices: VecEnvIndices = None) -> None:
        raise InputError(
            f"{attr_name} cannot be set, since the environments are one compiled batch. {_WAY_OUT}"
        )

    def env_method(
        self, method_name: str, *args: str, indices: VecEnvIndices = None, **kwargs: str
    ) -> list[object]:
        """Only `get_wrapper_attr` can be called."""
        if method_name == "get_wrapper_attr":
            (name,) = (*args, *kwargs.values())
            return self.get_attr(name, indices)
        raise InputError(
            f"{method_name} cannot be called, since the environments are one compiled batch. For "
            "that, use Stable-Baselines3's make_vec_env."
        )

    def env_is_wrapped(
        self, wrapper_class: type[object], indices: VecEnvIndices = None
    ) -> list[bool]:
        """It reports each episode as a `Monitor` does."""
        return [wrapper_class.__name__ == "Monitor" for _ in self._picked(indices)]

    def _picked(self, indices: VecEnvIndices) -> list[int]:
        """An index that is out of range raises an `IndexError`."""
        return [range(self.num_envs)[index] for index in self._get_indices(indices)]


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
        self._empty_infos: list[dict[str, object]] = [{} for _ in range(self.num_envs)]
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
        return observations, rewards + ahead - before, ended, self._empty_infos
