"""Two processor instructions that Numba does not choose by itself.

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
"""How many keys `count_above` compares at once."""

_WORD = ir.IntType(32)


def prefetch(array: np.ndarray, row: int, column: int) -> None:
    """Start bringing an entry into the CPU's cache. It is not read, so it may be out of bounds."""


def count_above(keys: np.ndarray, key: int) -> int:
    """Return how many of `keys`, which are `KEYS` contiguous int32, are greater than `key`."""
    return int(np.count_nonzero(np.asarray(keys) > key))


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
def _count_above(_: object, keys: types.Array, key: object) -> tuple[object, object]:
    def emit(context: Any, builder: ir.IRBuilder, _: object, given: list[ir.Value]) -> ir.Value:
        vector = ir.VectorType(_WORD, KEYS)
        data = context.make_array(keys)(context, builder, given[0]).data
        all_keys = builder.load(builder.bitcast(data, vector.as_pointer()), align=4)
        first = builder.insert_element(vector(ir.Undefined), given[1], _WORD(0))
        repeated = builder.shuffle_vector(first, first, vector([0] * KEYS))
        flags = builder.bitcast(builder.icmp_signed(">", all_keys, repeated), ir.IntType(KEYS))
        return builder.ctpop(flags)

    return types.uint32(keys, types.int32), emit


@overload(prefetch, jit_options=INNER_OPTIONS, strict=False)
def _compile_prefetch(array: object, row: object, column: object) -> Callable[..., object]:
    return lambda array, row, column: _prefetch(array, row, column)


@overload(count_above, jit_options=INNER_OPTIONS, strict=False)
def _compile_count_above(keys: object, key: object) -> Callable[..., object]:
    return lambda keys, key: _count_above(keys, key)
