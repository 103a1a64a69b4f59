"""Makes calls in this process, in local processes or on a Ray cluster."""

import contextlib
import functools
import os
import pickle
import sys
import threading
import time
import warnings
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import BrokenExecutor
from typing import TypeVar

from baselines.parallel import ray_cluster
from baselines.parallel.pickling import pickle_each
from bss_env.core.validation import check_whole
from bss_env.errors import DataWarning, InputError

MAX_JOBS = 1024
_WATCH_SECONDS = 0.5

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")
_Numbered = tuple[int, bytes]  # An item's index, and a pickle of the item or of its result


def check_workers(jobs: int, ray: str | None) -> None:
    check_whole("jobs", jobs, 1, MAX_JOBS)
    if ray is not None:
        if jobs != 1:
            raise InputError(
                f"jobs is {jobs} and ray is {ray!r}, but a cluster uses all its CPUs. Give one."
            )
        ray_cluster.check(ray)


def parallel_map(
    function: Callable[[_Item], _Result],
    items: Iterable[_Item],
    *,
    jobs: int = 1,
    ray: str | None = None,
) -> Generator[_Result, None, None]:
    """`function(item)` for each item, in order. An exception in a call is raised as itself.

    Args:
        jobs: The number of local processes. With 1, the calls are made in this one.
        ray: The address of a running Ray cluster. The user's own modules, and the files that
            scenarios name, go to it by value. A call whose worker dies is made again.
    """
    early: dict[int, _Result] = {}
    turn = 0
    with contextlib.closing(as_completed(function, items, jobs=jobs, ray=ray)) as finished:
        for index, result in finished:
            early[index] = result
            while turn in early:
                yield early.pop(turn)
                turn += 1


def as_completed(
    function: Callable[[_Item], _Result],
    items: Iterable[_Item],
    *,
    jobs: int = 1,
    ray: str | None = None,
) -> Generator[tuple[int, _Result], None, None]:
    """As `parallel_map`, but yields each item's index and result as soon as it is there."""
    check_workers(jobs, ray)
    items = list(items)
    if not items or (jobs == 1 and ray is None):
        yield from enumerate(map(function, items))
        return
    pickled, *pickled_items = pickle_each([function, *items], self_contained=ray is not None)
    tasks = list(enumerate(pickled_items))
    answers = (
        ray_cluster.run(_call, pickled, tasks, ray) if ray else _run_here(pickled, tasks, jobs)
    )
    with contextlib.closing(answers):
        for index, answer in answers:
            result, notes = pickle.loads(answer)
            for message, category in notes:
                warnings.warn(message, category, stacklevel=1)
            yield index, result


def _run_here(
    pickled: bytes, tasks: list[_Numbered], jobs: int
) -> Generator[_Numbered, None, None]:
    import joblib

    # With one job, joblib would stay in this process.
    pool = joblib.Parallel(
        max(2, min(jobs, len(tasks))),
        backend="loky",
        return_as="generator_unordered",
        batch_size=1,
        initializer=_end_with,
        initargs=(os.getpid(),),
    )
    answers = pool(joblib.delayed(_call)(pickled, task) for task in tasks)
    try:
        for answer in answers:  # noqa: UP028  It is closed below, without joblib's warning.
            yield answer
    except BrokenExecutor:
        raise ChildProcessError(
            "A worker process died, perhaps for lack of memory. Try fewer jobs."
        ) from None
    finally:
        with warnings.catch_warnings(action="ignore"):
            answers.close()


def _end_with(parent: int) -> None:
    """Runs as a worker starts. A parent that is killed cannot end its workers itself."""

    def watch() -> None:
        if sys.platform == "win32":  # There a process keeps its parent's number for ever.
            import _winapi

            handle = _winapi.OpenProcess(_winapi.SYNCHRONIZE, False, parent)
            _winapi.WaitForSingleObject(handle, _winapi.INFINITE)
        else:
            while os.getppid() == parent:
                time.sleep(_WATCH_SECONDS)
        os._exit(1)

    threading.Thread(target=watch, name="parent's watch", daemon=True).start()


@functools.lru_cache(maxsize=1)
def _opened(pickled: bytes) -> Callable[[object], object]:
    return pickle.loads(pickled)


def _call(pickled: bytes, task: _Numbered) -> _Numbered:
    """Runs in a worker. Its warnings go back to the caller, who has had those about the data."""
    index, item = task
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("ignore", DataWarning)
        result = _opened(pickled)(pickle.loads(item))
    notes = [(str(one.message), one.category) for one in caught]
    return index, pickle_each([(result, notes)], self_contained=False)[0]
