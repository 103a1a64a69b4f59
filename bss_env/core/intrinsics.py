"""Uses of the processor that Numba does not find by itself.

Each is a plain function, which says what it does, and has machine code for use in kernels.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, overload

from bss_env.core.compiled import INNER_OPTIONS

KEYS = 32
"""How many keys `sort_keys` sorts at once."""

_WORD = ir.IntType(32)


def prefetch(array: np.ndarray, row: int, column: int) -> None:
    """Start bringing an entry into the CPU's cache. It is not read, so it may be out of bounds."""


def read_together(
    array: np.ndarray, start: int | np.uint64, like: tuple[int, ...]
) -> tuple[int, ...]:
    """Return as many entries of a contiguous `array`, from `start` on, as `like` has.

    On some processors a read waits for the address of every write before it. So a loop that writes
    to places that it looks up is faster if it looks them all up first.
    """
    return tuple(array[start + at] for at in range(len(like)))


def sort_keys(keys: np.ndarray) -> None:
    """Sort `keys`, which are `KEYS` contiguous int32, with the greatest first."""
    keys[::-1].sort()


@intrinsic
def _prefetch(_: object, array: types.Array, row: object, column: object) -> tuple[object, object]:
    def emit(context: Any, builder: ir.IRBuilder, _: object, given: list[ir.Value]) -> ir.Value:
        own = context.make_array(array)(context, builder, given[0])
        entry = cgutils.get_item_pointer(context, builder, array, own, list(given[1:]))
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, _WORD, _WORD, _WORD])
        call = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        to_read, into_every_cache, as_data = _WORD(0), _WORD(3), _WORD(1)
        address = builder.bitcast(entry, cgutils.voidptr_t)
        builder.call(call, [address, to_read, into_every_cache, as_data])
        return context.get_dummy_value()

    return types.void(array, types.intp, types.intp), emit


@intrinsic
def _read_together(
    _: object, array: types.Array, start: object, like: types.UniTuple
) -> tuple[object, object]:
    entries = types.UniTuple(array.dtype, like.count)

    def emit(context: Any, builder: ir.IRBuilder, _: object, given: list[ir.Value]) -> ir.Value:
        first = builder.gep(context.make_array(array)(context, builder, given[0]).data, [given[1]])
        read = [builder.load(builder.gep(first, [_WORD(at)])) for at in range(like.count)]
        return context.make_tuple(builder, entries, read)

    return entries(array, types.uintp, like), emit


@intrinsic
def _sort_keys(_: object, keys: types.Array) -> tuple[object, object]:
    """A bitonic network, which takes no branch. Each stage pairs places that differ by `flip`."""
    flips = [
        flip
        for run in range(1, KEYS.bit_length())
        for flip in (2**run - 1, *(2**bit for bit in reversed(range(run - 1))))
    ]

    def emit(context: Any, builder: ir.IRBuilder, _: object, given: list[ir.Value]) -> ir.Value:
        vector, places = ir.VectorType(_WORD, KEYS), range(KEYS)
        data = context.make_array(keys)(context, builder, given[0]).data
        address = builder.bitcast(data, vector.as_pointer())
        own = builder.load(address, align=4)
        for flip in flips:
            other = builder.shuffle_vector(own, own, vector([at ^ flip for at in places]))
            greater = builder.select(builder.icmp_signed(">", own, other), own, other)
            lesser = builder.select(builder.icmp_signed("<", own, other), own, other)
            chosen = vector([at + KEYS * (at > at ^ flip) for at in places])
            own = builder.shuffle_vector(greater, lesser, chosen)
        builder.store(own, address, align=4)
        return context.get_dummy_value()

    return types.void(keys), emit


@overload(prefetch, jit_options=INNER_OPTIONS, strict=False)
def _compile_prefetch(array: object, row: object, column: object) -> Callable[..., object]:
    return lambda array, row, column: _prefetch(array, row, column)


@overload(read_together, jit_options=INNER_OPTIONS, strict=False)
def _compile_read_together(array: object, start: object, like: object) -> Callable[..., object]:
    return lambda array, start, like: _read_together(array, start, like)


@overload(sort_keys, jit_options=INNER_OPTIONS, strict=False)
def _compile_sort_keys(keys: object) -> Callable[..., object]:
    return lambda keys: _sort_keys(keys)
