import numpy as np

from bss_env.core.compiled import kernel
from bss_env.core.intrinsics import KEYS, count_above, prefetch


@kernel
def _count_each(keys, counts):
    for at in range(KEYS):
        prefetch(keys, 10**9, at)  # Far out of bounds, which must do no harm
        counts[at] = count_above(keys[1], keys[1, at])


def test_the_compiled_count_is_the_number_of_greater_keys():
    keys = np.random.default_rng(0).integers(-(2**31), 2**31, (2, KEYS), dtype=np.int32)
    keys[1, 3], counts = keys[1, 30], np.zeros(KEYS, np.int64)
    _count_each(keys, counts)
    expected = [sum(other > key for other in keys[1].tolist()) for key in keys[1].tolist()]
    assert counts.tolist() == expected == [count_above(keys[1], key) for key in keys[1]]
