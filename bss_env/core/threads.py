"""The threads among which vector environments divide their work."""

import contextlib
import ctypes
import functools
import os
import queue
import sys
import threading
from collections.abc import Callable, Sequence

MAX_THREADS = 64

_Job = tuple[Callable[[], None], list[BaseException], "threading.Lock"]


def usual_threads(size: int, envs_for_a_thread: int) -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return max(min(cores or 1, size // envs_for_a_thread, MAX_THREADS), 1)


def run_together(jobs: Sequence[Callable[[], None]]) -> None:
    """The caller's thread does the first job. All have ended when this returns or raises."""
    if len(jobs) == 1:
        jobs[0]()
        return
    errors: list[BaseException] = []
    pool = _pool(os.getpid())
    pool.prepare(len(jobs) - 1)
    ends = [pool.submit(job, errors) for job in jobs[1:]]
    try:
        jobs[0]()
        _wait(ends)
    except BaseException:
        _wait(ends)
        raise
    if errors:
        raise errors[0]


def _wait(ends: Sequence[threading.Lock]) -> None:
    for end in ends:
        with end:
            pass


class _Pool:
    """Not a `ThreadPoolExecutor`, whose futures add a twentieth to the step of 4,096 stations."""

    def __init__(self) -> None:
        self._jobs: queue.SimpleQueue[_Job] = queue.SimpleQueue()
        self._ids: list[int] = []
        self._placed_for: object = None
        self._core_now = ctypes.PyDLL(None).sched_getcpu if sys.platform == "linux" else None

    def prepare(self, helpers: int) -> None:
        while len(self._ids) < helpers:
            thread = threading.Thread(target=self._serve, name="bss_env", daemon=True)
            thread.start()
            self._ids.append(thread.native_id or 0)
        self._leave_callers_core()

    def submit(self, job: Callable[[], None], errors: list[BaseException]) -> threading.Lock:
        """The lock is held until the job has ended."""
        end = threading.Lock()
        end.acquire()
        self._jobs.put((job, errors, end))
        return end

    def _serve(self) -> None:
        while True:
            _do(*self._jobs.get())

    def _leave_callers_core(self) -> None:
        """Linux may wake a thread on its waker's core, so that the two jobs run in turn."""
        if sys.platform != "linux" or self._core_now is None:
            return
        core, ids = self._core_now(), tuple(self._ids)
        if self._placed_for != (core, ids):
            self._placed_for, allowed = (core, ids), os.sched_getaffinity(0)
            with contextlib.suppress(OSError):  # A sandbox may forbid it.
                for thread in ids:
                    os.sched_setaffinity(thread, allowed - {core} or allowed)


def _do(job: Callable[[], None], errors: list[BaseException], end: threading.Lock) -> None:
    try:
        job()
    except BaseException as error:
        errors.append(error)
    finally:
        end.release()


@functools.cache
def _pool(process: int) -> _Pool:
    """A forked process has none of its parent's threads, so each gets a pool."""
    return _Pool()
