"""Stops a solver in the middle of a long step, when its time or the memory runs out.

A search looks at `Settings.seconds_left` between its rounds. On a large day one round, or the
building of a model, can take longer than the whole limit. So it runs in `within_limits`, and its
long loops call `check_time`, which does nothing outside such a block.
"""

import contextlib
import contextvars
import dataclasses
import math
from collections.abc import Iterable, Iterator
from typing import TypeVar

from baselines.solution import Settings
from bss_env.core.compiled import clock
from bss_env.core.memory import NEGLIGIBLE_BYTES, free_memory

_GRACE_SECONDS, _GRACE_SHARE = 1.0, 0.1  # Past the limit, to end a round and make a plan of it
_WORK_BETWEEN_CHECKS = 20_000_000  # Steps of a compiled loop: about a tenth of a second

_Item = TypeVar("_Item")


class OutOfTimeError(Exception):
    """The step cannot end in time. `within_limits` catches it."""


@dataclasses.dataclass
class _Block:
    deadline: float
    stopped_by: set[str]
    unchecked_bytes: float = 0.0


_BLOCK: contextvars.ContextVar[_Block | None] = contextvars.ContextVar("limits", default=None)


@contextlib.contextmanager
def within_limits(settings: Settings) -> Iterator[None]:
    """Leave the block if time or memory runs out, and note that in `settings.stopped_by`.

    The caller must hold an answer at every moment. Blocks may be nested: once one has run out of
    memory, the others stop at their next check.
    """
    end = settings.started + settings.time_limit
    deadline = end + max(_GRACE_SECONDS, _GRACE_SHARE * settings.time_limit)
    outer = _BLOCK.get()
    token = _BLOCK.set(
        _Block(min(deadline, outer.deadline if outer else math.inf), settings.stopped_by)
    )
    try:
        yield
    except OutOfTimeError:
        settings.stopped_by.add("time")
    except MemoryError:
        settings.stopped_by.add("memory")
    finally:
        _BLOCK.reset(token)
    if clock() >= end:
        settings.stopped_by.add("time")


def seconds_to_deadline() -> float:
    block = _BLOCK.get()
    return block.deadline - clock() if block else math.inf


def check_time(needed_seconds: float = 0.0) -> None:
    """Stop, unless there is time for a step of this length that cannot be interrupted."""
    if (block := _BLOCK.get()) and "memory" in block.stopped_by:
        raise MemoryError
    if seconds_to_deadline() < needed_seconds:
        raise OutOfTimeError


def check_memory(more_bytes: float, later_bytes: float = 0.0) -> None:
    """Stop before a search grows by this much, if it does not fit. Small steps are added up.

    `later_bytes` must also stay free, for a step that cannot be interrupted.
    Waiting for a `MemoryError` would not do: in a container the process is killed instead.
    """
    if block := _BLOCK.get():
        block.unchecked_bytes += more_bytes
        if block.unchecked_bytes > NEGLIGIBLE_BYTES:
            block.unchecked_bytes = 0.0
            if free_memory().bytes < more_bytes + later_bytes + 2 * NEGLIGIBLE_BYTES:
                raise MemoryError


def in_time(items: Iterable[_Item], every: int = 1) -> Iterator[_Item]:
    """The items, with a look at the clock before `every` so many."""
    for number, item in enumerate(items):
        if number % every == 0:
            check_time()
        yield item


def spans(count: int, work_of_each: float) -> Iterator[slice]:
    """Divide `count` items for a compiled loop, with a look at the clock before each span."""
    size = max(int(_WORK_BETWEEN_CHECKS / max(work_of_each, 1)), 1)
    return in_time(slice(first, min(first + size, count)) for first in range(0, count, size))
