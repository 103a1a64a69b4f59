"""Copies the Gymnasium wrappers of one environment, with their state, onto another."""

import io
import pickle

import cloudpickle
import gymnasium as gym

from baselines.catalog import observation_settings, unwrapped
from bss_env.core.types import Control, Env
from bss_env.errors import InputError

BYSTANDERS = {
    *("Monitor", "RecordEpisodeStatistics", "RecordVideo", "DataCollector"),
    *("HumanRendering", "RenderCollection", "PassiveEnvChecker", "OrderEnforcing"),
    *("TimeLimit", "EndlessTimeLimit", "Autoreset", "UniformInfo"),
}
"""Libraries' wrappers that change no observation and no action. Some would write to files."""
_LIBRARIES = ("gymnasium.", "stable_baselines3.", "minari.", "bss_env.")


class WrapperStack:
    """The wrappers around a user's environment, as they are when it is called."""

    def __init__(self, env: Env) -> None:
        self._env = env
        self.control: Control = unwrapped(env).control
        self.sees = observation_settings(unwrapped(env).scenario)

    @property
    def is_empty(self) -> bool:
        return not layers(self._env)

    def __call__(self, env: Env) -> Env:
        own, given = unwrapped(self._env), unwrapped(env)
        shapes = [(one.observation_space.shape, one.action_space.shape) for one in (own, given)]
        if shapes[0] != shapes[1]:
            raise InputError(
                f"The policy's own environment has {len(own.observation_names)} features and "
                f"{len(own.action_names)} actions, but this one has {len(given.observation_names)} "
                f"and {len(given.action_names)}. Benchmark it with the problem, scenario and keys "
                "that it was trained with."
            )
        kinds, present = ([type(one) for one in layers(each)] for each in (self._env, env))
        if not kinds:
            return env
        # A registered variant's wrappers are then among the policy's own.
        return _copied(self._env, given if kinds[: len(present)] == present else env)

    def __reduce__(self) -> tuple[type["WrapperStack"], tuple[Env]]:
        return WrapperStack, (_copied(self._env, unwrapped(self._env)),)


def layers(env: Env) -> list[Env]:
    """The wrappers that may change an observation or an action, from the innermost."""
    if not isinstance(env, gym.Wrapper):
        return []
    return layers(env.env) + [env] * (not _is_bystander(env))


def _is_bystander(value: object) -> bool:
    kind = type(value)
    is_known = kind.__name__ in BYSTANDERS and kind.__module__.startswith(_LIBRARIES)
    return is_known and isinstance(value, gym.Wrapper)


def _copied(source: Env, base: Env) -> Env:
    """A deep copy would leave a closure, as of `TransformObservation`, reading the old one."""
    inner, buffer = source.unwrapped, io.BytesIO()
    shared: list[object] = [base]

    class Pickler(cloudpickle.Pickler):
        def persistent_id(self, value: object) -> int | None:
            if isinstance(value, type):  # Unpickling a class of the user's would redefine it.
                shared.append(value)
                return len(shared) - 1
            return 0 if value is inner else None

        def reducer_override(self, value: Env) -> object:
            if isinstance(value, gym.Wrapper) and _is_bystander(value):
                return _itself, (value.env,)
            return super().reducer_override(value)

    class Unpickler(pickle.Unpickler):
        def persistent_load(self, index: int) -> object:
            return shared[index]

    try:
        Pickler(buffer).dump(source)
        copy: Env = Unpickler(io.BytesIO(buffer.getvalue())).load()
    except Exception as error:  # A wrapper's own `__reduce__` may raise anything.
        raise InputError(
            f"The wrappers of {source} cannot be copied ({error}). Give a function that puts them "
            "around an environment: baselines.WrappedPolicy(policy, wrap)."
        ) from error
    return copy


def _itself(env: Env) -> Env:
    return env


def freeze_statistics(env: Env, base: Env) -> None:
    """Of the wrappers that `base` lacks, so that no day's score depends on earlier test days."""
    for wrapper in (one for one in layers(env) if one not in layers(base)):
        if isinstance(wrapper, gym.wrappers.NormalizeObservation):
            statistics = wrapper.obs_rms
            if not statistics.mean.any() and (statistics.var == 1).all():
                raise InputError(
                    "The policy's NormalizeObservation has no statistics. Give the environment "
                    "that it was trained in, or set the wrapper's obs_rms to that of training."
                )
        if hasattr(type(wrapper), "update_running_mean"):
            wrapper.set_wrapper_attr("update_running_mean", False)
