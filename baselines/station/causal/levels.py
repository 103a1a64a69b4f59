"""A few levels of charge that lose nothing against a continuous one.

The levels are the battery's thresholds, and all that lie whole steps of the charger from them.
Draw one uniform number for a battery, and always round its charge up if it lies more than that
share of the way between two levels. This keeps every threshold, the charger's limit and the
direction of each move, and it changes no expected energy or cost. So whatever a battery can do,
one that stays on the levels can do on average. That would not keep a charging curve, so the
curve is left out, which only loosens the bound.
"""

from typing import NamedTuple

import numpy as np

from baselines.lattice.moves import Moves
from bss_env.station.params import Params

_MOST_STEPS = 40  # To a battery. A slower charger is taken to be this fast.
_NEAR = 1e-5  # Of the capacity. A threshold is lowered by up to this, if that saves levels.
_SLACK = 1e-9  # Of the capacity. It covers the rounding of a charge that is on a threshold.


class Levels(NamedTuple):
    kwh: np.ndarray  # Rising
    ready: int  # The first that may go out
    moves: Moves
    lacking_kwh: np.ndarray  # [level], of the charge that the day must end with

    @classmethod
    def of(cls, params: Params, least_kwh: float) -> "Levels":
        """`least_kwh` is the least that a battery can come with."""
        top, near = params.capacity_kwh, _NEAR * params.capacity_kwh
        step = min(max(params.charger_kw * params.slot_hours, top / _MOST_STEPS), top)
        handover = params.handover_kwh - params.tolerance_kwh - _SLACK * top
        offsets = [0.0]  # Below the capacity, within one step

        def placed(kwh: float, leeway: float) -> float:
            """A level at most `leeway` below `kwh`, which is added if there is none."""
            lowered = (np.array(offsets) - (top - kwh) + _SLACK * top / 100) % step
            if lowered.min() <= leeway:
                return kwh - lowered.min() + _SLACK * top / 100
            offsets.append((top - kwh) % step)
            return kwh

        handover = placed(handover, _SLACK * top)
        floor, target = placed(params.floor_kwh, near), placed(params.mean_target_kwh, near)
        steps = step * np.arange(int(top / step) + 3)
        kwh = np.sort(top - np.add.outer(steps, offsets), axis=None)
        least_kwh = min(least_kwh, floor, target)
        kwh = kwh[np.searchsorted(kwh, least_kwh + _SLACK * top / 100, "right") - 1 :]
        ready, lowest = np.searchsorted(kwh, np.array([handover, floor]) - _SLACK * top / 10)
        level = np.arange(len(kwh))[:, None]
        after = level + np.arange(-len(offsets), len(offsets) + 1)
        allowed = (after < len(kwh)) & (after >= np.minimum(level, lowest))
        energy = kwh[after.clip(0, len(kwh) - 1)] - kwh[level]
        cost = np.where(allowed, params.wear_per_kwh * np.maximum(energy, 0), np.inf)
        return cls(kwh, int(ready), Moves(cost, energy, len(offsets)), np.maximum(target - kwh, 0))

    def shares(self, quantiles_kwh: np.ndarray) -> np.ndarray:
        """[level], the probability of a rounded charge that is even between each two quantiles."""
        low, high = quantiles_kwh[:-1, None], quantiles_kwh[1:, None]
        below, above = self.kwh[:-1], self.kwh[1:]
        start, end = low.clip(below, above), high.clip(below, above)
        within = ((start + end) / 2 - below) / (above - below)
        rounded_up = (end - start) * within + np.maximum(high - np.maximum(low, above), 0)
        rounded_up = np.divide(rounded_up, high - low, out=within, where=high > low)
        return -np.diff(rounded_up.mean(axis=0), prepend=1.0, append=0.0)
