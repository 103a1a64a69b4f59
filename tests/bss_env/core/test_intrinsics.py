import numpy as np
import pytest

from bss_env.core.compiled import kernel
from bss_env.core.intrinsics import KEYS, prefetch, read_together, sort_keys


@kernel
def _sort_each(keys):
    for row in range(len(keys)):
        prefetch(keys, 10**9, row)  # Far out of bounds, which must do no harm
        sort_keys(keys[row])


@kernel
def _read_three(array, start):
    return read_together(array, start, (0, 0, 0))


@pytest.mark.parametrize("most", [1, 3, 2**31])
def test_keys_are_sorted_with_the_greatest_first(most):
    keys = np.random.default_rng(0).integers(-most, most, (500, KEYS), dtype=np.int32)
    expected, plain = [sorted(row, reverse=True) for row in keys.tolist()], keys[0].copy()
    _sort_each(keys)
    sort_keys(plain)
    assert keys.tolist() == expected and plain.tolist() == expected[0]


@pytest.mark.parametrize("kind", [np.int16, np.uint32])
def test_entries_are_read_together(kind):
    array = np.arange(10, 20, dtype=kind)
    assert _read_three(array, 7) == read_together(array, 7, (0, 0, 0)) == (17, 18, 19)
