"""Makes and runs HiGHS instances, so that they work after a fork and stop on Ctrl-C.

A run is made in a thread of this module's. Python handles Ctrl-C only in the main thread, and not
while that is inside HiGHS. HiGHS keeps a pool of workers for each thread that calls it. A forked
child would inherit the pool but none of its workers, and wait for them for ever.
"""

import functools
import os
import queue
import threading

import highspy

_POLL_SECONDS = 0.1  # On Windows, Ctrl-C does not end a wait for a lock.
_STOP_SECONDS = 1.0


def new_highs(**options: bool | float | str) -> highspy.Highs:
    """A silent instance with these of HiGHS's options. Run it with `run_highs`."""
    highs = highspy.Highs()
    highs.silent()
    for name, value in options.items():
        if highs.setOptionValue(name, value) != highspy.HighsStatus.kOk:
            raise ValueError(f"HiGHS {highs.version()} does not take {name}={value!r}.")
    return highs


def run_highs(highs: highspy.Highs, *, quick: bool = False) -> highspy.HighsModelStatus:
    """Solve the instance's model. After a `KeyboardInterrupt`, do not use the instance again.

    A `quick` run, of an LP that takes milliseconds, saves the tenth of one that changing threads
    costs. Ctrl-C waits for it.
    """
    if quick:
        highs.run()
        return highs.getModelStatus()
    run = _Run(highs)
    try:
        _idle_thread().put(run)
        while not run.going.acquire(timeout=_POLL_SECONDS):
            pass
    except BaseException:
        # A callback could stop it too, but would take Python's lock at every simplex iteration.
        # Some of HiGHS's heuristics heed neither, and are left to end in the background.
        highs.setOptionValue("time_limit", 0.0)
        run.going.acquire(timeout=_STOP_SECONDS)
        raise
    if run.error:
        raise run.error
    return highs.getModelStatus()


class _Run:
    def __init__(self, highs: highspy.Highs) -> None:
        self.highs = highs
        self.error: Exception | None = None
        self.going = threading.Lock()
        self.going.acquire()


_IDLE: list[queue.SimpleQueue[_Run]] = []
if hasattr(os, "register_at_fork"):
    os.register_at_fork(  # The child has only the thread that forks, so only its pool matters.
        before=functools.partial(highspy.Highs.resetGlobalScheduler, True),
        after_in_child=_IDLE.clear,
    )


def _idle_thread() -> queue.SimpleQueue[_Run]:
    """Its queue. Threads are kept, since HiGHS starts its workers anew for each."""
    try:
        return _IDLE.pop()
    except IndexError:
        runs: queue.SimpleQueue[_Run] = queue.SimpleQueue()
        threading.Thread(target=_serve, args=(runs,), name="HiGHS", daemon=True).start()
        return runs


def _serve(runs: queue.SimpleQueue[_Run]) -> None:
    while True:
        run = runs.get()
        try:
            run.highs.run()
        except Exception as error:
            run.error = error
        del run.highs
        _IDLE.append(runs)
        run.going.release()
