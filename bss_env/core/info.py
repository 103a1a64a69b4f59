"""What every `info` holds: the step's cuts, and its cost for constrained RL."""

from collections import OrderedDict

import numpy as np

from bss_env.core.compiled import FixedCall, kernel

COST_NAMES = ("cost_lost", "cost")


class Info(OrderedDict[str, object]):
    """A dictionary that Minari's collector records although the last step's has more keys.

    The collector refuses plain dictionaries whose keys differ. Of these, it keeps the keys that
    `reset` gave.
    """

    __repr__ = dict.__repr__


@kernel
def _write_report(
    cut: np.ndarray,
    tolerance: float,
    lost: np.ndarray,
    lost_before: np.ndarray,
    mask: np.ndarray,
    report: np.ndarray,
) -> None:
    cuts = cut.shape[1]
    for i in range(len(mask)):
        if mask[i]:
            was_cut = False
            for column in range(cuts):
                report[i, column] = cut[i, column]
                was_cut |= cut[i, column] > tolerance
            report[i, cuts] = lost[i] - lost_before[i]
            report[i, cuts + 1] = report[i, cuts] + was_cut
            lost_before[i] = lost[i]


write_report = FixedCall(_write_report)
"""Fills `report`, [environment, name], with the cuts and then the costs."""
