"""Compiles the dynamics and the solvers' inner loops with Numba."""

import contextlib
import functools
import logging
import time
from collections.abc import Callable
from typing import Generic, Protocol, TypeVar, cast

import numba
import numpy as np
from numba.extending import is_jitted, overload, register_jitable

from bss_env.core import kernel_cache
from bss_env.core.interpreter import interpreted
from bss_env.core.kernel_fingerprint import INNER, KERNELS, closure_suffix

_Function = TypeVar("_Function", bound=Callable[..., object])
_Result = TypeVar("_Result")


def _if_known(**options: bool) -> dict[str, object]:
    """Those of these options that this Numba has. They only save time."""
    target = getattr(numba.njit(lambda: None), "targetdescr", None)
    known = getattr(target, "options", None)
    return {name: value for name, value in options.items() if hasattr(known, name)}


# Reference counting is off, because it would cost more than a step of the dynamics does.
_OPTIONS = {"error_model": "numpy", "nogil": True, **_if_known(_nrt=False, forceinline=True)}
INNER_OPTIONS = _OPTIONS | _if_known(no_cpython_wrapper=True, no_cfunc_wrapper=True)


def kernel(function: _Function) -> _Function:
    """Compile a function that allocates nothing, and cache it on disk.

    It is compiled again when any code or constant that it can reach has changed. With
    `NUMBA_DISABLE_JIT=1` it runs as Python, with the arithmetic of compiled code.

    Args:
        function: One that Numba can compile without Python objects.

    Returns:
        A function that both Python and other kernels can call.
    """
    function.__qualname__ += closure_suffix(function)
    KERNELS.add(function)
    compiled = numba.njit(**_OPTIONS)(function)
    if not is_jitted(compiled):
        return cast(_Function, interpreted(function))
    if kernel_cache.attach(compiled, function, _OPTIONS):
        return cast(_Function, compiled)
    return cast(_Function, _with_public_cache(function))


def _with_public_cache(function: Callable[..., _Result]) -> Callable[..., _Result]:
    """The same kernel through Numba's public calls alone. It starts and is called more slowly."""
    specialised = functools.cache(functools.partial(kernel_cache.public, function, _OPTIONS))

    @functools.wraps(function)
    def call(*arguments: object, **named: object) -> _Result:
        signature = tuple(map(numba.typeof, (*arguments, *named.values())))
        return cast(_Result, specialised(signature)(*arguments, **named))

    overload(call, jit_options=INNER_OPTIONS, strict=False)(lambda *_, **__: function)
    return call


def inner(function: _Function) -> _Function:
    """Mark a part of kernels. It compiles sooner than a kernel does.

    Args:
        function: One that Numba can compile without Python objects.

    Returns:
        The same function, which runs as plain Python if Python calls it.
    """
    INNER.add(function)
    return cast(_Function, register_jitable(**INNER_OPTIONS)(function))


@inner
def total(values: np.ndarray) -> float:
    """Return the sum of `values`.

    NumPy's `sum` in a kernel makes each start import Numba's array mathematics, and SciPy's.
    """
    result = 0.0
    for index in range(len(values)):
        result += values[index]
    return result


class _Event(Protocol):
    data: dict[str, object]


class _Compiling:
    """Times the compilation of kernels, and says once why a first call is slow."""

    def __init__(self) -> None:
        self.seconds = self._started = 0.0
        self._depth = 0

    def on_start(self, started: _Event) -> None:
        if not self._depth:
            if getattr(started.data.get("dispatcher"), "py_func", None) not in KERNELS:
                return
            if not self.seconds:
                logging.getLogger("bss_env").warning(
                    "Compiling. This takes some seconds, and is cached for next time."
                )
            self._started = time.perf_counter()
        self._depth += 1

    def on_end(self, _: _Event) -> None:
        if self._depth == 1:
            self.seconds += time.perf_counter() - self._started
        self._depth = max(self._depth - 1, 0)


_COMPILING = _Compiling()
with contextlib.suppress(ImportError, AttributeError, ValueError):  # Another version of Numba
    from numba.core import event

    class _Listener(event.Listener):
        on_start, on_end = _COMPILING.on_start, _COMPILING.on_end

    event.register("numba:compile", _Listener())


def clock() -> float:
    """Return seconds on a clock that stops while kernels compile, for time limits."""
    return time.perf_counter() - _COMPILING.seconds


class FixedCall(Generic[_Result]):
    """Calls a kernel whose argument types never change, without working them out each time.

    Args:
        function: A kernel.
    """

    def __init__(self, function: Callable[..., _Result]) -> None:
        self._function = function
        self._entry: Callable[..., _Result] | None = None

    def __call__(self, *arguments: object) -> _Result:
        """Return what the kernel does for these `arguments`."""
        if self._entry is None:
            compile_for = getattr(self._function, "compile", None)
            entry = compile_for(tuple(map(numba.typeof, arguments))) if compile_for else None
            self._entry = entry if callable(entry) else self._function
        return self._entry(*arguments)
