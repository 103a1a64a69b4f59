"""An environment's `spec`, which survives JSON whatever form its scenario was given in."""

import dataclasses
import datetime
import enum
import os
from collections.abc import Mapping

import numpy as np
import pydantic
from gymnasium.envs.registration import EnvSpec

from bss_env.errors import ArgumentError


class JsonSpec(EnvSpec):
    """Its `kwargs` are as they were given, and become plain values only in `to_json`."""

    def to_json(self) -> str:
        return EnvSpec.to_json(dataclasses.replace(self, kwargs=_table(self.kwargs)))

    def __eq__(self, other: object) -> bool:
        return vars(self) == vars(other) if isinstance(other, EnvSpec) else NotImplemented


class SpecAttribute:
    """Keeps the spec that `gym.make` sets as a `JsonSpec`."""

    def __get__(self, env: object, owner: type | None = None) -> EnvSpec | None:
        return None if env is None else vars(env).get("spec")

    def __set__(self, env: object, spec: EnvSpec | None) -> None:
        if type(spec) is EnvSpec:
            given, spec = vars(spec), object.__new__(JsonSpec)
            vars(spec).update(given)
        vars(env)["spec"] = spec


def _table(values: Mapping[str, object]) -> dict[str, object]:
    return {name: _plain(name, value) for name, value in values.items()}


def _plain(name: str, value: object) -> object:
    if isinstance(value, enum.Enum):
        return value.value
    if isinstance(value, np.ndarray | np.generic):
        return _plain(name, value.tolist())
    if isinstance(value, str | int | float | None):
        return value
    if isinstance(value, os.PathLike | datetime.date):
        return str(value)
    if isinstance(value, pydantic.BaseModel | Mapping):
        return _table(dict(value))
    if isinstance(value, list | tuple | range):
        return [_plain(name, item) for item in value]
    raise ArgumentError(
        f"{name} is a {type(value).__name__}, which JSON cannot hold. Save it to a file, and give "
        "the environment the file's path."
    )
