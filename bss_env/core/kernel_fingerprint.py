"""A checksum of all that a kernel's machine code depends on.

Numba drops a cached function only when its own file changes, and would go on running the old code
of a function that it calls, or the old value of a constant. So the cache's files are named by this
checksum. It follows the names in the bytecode, and ignores docstrings, comments and line numbers.
"""

import contextlib
import dis
import enum
import hashlib
import inspect
import os
import re
import sys
import types
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

import numpy as np

Function = Callable[..., object]

KERNELS: set[Function] = set()
INNER: set[Function] = set()

_LIBRARIES = {"numpy", "numba", "llvmlite", "scipy", *sys.stdlib_module_names}
_LOAD_GLOBAL = dis.opmap["LOAD_GLOBAL"]
_WITH_OPERAND = re.compile(b"[%s]" % re.escape(bytes([*dis.hasconst, _LOAD_GLOBAL])))
_Described = dict[Function, tuple[str, list[Function]]]
_AT_FIRST_USE: _Described = {}


def fingerprint(
    function: Function, options: Mapping[str, object], signature: object, *, afresh: bool = False
) -> str:
    """Return the checksum of a kernel for one signature.

    Args:
        function: The kernel's Python function.
        options: Numba's options for it.
        signature: Numba's types of its arguments.
        afresh: Read every constant again. Otherwise each function counts as it was when first
            reached, which is also when Numba freezes its constants.
    """
    described = {} if afresh else _AT_FIRST_USE
    parts = [repr(options), np.__version__, os.getenv("NUMBA_BOUNDSCHECK", ""), _types(signature)]
    reached = [function]
    for one in reached:
        if one not in described:
            called: list[Function] = []
            described[one] = _digest(_function(one, called)), called
        parts.append(described[one][0])
        reached += [other for other in dict.fromkeys(described[one][1]) if other not in reached]
    return _digest(repr(parts))


def closure_suffix(function: Function) -> str:
    """Return what tells apart the closures of one `function`, whose symbols must not be alike."""
    return f"_{_digest(_value(_cells(function), (), []))[:8]}" if function.__closure__ else ""


def _digest(text: str | bytes) -> str:
    return hashlib.sha256(text.encode() if isinstance(text, str) else text).hexdigest()[:20]


def _types(kind: object) -> str:
    """Numba's name for a named tuple leaves out its fields, though their order decides the code."""
    if isinstance(kind, tuple | list):
        return repr([_types(member) for member in kind])
    if record := getattr(kind, "instance_class", None):
        return _value(record, (), []) + _types(getattr(kind, "types", ()))
    return _types(kind.types) if hasattr(kind, "types") else str(kind)


def _cells(function: Function) -> list[object]:
    held = []
    for cell in function.__closure__ or ():
        with contextlib.suppress(ValueError):  # It is filled later.
            held.append(cell.cell_contents)
    return held


def _function(function: Function, called: list[Function]) -> str:
    loaded: list[str] = []
    names: list[str] = []
    code = _code(function.__code__, loaded, names)
    scope = function.__globals__
    values = [scope.get(name) for name in dict.fromkeys(loaded)]
    values += [*_cells(function), function.__defaults__, function.__kwdefaults__]
    text = f"{function.__module__} {function.__qualname__} {code} {_value(values, names, called)}"
    file = Path(function.__code__.co_filename)
    if function not in KERNELS and function not in INNER and file.is_file():
        text += _digest(file.read_bytes())  # It may stand for an `@overload` beside it.
    return text


def _code(code: types.CodeType, loaded: list[str], names: list[str]) -> str:
    """Also lists the globals that it loads, and all its names, which may be a module's."""
    operations, operands = code.co_code[::2], bytearray(code.co_code[1::2])
    names += code.co_names
    constants = []
    for found in _WITH_OPERAND.finditer(operations):
        at = found.start()
        operand = operands[at] + 256 * operands[at - 1] * (operations[at - 1] == dis.EXTENDED_ARG)
        if operations[at] == _LOAD_GLOBAL:
            loaded.append(code.co_names[operand >> 1])
            continue
        operands[at] = 0  # A docstring moves the constants' places.
        constant = code.co_consts[operand]
        is_code = isinstance(constant, types.CodeType)
        constants.append(_code(constant, loaded, names) if is_code else _value(constant, (), []))
    arguments = code.co_varnames[: code.co_argcount + code.co_kwonlyargcount]
    starred = code.co_flags & (inspect.CO_VARARGS | inspect.CO_VARKEYWORDS)
    bytecode = (operations + operands + code.co_exceptiontable).hex()
    return f"{bytecode} {constants} {code.co_names} {arguments} {starred}"


def _value(value: object, names: Sequence[str], called: list[Function]) -> str:
    """Adds the functions in it to `called`. Of a module, only the attributes in `names` count."""
    if value is None or type(value) in (bool, int, float, str):
        return repr(value)
    if isinstance(value, np.ndarray | np.generic):
        return f"{value.dtype!r} {value.shape} {value.strides} {_digest(value.tobytes())}"
    if isinstance(value, tuple | list | frozenset | dict):
        members = value.items() if isinstance(value, dict) else value
        texts = [_value(member, names, called) for member in members]
        texts = sorted(texts) if isinstance(value, frozenset) else texts
        return f"{_value(type(value), (), called)} {texts}"
    if isinstance(value, types.ModuleType):
        if value.__name__.partition(".")[0] in _LIBRARIES:
            return value.__name__
        return _attributes(value, names, called)
    if isinstance(value, enum.Enum | enum.EnumType):
        kind = value if isinstance(value, enum.EnumType) else type(value)
        return f"{value!r} {kind.__members__}"
    if isinstance(value, type):
        defaults = [
            _value(one, (), called) for one in getattr(value, "_field_defaults", {}).items()
        ]
        return f"{value.__module__} {value.__qualname__} {getattr(value, '_fields', '')} {defaults}"
    if not callable(value):
        return repr(value)  # If this holds an address, the kernel is compiled each time.
    function = inspect.unwrap(value)
    module = getattr(function, "__module__", None) or "numpy"  # A ufunc may have none.
    if module.partition(".")[0] in _LIBRARIES:
        return f"{module} {getattr(function, '__name__', function)}"
    if not isinstance(function, types.FunctionType):
        return repr(value)
    called.append(function)
    options = None if function in KERNELS else getattr(value, "targetoptions", None)
    return f"{module} {function.__qualname__} {options}"


def _attributes(module: types.ModuleType, names: Sequence[str], called: list[Function]) -> str:
    texts = [module.__name__]
    for name in dict.fromkeys(names):
        if name in vars(module):  # Each name is followed once, since modules may hold each other.
            rest = [other for other in names if other != name]
            texts.append(f"{name} {_value(vars(module)[name], rest, called)}")
    return repr(texts)
