"""Divides a vector environment among threads. Each has a batch of its own, so nothing is shared."""

import functools
import itertools
import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any

import numpy as np

from bss_env.core.batch import Batch
from bss_env.core.simulator import Outcome

MAX_THREADS = 64


def usual_threads(size: int, envs_for_a_thread: int) -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return max(min(cores or 1, size // envs_for_a_thread, MAX_THREADS), 1)


@functools.cache
def _pool(process: int) -> ThreadPoolExecutor:
    """A forked process has none of its parent's threads, so each gets a pool."""
    return ThreadPoolExecutor(MAX_THREADS, "bss_env")


class Shards:
    """Masks and arrays have a row for every environment of all the batches."""

    def __init__(self, make_batch: Callable[[int], Batch], size: int, threads: int) -> None:
        edges = np.linspace(0, size, min(threads, size) + 1).astype(int).tolist()
        self._parts = [
            (make_batch(end - start), slice(start, end)) for start, end in itertools.pairwise(edges)
        ]
        self.first = self._parts[0][0]

    def seed(self, index: int, seed: int) -> None:
        batch, rows = next(part for part in self._parts if index < part[1].stop)
        batch.seed(index - rows.start, seed)

    def begin(self, mask: np.ndarray, observations: np.ndarray, day: Any = None) -> None:
        """Start the masked environments' next days, and write their observations."""

        def begin(batch: Batch, rows: slice) -> None:
            batch.begin(mask[rows], day)
            batch.simulator.observe(mask[rows], observations[rows])

        self._each(begin)

    def observe(self, mask: np.ndarray, observations: np.ndarray) -> None:
        self._each(lambda batch, rows: batch.simulator.observe(mask[rows], observations[rows]))

    def step(self, actions: np.ndarray, mask: np.ndarray, outcome: Outcome) -> None:
        if len(self._parts) == 1:
            self.first.simulator.step(actions, mask, outcome)
            return

        def step(batch: Batch, rows: slice) -> None:
            own = Outcome(*(array[rows] for array in outcome))
            batch.simulator.step(actions[rows], mask[rows], own)

        self._each(step)

    def ledger(self) -> np.ndarray:
        return np.concatenate([batch.simulator.ledger for batch, _ in self._parts])

    def worth(self) -> np.ndarray:
        return np.concatenate([batch.simulator.worth() for batch, _ in self._parts])

    def service(self) -> dict[str, np.ndarray]:
        parts = [batch.simulator.service() for batch, _ in self._parts]
        return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}

    def _each(self, job: Callable[[Batch, slice], None]) -> None:
        others = [_pool(os.getpid()).submit(job, *part) for part in self._parts[1:]]
        try:
            job(*self._parts[0])
        except BaseException:
            wait(others)
            raise
        for other in others:
            other.result()
