"""How functions are compiled and cached."""

import contextlib
import functools
import logging
import time
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import caching, event
from numba.core.runtime import rtsys
from numba.extending import register_jitable

_Function = TypeVar("_Function", bound=Callable[..., Any])
_PACKAGE = Path(__file__).parents[1]
_KERNELS: set[Callable[..., Any]] = set()


# Reference counting is off, because it would cost more than a step of the dynamics does.
_OPTIONS: dict[str, Any] = {
    "error_model": "numpy",
    "nogil": True,
    "_nrt": False,
    "forceinline": True,
}


def kernel(function: _Function) -> _Function:
    """Compile a function that allocates nothing, and cache it."""
    # Numba drops its cache only when the function's own file changes, and would go on running
    # the old code of a function that it calls. The cache's file name comes from this name.
    function.__qualname__ += _fingerprint(Path(function.__code__.co_filename).parent)
    _KERNELS.add(function)
    compiled = numba.njit(**_OPTIONS)(function)
    with contextlib.suppress(RuntimeError):  # No folder can be written to.
        compiled._cache = _QuickCache(function)
    return cast(_Function, compiled)


class _QuickCache(caching.FunctionCache):
    """Numba's own first imports its whole compiler, which takes longer than the rest of a start."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            rtsys.initialize(context)
            return self._load_overload(signature, context)
        except (AttributeError, TypeError, OSError):  # Another version of Numba, or a busy file
            return super().load_overload(signature, context)


def inner(function: _Function) -> _Function:
    """A part of kernels. It compiles sooner, and runs as plain Python if Python calls it."""
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, **_OPTIONS}
    return cast(_Function, register_jitable(**options)(function))


@inner
def total(values: np.ndarray) -> float:
    """NumPy's `sum` in a kernel makes each start import Numba's array mathematics, and SciPy's."""
    result = 0.0
    for index in range(len(values)):
        result += values[index]
    return result


@functools.cache
def _fingerprint(folder: Path) -> str:
    """Of the compiled code that a kernel in this folder may call."""
    parts = [path.parent for path in _PACKAGE.glob("*/simulator.py")]
    # A problem's kernels call no other problem's. A stranger's may call any.
    own = [part for part in parts if part.name in folder.parts[-2:]] or parts
    called = (path for part in {*own, _PACKAGE / "core"} for path in part.rglob("*.py"))
    checksum = 0
    for path in sorted({*called, *folder.glob("*.py")}):
        source = path.read_bytes()
        if any(mark in source for mark in (b"@kernel", b"@inner", b"(NamedTuple)")):
            checksum = zlib.crc32(source, checksum)
    return f"_{checksum:08x}"


class _Compiling(event.Listener):
    """Times the compilation of kernels, and says once why a first call is slow."""

    def __init__(self) -> None:
        self.seconds = self._started = 0.0
        self._depth = 0

    def on_start(self, started: Any) -> None:
        if not self._depth and started.data["dispatcher"].py_func not in _KERNELS:
            return
        if not self._depth:
            if not self.seconds:
                logging.getLogger("bss_env").warning(
                    "Compiling. This takes some seconds, and is cached for next time."
                )
            self._started = time.perf_counter()
        self._depth += 1

    def on_end(self, _: Any) -> None:
        if self._depth == 1:
            self.seconds += time.perf_counter() - self._started
        self._depth = max(self._depth - 1, 0)


_COMPILING = _Compiling()
event.register("numba:compile", _COMPILING)


def clock() -> float:
    """Seconds on a clock that stops while kernels compile, which is no part of any time limit."""
    return time.perf_counter() - _COMPILING.seconds


class FixedCall:
    """Calls a kernel whose argument types never change, without working them out each time."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function: Any = function
        self._entry: Callable[..., Any] | None = None

    def __call__(self, *arguments: Any) -> Any:
        if self._entry is None:
            self._entry = self._function.compile(tuple(map(numba.typeof, arguments)))
        return self._entry(*arguments)
