"""Keeps kernels' machine code on disk, in files named by their fingerprints.

All use of Numba's private names for caching is here. Where one is missing, `public` serves.
"""

import contextlib
import functools
import types
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Protocol, cast

import numba

from bss_env.core.kernel_fingerprint import KERNELS, Function, fingerprint

_PACKAGE = Path(__file__).parents[1]


@functools.cache
def _anchor(package: Path = _PACKAGE) -> Path:
    """Numba ties a cache to the content of one file, and keeps it beside that. This never changes.

    An installed package gets none of its own: pip would leave it behind, and Python would take
    the empty folder for the package, in place of a later editable install.
    """
    if package.parent.name in ("site-packages", "dist-packages"):
        import platformdirs

        cache = platformdirs.user_cache_path("bss-env", appauthor=False)
        folder = cache / "kernels" / numba.__version__
        with contextlib.suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            if not (folder / "anchor").exists():
                (folder / "anchor").touch()
            return folder / "anchor"
    return package / "py.typed"


class _NumbaCache(Protocol):
    def load_overload(self, signature: object, context: object) -> object: ...
    def _load_overload(self, signature: object, context: object) -> object: ...
    def save_overload(self, signature: object, result: object) -> None: ...
    def flush(self) -> None: ...


def attach(dispatcher: object, function: Function, options: Mapping[str, object]) -> bool:
    """Give a kernel its cache.

    Args:
        dispatcher: What `numba.njit` made of the function.
        function: The kernel's Python function.
        options: Those that `numba.njit` was given.

    Returns:
        Whether this version of Numba has the names that it takes.
    """
    try:
        from numba.core.caching import FunctionCache
    except ImportError:
        return False
    needed = ("load_overload", "save_overload", "flush")
    if not hasattr(dispatcher, "_cache") or not all(hasattr(FunctionCache, x) for x in needed):
        return False
    dispatcher._cache = _Cache(function, options, FunctionCache)
    return True


def public(function: Function, options: Mapping[str, object], signature: object) -> Function:
    """Compile with `cache=True`. Unlike `attach`, any edit to the kernel's file compiles again.

    Args:
        function: The kernel's Python function.
        options: Those for `numba.njit`.
        signature: Numba's types of the arguments with which the result will be called.

    Returns:
        The compiled function.
    """
    checksum = fingerprint(function, options, signature)
    name, scope = function.__name__, function.__globals__
    copy = types.FunctionType(
        function.__code__, scope, name, function.__defaults__, function.__closure__
    )
    copy.__qualname__ = f"{name}_{checksum}"
    KERNELS.add(copy)
    if checksum == fingerprint(function, options, signature, afresh=True):
        with contextlib.suppress(RuntimeError):  # No folder can be written to.
            return cast(Function, numba.njit(cache=True, **options)(copy))
    return cast(Function, numba.njit(**options)(copy))


class _Cache:
    """Has a cache of Numba's for each signature, so that two processes cannot mix them up.

    No fault of the cache's stops a kernel: it is then compiled.
    """

    cache_path = None

    def __init__(
        self,
        function: Function,
        options: Mapping[str, object],
        numba_cache: Callable[[Function], _NumbaCache],
    ) -> None:
        self._function, self._options, self._numba_cache = function, options, numba_cache

    def load_overload(self, signature: object, context: object) -> object:
        with contextlib.suppress(Exception):
            cache = self._open(fingerprint(self._function, self._options, signature))
            with contextlib.suppress(ImportError, AttributeError, TypeError):
                from numba.core.runtime import rtsys

                # The usual call first imports the whole compiler, which doubles a start.
                rtsys.initialize(context)
                return cache._load_overload(signature, context)
            return cache.load_overload(signature, context)
        return None

    def save_overload(self, signature: object, result: object) -> None:
        checksum = fingerprint(self._function, self._options, signature)
        # If a constant has changed while the program ran, the code may hold either value.
        if checksum == fingerprint(self._function, self._options, signature, afresh=True):
            with contextlib.suppress(Exception):
                cache = self._open(checksum)
                cache.flush()  # Its index may be damaged.
                cache.save_overload(signature, result)

    def flush(self) -> None:
        """Nothing can be stale."""

    def _open(self, checksum: str) -> _NumbaCache:
        code = (lambda: None).__code__.replace(co_filename=str(_anchor()), co_firstlineno=1)
        stand_in = types.FunctionType(code, {})
        stand_in.__qualname__ = f"{self._function.__name__}_{checksum}"
        return self._numba_cache(stand_in)
