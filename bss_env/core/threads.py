"""The threads among which vector environments divide their work."""

import contextlib
import ctypes
import functools
import os
import sys
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait

MAX_THREADS = 64


def usual_threads(size: int, envs_for_a_thread: int) -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return max(min(cores or 1, size // envs_for_a_thread, MAX_THREADS), 1)


def run_together(jobs: Sequence[Callable[[], None]]) -> None:
    """The caller's thread does the first job. All have ended when this returns or raises."""
    if len(jobs) == 1:
        jobs[0]()
        return
    pool = _pool(os.getpid())
    pool.leave_callers_core()
    others = [pool.submit(job) for job in jobs[1:]]
    try:
        jobs[0]()
        for other in others:
            other.result()
    except BaseException:
        wait(others)
        raise


class _Pool(ThreadPoolExecutor):
    def __init__(self) -> None:
        self._ids: list[int] = []
        self._placed_for: object = None
        self._core_now = ctypes.PyDLL(None).sched_getcpu if sys.platform == "linux" else None
        super().__init__(
            MAX_THREADS, "bss_env", lambda: self._ids.append(threading.get_native_id())
        )

    def leave_callers_core(self) -> None:
        """Linux may wake a thread on its waker's core, so that the two jobs run in turn."""
        if sys.platform != "linux" or self._core_now is None:
            return
        core, ids = self._core_now(), tuple(self._ids)
        if self._placed_for != (core, ids):
            self._placed_for, allowed = (core, ids), os.sched_getaffinity(0)
            with contextlib.suppress(OSError):  # A sandbox may forbid it.
                for thread in ids:
                    os.sched_setaffinity(thread, allowed - {core} or allowed)


@functools.cache
def _pool(process: int) -> _Pool:
    """A forked process has none of its parent's threads, so each gets a pool."""
    return _Pool()
