"""Runs kernels as Python under `NUMBA_DISABLE_JIT=1`, with the results of compiled code.

NumPy's scalars follow other rules than Numba's. Numba widens every integer to 64 bits, wraps
without a warning, widens a float32 that meets any other number, and reads a record's fields as
attributes. So a kernel's arguments and constants are handed to it in types that do the same. Its
code stays as it is, and a debugger can step through it.
"""

import builtins
import functools
import inspect
import operator
import types
from collections.abc import Callable
from typing import Any, cast

import numpy as np

from bss_env.core.kernel_fingerprint import INNER, KERNELS, Function

_WORD = 2**64


def interpreted(function: Function) -> Function:
    """Return what stands for the compiled form of a kernel's `function`."""

    @functools.wraps(function)
    def call(*arguments: object, **named: object) -> object:
        named = {name: _inside(value) for name, value in named.items()}
        with np.errstate(all="ignore"):
            return _outside(_rebound(function)(*map(_inside, arguments), **named))

    return call


class _Unsigned(int):
    """With another of its kind it stays unsigned. With a signed integer it becomes signed."""


class _Single(np.float64):
    """A float32. With another of its kind it stays one. With any other number it is widened."""

    def __neg__(self) -> "_Single":
        return _Single(-float(self))

    def __abs__(self) -> "_Single":
        return _Single(abs(float(self)))


def _on_unsigned(operation: Function, is_shift: bool) -> Function:
    def method(self: _Unsigned, other: object) -> object:
        result = operation(int(self), int(other) if isinstance(other, int) else other)
        if not isinstance(result, int):
            return result
        if is_shift or isinstance(other, _Unsigned):
            return _Unsigned(result % _WORD)
        return (result + _WORD // 2) % _WORD - _WORD // 2

    return method


def _on_single(operation: Callable[..., float]) -> Function:
    def method(self: _Single, other: object) -> object:
        if isinstance(other, _Single):
            return _Single(operation(np.float32(self), np.float32(other)))
        return operation(np.float64(self), other)

    return method


for _name in ("add", "sub", "mul", "floordiv", "mod", "and", "or", "xor", "lshift", "rshift"):
    _method = f"__{_name}__"
    setattr(_Unsigned, _method, _on_unsigned(getattr(operator, _method), "shift" in _name))
for _name in ("add", "sub", "mul", "truediv"):
    setattr(_Single, f"__{_name}__", _on_single(getattr(operator, _name)))


class _Array(np.ndarray):
    def __getitem__(self, index: Any) -> Any:
        item = np.ndarray.__getitem__(self, index)
        return item if type(item) in (np.float64, _Array) else _inside(item)

    def __setitem__(self, index: Any, value: object) -> None:
        if isinstance(value, int | np.integer) and self.dtype.kind in "iu":
            value = _wrapped(self.dtype, value)
        np.ndarray.__setitem__(self, index, cast(float, value))

    @property
    def flat(self) -> "_Array":  # type: ignore[override]
        return self.reshape(-1).view(_Array)


class _Record:
    def __init__(self, record: np.void) -> None:
        vars(self)["_record"] = record

    def __getitem__(self, name: str) -> object:
        return _inside(vars(self)["_record"][name])

    def __setitem__(self, name: str, value: object) -> None:
        vars(self)["_record"][name] = value

    def __getattr__(self, name: str) -> object:
        if name not in vars(self)["_record"].dtype.names:
            raise AttributeError(name)
        return self[name]

    __setattr__ = __setitem__

    def __repr__(self) -> str:
        return repr(vars(self)["_record"])


class _Module:
    def __init__(self, module: types.ModuleType) -> None:
        self._module = module

    def __getattr__(self, name: str) -> object:
        vars(self)[name] = _inside(getattr(self._module, name))
        return vars(self)[name]


def _wrapped(kind: np.dtype, value: int | float | np.number) -> int:
    span = 256**kind.itemsize
    least = -span // 2 if kind.kind == "i" else 0
    return (int(value) - least) % span + least


def _cast(kind: np.dtype, value: int | float | np.number) -> object:
    if kind.kind not in "iu":
        return _inside(kind.type(value))
    return (_Unsigned if kind.kind == "u" else int)(_wrapped(kind, value))


def _unified(choose: Callable[..., object], *values: object) -> object:
    """Compiled `min` and `max` give the widest of their arguments' types."""
    chosen = choose(*values)
    if len(set(map(type, values))) == 1 or not isinstance(chosen, int | float):
        return chosen
    return np.float64(chosen) if any(isinstance(x, float) for x in values) else int(chosen)


_BUILTINS = vars(builtins) | {
    "min": functools.partial(_unified, min),
    "max": functools.partial(_unified, max),
    "float": np.float64,  # Division by zero gives infinity.
}
_SCALARS: dict[str, Function] = {"b": bool, "i": int, "u": _Unsigned, "V": _Record}


def _inside(value: object) -> object:
    """A value as a kernel sees it."""
    if isinstance(value, np.generic):
        if isinstance(value, np.float32):
            return _Single(value)
        return _SCALARS[value.dtype.kind](value) if value.dtype.kind in _SCALARS else value
    if isinstance(value, float):
        return np.float64(value)
    if isinstance(value, np.ndarray):
        return value.view(_Array)
    if isinstance(value, tuple):
        return tuple.__new__(type(value), map(_inside, value))
    if isinstance(value, types.ModuleType):
        return _Module(value)
    if isinstance(value, type) and issubclass(value, np.number):
        return functools.partial(_cast, np.dtype(value))
    if isinstance(value, types.FunctionType):
        function = inspect.unwrap(value)
        return _rebound(function) if function in KERNELS or function in INNER else value
    return value


def _outside(value: object) -> object:
    """A result as compiled code returns it."""
    if isinstance(value, tuple):
        return tuple.__new__(type(value), map(_outside, value))
    if isinstance(value, _Array):
        return value.view(np.ndarray)
    if isinstance(value, np.generic):
        return value.item()
    return int(value) if isinstance(value, _Unsigned) else value


_REBOUND: dict[Function, Function] = {}


def _rebound(function: Function) -> Function:
    """The same code over a copy of its constants, which Numba also takes at the first call."""
    if function not in _REBOUND:
        scope: dict[str, object] = {"__builtins__": _BUILTINS}
        cells = tuple(types.CellType() for _ in function.__closure__ or ())
        _REBOUND[function] = types.FunctionType(
            function.__code__, scope, None, function.__defaults__, cells
        )
        for cell, original in zip(cells, function.__closure__ or (), strict=True):
            cell.cell_contents = _inside(original.cell_contents)
        used = _names(function.__code__)
        for name, value in list(function.__globals__.items()):
            scope.setdefault(name, _inside(value) if name in used else value)
    return _REBOUND[function]


def _names(code: types.CodeType) -> set[str]:
    nested = (_names(one) for one in code.co_consts if isinstance(one, types.CodeType))
    return set(code.co_names).union(*nested)
