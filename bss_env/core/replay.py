"""An episode's trace, from its actions played again, so that a step need not record anything."""

from collections.abc import Sequence

import numpy as np

from bss_env.core.batch import Batch
from bss_env.core.measured_state import MeasuredState
from bss_env.core.simulator import Trace


class Replay:
    """Plays one episode in `batch`, a new batch of one. It goes on from where it has got to."""

    def __init__(self, batch: Batch, day: object, start: MeasuredState | None) -> None:
        batch.begin(batch.everyone, [day], start)
        self._batch, self._day, self._start = batch, day, start
        self._outcome = batch.new_outcome(1)
        self._snapshots = [batch.simulator.snapshot(0)]
        self._played: list[np.ndarray] = []

    def leads_to(
        self, day: object, start: MeasuredState | None, actions: Sequence[np.ndarray]
    ) -> bool:
        """Whether this episode goes on from the one played so far. Each step has its own array."""
        same = day is self._day and start is self._start and len(actions) >= len(self._played)
        return same and all(a is b for a, b in zip(actions, self._played, strict=False))

    def trace(self, actions: Sequence[np.ndarray]) -> Trace:
        batch, snapshots = self._batch, self._snapshots
        for action in actions[len(self._played) :]:
            batch.simulator.step(action, batch.everyone, self._outcome)
            snapshots.append(batch.simulator.snapshot(0))
            self._played.append(action)
        return {name: np.array([shot[name] for shot in snapshots]) for name in snapshots[0]}
