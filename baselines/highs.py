"""Makes and runs HiGHS instances, so that they work after a fork and stop on Ctrl-C.

A run is made in a thread of this module's. Python handles Ctrl-C only in the main thread, and not
while that is inside HiGHS. HiGHS keeps a pool of workers for each thread that calls it. A forked
child would inherit the pool but none of its workers, and wait for them for ever.
"""

import atexit
import functools
import math
import os
import queue
import sys
import threading

import highspy

from baselines.limits import OutOfTimeError, check_time, seconds_to_deadline
from bss_env.core.compiled import clock

_POLL_SECONDS = 0.1  # On Windows, Ctrl-C does not end a wait for a lock.
_STOP_SECONDS = 0.5
_ENDING_SECONDS, _LEAST_SECONDS = 0.4, 0.01  # Before a deadline


def new_highs(**options: bool | float | str) -> highspy.Highs:
    """A silent instance with these of HiGHS's options. Run it with `run_highs`."""
    highs = highspy.Highs()
    highs.silent()
    for name, value in options.items():
        if highs.setOptionValue(name, value) != highspy.HighsStatus.kOk:
            raise ValueError(f"HiGHS {highs.version()} does not take {name}={value!r}.")
    return highs


def run_highs(
    highs: highspy.Highs, *, quick: bool = False, leave_at: float = math.inf
) -> highspy.HighsModelStatus:
    """Solve the instance's model. After an exception, do not use the instance again.

    HiGHS can go for long without a look at its clock, as in presolving a large model. If it passes
    the deadline of `within_limits`, or the clock's `leave_at`, it is left to end in the
    background, as it is on Ctrl-C.

    A `quick` run, of an LP that takes milliseconds, saves the tenth of one that changing threads
    costs. Ctrl-C waits for it.
    """
    check_time()
    most = highs.getRunTime() + max(seconds_to_deadline() - _ENDING_SECONDS, _LEAST_SECONDS)
    if most < highs.getOptionValue("time_limit")[1]:
        highs.setOptionValue("time_limit", most)
    if quick:
        highs.run()
        return highs.getModelStatus()
    run = _Run(highs)
    _idle_thread().put(run)
    try:
        while not run.ended.wait(_POLL_SECONDS):
            check_time()
            if clock() > leave_at:
                raise OutOfTimeError
    except BaseException as error:
        # A callback could stop it too, but would take Python's lock at every simplex iteration.
        # A MILP's inner LPs and heuristics heed neither, and are left to end in the background.
        highs.setOptionValue("time_limit", 0.0)
        _ABANDONED.append(run.ended)
        run.ended.wait(0 if isinstance(error, OutOfTimeError) else _STOP_SECONDS)
        raise
    if run.error:
        raise run.error
    return highs.getModelStatus()


def is_winding_down() -> bool:
    """Whether a run that Ctrl-C or a deadline interrupted is still going in the background."""
    return not all(ended.is_set() for ended in _ABANDONED)


@atexit.register
def _let_runs_end() -> None:
    """One that ends while Python shuts down aborts it. If Ctrl-C is ending it, that is no loss."""
    if not isinstance(getattr(sys, "last_value", None), KeyboardInterrupt):
        for ended in _ABANDONED:
            ended.wait()


class _Run:
    def __init__(self, highs: highspy.Highs) -> None:
        self.highs = highs
        self.error: Exception | None = None
        self.ended = threading.Event()


_ABANDONED: list[threading.Event] = []
_IDLE: list[queue.SimpleQueue[_Run]] = []
if hasattr(os, "register_at_fork"):
    os.register_at_fork(  # The child has only the thread that forks, so only its pool matters.
        before=functools.partial(highspy.Highs.resetGlobalScheduler, True),
        after_in_child=_IDLE.clear,
    )
    os.register_at_fork(after_in_child=_ABANDONED.clear)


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
        run.ended.set()
