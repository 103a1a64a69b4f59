"""Makes calls on a running Ray cluster. It never starts one."""

import contextlib
import itertools
import logging
import os
import re
import signal
import socket
import threading
from collections.abc import Callable, Generator, Iterable, Iterator
from importlib.util import find_spec
from types import ModuleType
from typing import TypeVar

from bss_env import __version__
from bss_env.errors import InputError, how_to_install

_RETRIES = 5
_ANSWER_SECONDS = 10
_LEAST_QUEUE = 64  # Calls that wait are what makes an autoscaler add nodes.
_ADDRESS = re.compile(r"(?:ray://)?\[?(?P<host>[\w.:-]+?)\]?:(?P<port>\d{1,5})", re.ASCII)
_INSTALL = "Install the same bss-env, and the packages that the policies import, on every node."

_Task = TypeVar("_Task")


def check(address: object) -> None:
    if not find_spec("ray"):
        raise InputError(f"A cluster needs Ray. {how_to_install('cluster')}")
    _resolved(address)


def _resolved(address: object) -> str:
    """Ray takes "local", even from its variable, as the order to start a cluster."""
    name = "ray"
    if address == "auto" and os.environ.get("RAY_ADDRESS"):
        name, address = "RAY_ADDRESS", os.environ["RAY_ADDRESS"]
    parts = _ADDRESS.fullmatch(address) if isinstance(address, str) else None
    if address != "auto" and not (parts and int(parts["port"]) < 2**16):
        raise InputError(
            f'{name} is {address!r}, but it must name a running cluster: "auto", HOST:PORT or '
            "ray://HOST:PORT. For this machine's cores, use jobs."
        )
    return str(address)


def run(
    call: Callable[[bytes, _Task], _Task], pickled: bytes, tasks: Iterable[_Task], address: str
) -> Generator[_Task, None, None]:
    """Yields `call(pickled, task)` for each task, as they finish."""
    with _connection(_resolved(address)) as ray:
        ours = __version__

        def checked(pickled: bytes, task: _Task) -> _Task:  # Local, so that it goes by value
            from bss_env import __version__

            if __version__ != ours:
                raise InputError(f"A node has bss-env {__version__}, not {ours}. {_INSTALL}")
            return call(pickled, task)

        # Ray repeats a call whose worker or node died, but not one that raised an exception.
        remote = ray.remote(num_cpus=1, max_retries=_RETRIES)(checked)
        shared, waiting = ray.put(pickled), iter(tasks)
        queue = max(_LEAST_QUEUE, 2 * int(ray.cluster_resources().get("CPU", 0)))
        running: list[object] = []
        try:
            while True:
                more = itertools.islice(waiting, queue - len(running))
                running += [remote.remote(shared, task) for task in more]
                if not running:
                    return
                (done,), running = ray.wait(running)
                with _explained(ray):
                    answer = ray.get(done)
                yield answer
        finally:
            for unfinished in running:
                ray.cancel(unfinished, force=True)


@contextlib.contextmanager
def _explained(ray: ModuleType) -> Iterator[None]:
    try:
        yield
    except ray.exceptions.RayTaskError as error:
        cause = error.cause
        if isinstance(cause, ImportError) or "failed to import on the worker" in str(cause):
            reason = str(cause).strip().splitlines()[-1]
            raise InputError(f"A node cannot open the work ({reason}). {_INSTALL}") from error
        raise cause from error
    except ray.exceptions.RayError as error:
        raise ChildProcessError(
            f"The cluster could not finish a call ({type(error).__name__}). See its nodes' logs."
        ) from error


@contextlib.contextmanager
def _connection(address: str) -> Iterator[ModuleType]:
    # Without the first, Ray puts this machine's outward address in place of 127.0.0.1, and finds
    # it by opening a socket towards a public name server. It is read when Ray is imported.
    os.environ.setdefault("RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER", "0")
    os.environ.setdefault("RAY_USAGE_STATS_ENABLED", "0")
    import ray

    if ray.is_initialized():
        if address != "auto":
            raise InputError(
                f'ray is "{address}", but this process is connected to a cluster already. Give '
                '"auto" to use that one, or call ray.shutdown() first.'
            )
        yield ray
        return
    on_term = signal.getsignal(signal.SIGTERM)
    try:
        try:
            if parts := _ADDRESS.fullmatch(address):  # Ray itself would go on trying for minutes.
                place = (parts["host"], int(parts["port"]))
                socket.create_connection(place, _ANSWER_SECONDS).close()
            ray.init(address, logging_level=logging.ERROR, log_to_driver=False)
        except ray.exceptions.AuthenticationError:
            raise InputError(
                f'The Ray cluster at "{address}" cannot be joined, because the token is missing or '
                'wrong. Put what "ray get-auth-token" prints on its head in RAY_AUTH_TOKEN. If the '
                "cluster uses no token, set RAY_AUTH_MODE=disabled. Set it before Python starts."
            ) from None
        except (OSError, RuntimeError, ImportError, ValueError) as error:
            reason = str(error).partition(". ")[0].rstrip(".")
            raise InputError(
                f'The Ray cluster at "{address}" cannot be joined ({reason}). Check that it runs. '
                "From a machine that is not one of its nodes, use ray://HOST:PORT."
            ) from None
        yield ray
    finally:
        ray.shutdown()
        if on_term is not None and threading.current_thread() is threading.main_thread():
            signal.signal(signal.SIGTERM, on_term)  # Ray leaves its own in place.
