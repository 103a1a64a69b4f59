"""Divides a vector environment among threads. Each has a batch of its own, so nothing is shared."""

import copy
import functools
import itertools
from collections.abc import Callable, Sequence

import numpy as np

from bss_env.core.batch import Batch
from bss_env.core.measured_state import MeasuredState
from bss_env.core.simulator import Outcome
from bss_env.core.threads import run_together


class Shards:
    """Masks and arrays have a row for every environment of all the batches."""

    def __init__(self, make_batch: Callable[[int], Batch], size: int, threads: int) -> None:
        edges = np.linspace(0, size, min(threads, size) + 1).astype(int).tolist()
        self._parts = [
            (make_batch(end - start), slice(start, end)) for start, end in itertools.pairwise(edges)
        ]
        self.first = self._parts[0][0]

    @property
    def batches(self) -> list[Batch]:
        return [batch for batch, _ in self._parts]

    def replaced(self, replace: Callable[[Batch], Batch]) -> "Shards":
        other = copy.copy(self)
        other._parts = [(replace(batch), rows) for batch, rows in self._parts]
        other.first = other._parts[0][0]
        return other

    def seed(self, index: int, seed: int) -> None:
        batch, rows = next(part for part in self._parts if index < part[1].stop)
        batch.seed(index - rows.start, seed)

    def begin(
        self,
        mask: np.ndarray,
        observations: np.ndarray,
        days: Sequence[object] | None = None,
        state: MeasuredState | None = None,
    ) -> None:
        """Start the masked environments' episodes, and write their observations."""

        def begin(batch: Batch, rows: slice) -> None:
            batch.begin(mask[rows], days and days[rows], state)
            batch.simulator.observe(mask[rows], observations[rows])

        self._each(begin)

    def observe(self, mask: np.ndarray, observations: np.ndarray) -> None:
        self._each(lambda batch, rows: batch.simulator.observe(mask[rows], observations[rows]))

    def step(
        self, actions: np.ndarray, mask: np.ndarray, outcome: Outcome, report: np.ndarray
    ) -> None:
        if len(self._parts) == 1:
            self.first.step(actions, mask, outcome, report)
            return

        def step(batch: Batch, rows: slice) -> None:
            own = Outcome(*(array[rows] for array in outcome))
            batch.step(actions[rows], mask[rows], own, report[rows])

        self._each(step)

    def ledger(self) -> np.ndarray:
        return np.concatenate([batch.simulator.ledger for batch, _ in self._parts])

    def worth(self) -> np.ndarray:
        return np.concatenate([batch.simulator.worth() for batch, _ in self._parts])

    def service(self) -> dict[str, np.ndarray]:
        parts = [batch.simulator.service() for batch, _ in self._parts]
        return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}

    def _each(self, job: Callable[[Batch, slice], None]) -> None:
        run_together([functools.partial(job, *part) for part in self._parts])
