"""A real Ray cluster of two nodes, on loopback. Run as a program, this file is one node.

`ray start` is not used. Whatever its options, it starts an API server that asks the clouds'
metadata addresses where it runs, and that reports even that usage statistics are off.
The nodes inherit the variables that `conftest.py` sets.
"""

import contextlib
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

LOOPBACK = "127.0.0.1"


class Cluster:
    """Each node has one CPU, and its name in the variable `NODE`."""

    def __init__(self, folder):
        self._folder, self._nodes = Path(folder), {}
        self.address = ""

    def start(self, name):
        home = self._folder / name
        home.mkdir()
        variables = {"NODE": name, "HOME": str(home), "PYTHONPATH": str(Path(__file__).parents[1])}
        node = self._nodes[name] = subprocess.Popen(
            [sys.executable, "-P", __file__, self.address],
            cwd=home,
            env=os.environ | variables,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        )
        self.address = node.stdout.readline().strip()
        assert self.address.startswith(f"{LOOPBACK}:")

    def stop(self, name):
        """Kill the node's processes, with no time to finish."""
        node = self._nodes.pop(name)
        node.stdin.close()
        node.wait()
        node.stdout.close()

    def close(self):
        for name in reversed(list(self._nodes)):
            self.stop(name)


@pytest.fixture(scope="module")
def cluster():
    pytest.importorskip("ray")
    # Not pytest's folder, which is too long for the name of a socket
    with (
        tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder,
        contextlib.closing(Cluster(folder)) as started,
    ):
        started.start("head")
        started.start("second")
        yield started


def serve(head_address):
    """Runs until its standard input closes, so that it never outlives the test."""
    from ray._private import accelerators, ray_constants
    from ray._private.node import Node
    from ray._private.parameter import RayParams

    assert not ray_constants.ENABLE_RAY_CLUSTER and Node.start_api_server
    Node.start_api_server = lambda *_, **__: None
    # An accelerator whose count is given is not looked for. A TPU's type comes from the network.
    absent = dict.fromkeys(set(accelerators.get_all_accelerator_resource_names()) - {"GPU"}, 0)
    # By default Ray takes a minute to be sure that a node has died.
    checks = {"initial_delay_ms": 0, "period_ms": 500, "timeout_ms": 3000, "failure_threshold": 3}
    quick = {f"health_check_{name}": value for name, value in checks.items()}
    parameters = RayParams(
        node_ip_address=LOOPBACK,
        gcs_address=head_address or None,
        num_cpus=1,
        num_gpus=0,
        resources=absent,
        object_store_memory=100 * 2**20,
        min_worker_port=0,
        max_worker_port=0,
        node_manager_port=0,
        dashboard_agent_listen_port=0,
        include_dashboard=False,
        include_log_monitor=False,
        no_monitor=True,
        temp_dir=str(Path.cwd()),
        _system_config=None if head_address else quick,
    )
    node = Node(parameters, head=not head_address)
    print(node.gcs_address, flush=True)
    sys.stdin.read()
    import psutil  # Ray brings it along.

    for process in psutil.Process().children(recursive=True):
        with contextlib.suppress(psutil.NoSuchProcess):
            process.kill()
    node.kill_all_processes(check_alive=False, allow_graceful=False, wait=True)


if __name__ == "__main__":
    serve(sys.argv[1])
