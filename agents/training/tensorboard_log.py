"""TensorBoard's log of a run, written by TensorBoard's own classes, which need no torch."""

import time
from collections.abc import Mapping
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from tensorboard.summary.writer.event_file_writer import EventFileWriter

FOLDER = "tensorboard"


class Log:
    """Writes nothing without a folder, or where TensorBoard is not installed."""

    def __init__(self, folder: Path | None) -> None:
        self._writer: EventFileWriter | None = None
        if folder and find_spec("tensorboard"):
            from tensorboard.summary.writer import event_file_writer

            self._writer = event_file_writer.EventFileWriter(str(folder / FOLDER))

    def write(self, steps: int, metrics: Mapping[str, float]) -> None:
        values = [{"tag": name, "simple_value": float(one)} for name, one in metrics.items()]
        self._add(steps, summary={"value": values})

    def resume(self, steps: int) -> None:
        """TensorBoard then hides what the stopped run logged after its checkpoint."""
        self._add(steps + 1, session_log={"status": "START"})

    def _add(self, steps: int, **content: object) -> None:
        if self._writer:
            from tensorboard.compat.proto.event_pb2 import Event

            self._writer.add_event(Event(wall_time=time.time(), step=steps, **content))
            self._writer.flush()

    def close(self) -> None:
        if self._writer:
            self._writer.close()
