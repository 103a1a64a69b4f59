"""Checksums that tell whether a day, a scenario, some code or a policy is still the same."""

import dataclasses
import functools
import hashlib
import json
import pickle
import sys
import types
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path

import gymnasium as gym
import numpy as np
from numba.extending import is_jitted

from baselines.parallel.pickling import is_users
from bss_env import __version__
from bss_env.core.scenario import Scenario
from bss_env.core.scenario_files import contents, files_of

_STEPS_IN_ONE = 1e6
_OFFSET = 0.381966
"""Numbers are rounded down after this is added, so that no round number lies on an edge."""


def fingerprint(*parts: object) -> str:
    """Of JSON values and bytes."""
    text = json.dumps(parts, sort_keys=True, default=lambda one: hashlib.sha256(one).hexdigest())
    return hashlib.sha256(text.encode()).hexdigest()[:32]


def exact_day_fingerprint(day: object) -> str:
    return fingerprint(*((array.shape, array.tobytes()) for array in _arrays(day)))


def day_fingerprint(day: object) -> str:
    """Of the day's numbers to a millionth, since platforms differ in the last bits of exp."""
    steps = (np.floor(array * _STEPS_IN_ONE + _OFFSET) for array in _arrays(day))
    return fingerprint(*((one.shape, one.astype("<i8").tobytes()) for one in steps))[:16]


def _arrays(value: object) -> Iterator[np.ndarray]:
    """A day's numbers, whether it is a dataclass, a tuple, a mapping or an array."""
    if dataclasses.is_dataclass(value):
        # An optional field counts only when it is used, so that adding one changes no older day.
        fields = [(getattr(value, one.name), one.metadata) for one in dataclasses.fields(value)]
        value = [part for part, about in fields if not about.get("optional") or np.size(part)]
    if isinstance(value, Mapping):
        value = list(value.values())
    if isinstance(value, list | tuple):
        for part in value:
            yield from _arrays(part)
    elif np.asarray(value).dtype.kind in "biuf":
        yield np.asarray(value, dtype="<f8")
    elif hasattr(value, "__dict__"):
        yield from _arrays(vars(value))
    else:
        yield np.frombuffer(pickle.dumps(value, protocol=4), dtype=np.uint8).astype("<f8")


def file_fingerprints(scenario: Scenario) -> dict[str, list[str]]:
    """By key, of the contents of each file that it names."""
    return {
        key: [fingerprint(*contents(path).values()) for path in paths]
        for key, paths in files_of(scenario).items()
        if all(map(Path.is_file, paths))
    }


def rule_keys(scenario: Scenario) -> dict[str, object]:
    """The keys that the optimum depends on: all but those that only shape the observation.

    A file counts by its content, wherever it lies.
    """
    keys = scenario.describe() | file_fingerprints(scenario)
    return {key: keys[key] for key in keys if key not in scenario.observation_keys}


def scenario_fingerprint(scenario: Scenario) -> str:
    return fingerprint(rule_keys(scenario))


def code_fingerprint(*makers: object) -> str:
    """Of the version, and of the source of these classes and functions.

    For one of a problem's own, that is the problem's whole folder.
    """
    names = sorted({str(getattr(maker, "func", maker).__module__) for maker in makers})
    return fingerprint(__version__, *(_source_fingerprint(name) for name in names))


@functools.cache
def _source_fingerprint(module_name: str) -> str:
    """Taken once, since a process goes on running the code that it imported."""
    package = sys.modules.get(".".join(module_name.split(".")[:2]))
    file = getattr(package, "__file__", None)
    if not file or not Path(file).is_file():
        return module_name
    whole = Path(file).name == "__init__.py"
    paths = sorted(Path(file).parent.rglob("*.py")) if whole else [Path(file)]
    return fingerprint(*(path.read_bytes() for path in paths))


def policy_fingerprint(policy: object) -> str | None:
    """Of all that a policy holds, and of the user's code in it. None if it cannot be read."""
    checksum = hashlib.sha256()
    try:
        _StablePickler(checksum.update).dump(policy)
    except Exception:  # An object's own `__reduce__` may raise anything.
        return None
    return checksum.hexdigest()[:32]


class _StablePickler(pickle.Pickler):
    """Pickles what would differ from one process to the next in a form that does not."""

    def __init__(self, write: Callable[[bytes], None]) -> None:
        super().__init__(types.SimpleNamespace(write=write), protocol=4)
        self._visited: dict[int, object] = {}

    def persistent_id(self, value: object) -> object:
        if isinstance(value, gym.Env):  # It holds the seeds of its days so far.
            return "environment"
        if isinstance(value, gym.Space):
            return repr(value)
        if isinstance(value, set | frozenset):
            return sorted(map(repr, value))
        if isinstance(value, types.CodeType):
            return value.co_code, value.co_consts, value.co_names
        if isinstance(value, type | types.FunctionType | types.ModuleType):
            return self._code(value)
        if isinstance(value, property):
            return [value.fget]
        if isinstance(value, functools.cached_property):
            return [value.func]
        if isinstance(value, staticmethod | classmethod | functools._lru_cache_wrapper):
            return [value.__wrapped__]
        if is_jitted(value):
            return [vars(value)["py_func"]]
        if hasattr(type(value), "numpy") and (detach := getattr(type(value), "detach", None)):
            return [detach(value).cpu().numpy()]  # A tensor's pickle holds its address.
        return None

    def _code(self, value: type | types.FunctionType | types.ModuleType) -> object:
        module = value.__name__ if isinstance(value, types.ModuleType) else value.__module__
        name = f"{module}:{getattr(value, '__qualname__', '')}"
        if id(value) in self._visited:
            return name
        self._visited[id(value)] = value
        if isinstance(value, types.FunctionType):
            held = [cell.cell_contents for cell in value.__closure__ or ()]
            if not is_users(module):
                return name, held
            used = sorted(set(_names_in(value.__code__)) & value.__globals__.keys())
            defaults = value.__defaults__, value.__kwdefaults__
            return name, value.__code__, defaults, held, [value.__globals__[one] for one in used]
        if not is_users(module):
            return name
        members = [
            (key, member)
            for key, member in vars(value).items()
            if (isinstance(member, types.FunctionType) or not key.startswith(("__", "_abc_")))
            and not key.startswith("__annotate")  # From Python 3.14, it holds the whole class.
        ]
        return name, getattr(value, "__bases__", ()), members


def _names_in(code: types.CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _names_in(constant)
