"""The dynamic program's compiled loops. A table of values is [owed, full, cell].

Values are 32-bit whole numbers of a small unit of money, and are only ever rounded up. So a bound
needs no allowance for rounding, and the loops run four times as fast as they do on floats.
"""

from typing import NamedTuple

import numpy as np

from baselines.aggregator.causal.modes import Mode
from bss_env.core.compiled import inner, kernel

AT_ONCE = 4


class Table(NamedTuple):
    values: np.ndarray
    least_owed: int
    per_battery: int  # By this the value falls, for each battery owed outside the table


class Chain(NamedTuple):
    """A `Mode` as arrays."""

    first: np.ndarray  # [stage + 1]: a stage's moves are those from its entry up to the next
    steps: np.ndarray  # [move, 3]: the change of full batteries, of |owed| and of cells
    rewards: np.ndarray  # [move]
    lags: np.ndarray  # [stage]: the most by which it changes owed
    direction: int  # In which owed changes

    @classmethod
    def of(cls, mode: Mode, unit: float) -> "Chain":
        moves = [move for stage in mode for move in stage]
        return cls(
            np.cumsum([0, *map(len, mode)]),
            np.array([(move.full, abs(move.owed), move.cells) for move in moves]),
            np.ceil([move.reward / unit for move in moves]).astype(np.int32),
            np.array([max(abs(move.owed) for move in stage) for stage in mode]),
            1 if any(move.owed > 0 for move in moves) else -1,
        )


class Demand(NamedTuple):
    """One slot's outcomes, and what a lost swap costs."""

    counts: np.ndarray  # A multiple of `AT_ONCE` of them
    probabilities: np.ndarray
    fee: float
    per_swap: float  # On top of the fee, once no spare swap is left


@kernel
def expect(later: np.ndarray, spare: int, demand: Demand, row: np.ndarray, out: np.ndarray) -> None:
    """From the values after a slot's drivers, those before them, by the batteries available.

    `later` may have more rows at its start: those of no full battery and fewer spare swaps. A
    served swap earns nothing here and a lost one costs its fee, since the fees of all demand are
    added at the end.
    """
    extra = later.shape[1] - out.shape[1]
    for owed in range(len(out)):
        for available in range(out.shape[1]):
            cost = 0.0
            for outcome in range(len(demand.counts)):
                lost = max(demand.counts[outcome] - available, 0)
                each = demand.fee * lost + demand.per_swap * max(lost - spare, 0)
                cost += demand.probabilities[outcome] * each
            for cell in range(len(row)):
                row[cell] = -cost
            for first in range(0, len(demand.counts), AT_ONCE):
                counts, weights = demand.counts[first:], demand.probabilities[first:]
                _add_outcomes(later[owed], extra + available, counts, weights, row)
            target = out[owed, available]
            for cell in range(len(row)):
                target[cell] = np.int32(row[cell] + 1.0)


@inner
def _add_outcomes(
    later: np.ndarray, top: int, counts: np.ndarray, weights: np.ndarray, row: np.ndarray
) -> None:
    """`AT_ONCE` of them, so that the row is read and written less often."""
    a, b = later[max(top - counts[0], 0)], later[max(top - counts[1], 0)]
    c, d = later[max(top - counts[2], 0)], later[max(top - counts[3], 0)]
    p, q, r, s = weights[0], weights[1], weights[2], weights[3]
    for cell in range(len(row)):
        row[cell] += (p * a[cell] + q * b[cell]) + (r * c[cell] + s * d[cell])


@kernel
def maximise(
    after: Table, chain: Chain, last_owed: int, ring: np.ndarray, row: np.ndarray, best: Table
) -> None:
    """Raise `best` to what a mode can reach of `after`, with owed going as far as `last_owed`.

    The planes of one value of owed pass through all stages while they are in the processor's
    cache. A stage works in place in `ring`, and trails the one before it by its lag, so the planes
    that it reads are ones that it has not changed yet.
    """
    count, direction, total_lag = len(best.values), chain.direction, 0
    first_owed = best.least_owed if direction > 0 else best.least_owed + count - 1
    for stage in range(len(chain.lags)):
        total_lag += chain.lags[stage]
    planes = min(count + total_lag, (last_owed - first_owed) * direction + 1)
    for lead in range(count + total_lag):
        if lead < planes:
            _load(after, first_owed + direction * lead, ring[lead % len(ring)])
        plane = lead
        for stage in range(len(chain.lags)):
            plane -= chain.lags[stage]
            if 0 <= plane < planes:
                _apply(chain, stage, plane, planes, ring, row)
        if plane >= 0:
            target = best.values[plane if direction > 0 else count - 1 - plane]
            for full in range(len(target)):
                _raise_to(target[full], ring[plane % len(ring), full], 0)


@inner
def _load(table: Table, owed: int, out: np.ndarray) -> None:
    at = min(max(owed - table.least_owed, 0), len(table.values) - 1)
    penalty = table.per_battery * abs(owed - table.least_owed - at)
    for full in range(len(out)):
        source, target = table.values[at, full], out[full]
        for cell in range(len(target)):
            target[cell] = source[cell] - penalty


@inner
def _apply(
    chain: Chain, stage: int, plane: int, planes: int, ring: np.ndarray, before: np.ndarray
) -> None:
    """No move within a plane lowers the full batteries, so rows are changed from the lowest up."""
    n_rows, n_cells = ring.shape[1], ring.shape[2]
    for full in range(n_rows):
        row, copied = ring[plane % len(ring), full], False
        for move in range(chain.first[stage], chain.first[stage + 1]):
            if chain.steps[move, 0] == 0 and not copied:
                copied = True
                for cell in range(n_cells):
                    before[cell] = row[cell]
        for move in range(chain.first[stage], chain.first[stage + 1]):
            to_full, to_plane = full + chain.steps[move, 0], plane + chain.steps[move, 1]
            shift = chain.steps[move, 2]
            if 0 <= to_full < n_rows and to_plane < planes and abs(shift) < n_cells:
                source = before if to_full == full else ring[to_plane % len(ring), to_full]
                start, end = max(-shift, 0), min(n_cells - shift, n_cells)
                _raise_to(row[start:end], source[start + shift : end + shift], chain.rewards[move])


@inner
def _raise_to(target: np.ndarray, source: np.ndarray, reward: int) -> None:
    for cell in range(len(target)):
        target[cell] = max(target[cell], np.int32(source[cell] + reward))
