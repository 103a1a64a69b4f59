"""Seeds whatever a policy samples with, so that it plays a day alike in any run and process."""

import collections
import contextlib
import functools
import gc
import inspect
import random
import sys
import types
from collections.abc import Callable, Iterable, Iterator

import gymnasium as gym
import numpy as np

from baselines.parallel.pickling import is_users

_MAX_OBJECTS = 20_000
_PLAIN = (str, bytes, int, float, np.ndarray, np.generic, type(None), gym.Env)


@contextlib.contextmanager
def seeded(seed: int, *holders: object) -> Iterator[None]:
    """Seed the global generators and those that `holders` hold, and put all back afterwards."""
    with contextlib.ExitStack() as stack:
        stack.callback(random.setstate, random.getstate())
        stack.callback(np.random.set_state, np.random.get_state())
        for number, generator in enumerate(generators_in(holders)):
            _seed(generator, [seed, number], stack)
        if jax := sys.modules.get("jax"):
            _fold_into_keys(jax, seed, holders, stack)
        random.seed(seed)
        np.random.seed(seed % 2**32)
        # A generator that is made without a seed, as by `default_rng()`, draws one from here.
        if own := vars(np.random.bit_generator).get("randbits"):
            stack.callback(vars(np.random.bit_generator).update, randbits=own)
            vars(np.random.bit_generator)["randbits"] = random.Random(f"new {seed}").getrandbits
        if torch := sys.modules.get("torch"):
            devices = range(torch.cuda.device_count()) if torch.cuda.is_initialized() else []
            stack.enter_context(torch.random.fork_rng(devices))
            torch.manual_seed(seed % 2**64)
        yield


def _seed(generator: object, entropy: list[int], stack: contextlib.ExitStack) -> None:
    """Where a generator tells the seed that its user gave it, that seed still counts."""

    def mixed(*own: int) -> int:
        return int(np.random.SeedSequence([*entropy, *own]).generate_state(1)[0])

    if isinstance(generator, np.random.Generator):
        bits = generator.bit_generator
        own = np.ravel(getattr(bits.seed_seq, "entropy", None) or 0).tolist()
        given = [one for one in own if one < 2**64]  # The system's entropy has 128 bits.
        stack.callback(setattr, bits, "state", bits.state)
        bits.state = type(bits)(mixed(*given)).state
    elif isinstance(generator, np.random.RandomState):
        stack.callback(generator.set_state, generator.get_state(legacy=False))
        generator.seed(mixed())
    elif isinstance(generator, random.Random):
        stack.callback(generator.setstate, generator.getstate())
        generator.seed(mixed())
    elif isinstance(generator, sys.modules["torch"].Generator):
        stack.callback(generator.set_state, generator.get_state())
        generator.manual_seed(mixed(generator.initial_seed()))


def _fold_into_keys(
    jax: types.ModuleType, seed: int, holders: Iterable[object], stack: contextlib.ExitStack
) -> None:
    """A JAX key is a value, so it is replaced where it is kept."""

    def is_key(value: object) -> bool:
        if not isinstance(value, jax.Array) or value.is_deleted():
            return False
        is_typed = jax.dtypes.issubdtype(value.dtype, jax.dtypes.prng_key)
        return value.shape == () if is_typed else (value.shape, value.dtype) == ((2,), np.uint32)

    places = [place for one in _reachable(holders) for place in _places(one) if is_key(place[0])]
    for key, write in places:
        stack.callback(write, key)
        write(jax.random.fold_in(key, seed % 2**31))


def _places(holder: object) -> Iterator[tuple[object, Callable[[object], None]]]:
    """What `holder` keeps, each with a function that puts another value in its place."""
    if isinstance(holder, types.CellType):
        for value in gc.get_referents(holder):
            yield value, functools.partial(setattr, holder, "cell_contents")
    elif isinstance(holder, list):
        for at, value in enumerate(holder):
            yield value, functools.partial(holder.__setitem__, at)
    else:
        table = holder if isinstance(holder, dict) else getattr(holder, "__dict__", None)
        if isinstance(holder, types.FunctionType) and is_users(holder.__module__):
            table = holder.__globals__
        if isinstance(table, dict) and not inspect.ismodule(holder):
            for name, value in table.items():
                yield value, functools.partial(table.__setitem__, name)


def generators_in(holders: Iterable[object]) -> Iterator[object]:
    """Those in attributes, closures and the globals that the user's code names, nearest first."""
    kinds = _generator_types()
    return (value for value in _reachable(holders) if isinstance(value, kinds))


def _generator_types() -> tuple[type, ...]:
    kinds: tuple[type, ...] = (np.random.Generator, np.random.RandomState, random.Random)
    if torch := sys.modules.get("torch"):
        kinds += (torch.Generator,)
    return kinds


def _reachable(holders: Iterable[object]) -> Iterator[object]:
    kinds, queue = _generator_types(), collections.deque(holders)
    visited: dict[int, object] = {}
    while queue and len(visited) < _MAX_OBJECTS:
        value = queue.popleft()
        if id(value) in visited or isinstance(value, (*_PLAIN, random.SystemRandom)):
            continue
        visited[id(value)] = value
        yield value
        if not isinstance(value, kinds):
            queue.extend(_parts(value))


def _parts(value: object) -> Iterable[object]:
    if isinstance(value, gym.Space):
        return [value.np_random]
    if isinstance(value, types.FunctionType):
        held = [*(value.__closure__ or ()), value.__defaults__, value.__kwdefaults__]
        names = sorted(_names_in(value.__code__)) if is_users(value.__module__) else []
        return [*held, *_named(value.__globals__, names, set())]
    if isinstance(value, type):
        return [*vars(value).values(), *value.__bases__] if is_users(value.__module__) else []
    if inspect.ismodule(value) or isinstance(value, set | frozenset | types.FrameType):
        return []
    if isinstance(value, dict):
        return value.values()
    if isinstance(attributes := getattr(value, "__dict__", None), dict) and attributes:
        own = [value.__self__, value.__func__] if inspect.ismethod(value) else []
        return [*own, *attributes.values(), type(value)]
    return [*gc.get_referents(value), type(value)]


def _named(space: dict[str, object], names: list[str], entered: set[str]) -> Iterator[object]:
    """Also within the user's own modules, as in `config.rng`."""
    for value in map(space.get, names):
        if not inspect.ismodule(value):
            yield value
        elif is_users(value.__name__) and value.__name__ not in entered:
            entered.add(value.__name__)
            yield from _named(vars(value), names, entered)


def _names_in(code: types.CodeType) -> set[str]:
    inner = (one for one in code.co_consts if isinstance(one, types.CodeType))
    return {*code.co_names}.union(*map(_names_in, inner))
