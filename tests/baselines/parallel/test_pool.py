import os
import socket
import subprocess
import sys
import threading
import time
import warnings
from pathlib import Path

import pytest

from baselines.parallel.pool import as_completed, parallel_map
from bss_env import InputError


@pytest.mark.slow
@pytest.mark.parametrize("jobs", [1, 2])
def test_results_come_in_order_with_their_warnings_and_errors(jobs):
    def square(number):
        time.sleep(0.2 * (number == 0))
        if number == 3:
            warnings.warn("three", RuntimeWarning, stacklevel=1)
        if number < 0:
            raise InputError("negative")
        return number**2, os.getpid()

    with pytest.warns(RuntimeWarning, match="three"):
        squares, processes = zip(*parallel_map(square, range(5), jobs=jobs), strict=True)
    assert squares == (0, 1, 4, 9, 16)
    assert (os.getpid() in processes) == (jobs == 1)
    assert dict(as_completed(abs, [-5, -6], jobs=jobs)) == {0: 5, 1: 6}
    with pytest.raises(InputError, match=r"^negative$"):
        list(parallel_map(square, [1, -1], jobs=jobs))


def test_what_cannot_be_sent_is_refused():
    lock = threading.Lock()
    with pytest.raises(InputError, match=r"cannot be sent.*lock"):
        list(parallel_map(lambda _: lock.locked(), [0], jobs=2))


@pytest.mark.slow
def test_a_process_that_dies_is_reported():
    with pytest.raises(ChildProcessError, match="worker process died"):
        list(parallel_map(os._exit, [1], jobs=2))


PARENT = """
import time
from baselines.parallel.pool import parallel_map

def work(_):
    print("working", flush=True)
    time.sleep(300)

list(parallel_map(work, [0], jobs=2))
"""


@pytest.mark.slow
def test_busy_and_idle_workers_end_when_their_parent_is_killed():
    """They hold its standard output, which is closed only when the last of them has gone."""
    root = Path(__file__).parents[3]
    parent = subprocess.Popen([sys.executable, "-c", PARENT], stdout=subprocess.PIPE, cwd=root)
    assert parent.stdout.readline().strip() == b"working"
    parent.kill()
    assert parent.communicate(timeout=120)[0] == b""


def test_only_a_running_cluster_is_joined(monkeypatch):
    pytest.importorskip("ray")
    monkeypatch.setattr("ray.init", lambda *_, **__: pytest.fail("Ray was called"))
    for address in ("local", "", "127.0.0.1", "127.0.0.1:99999", True):
        with pytest.raises(InputError, match="must name a running cluster"):
            list(parallel_map(abs, [0], ray=address))
    with pytest.raises(InputError, match="jobs is 2 and ray is 'auto'"):
        list(parallel_map(abs, [0], jobs=2, ray="auto"))
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        with pytest.raises(InputError, match=r"cannot be joined.*refused"):
            list(parallel_map(abs, [0], ray=f"127.0.0.1:{closed.getsockname()[1]}"))
    monkeypatch.setenv("RAY_ADDRESS", "local")
    with pytest.raises(InputError, match="RAY_ADDRESS is 'local'"):
        list(parallel_map(abs, [0], ray="auto"))
