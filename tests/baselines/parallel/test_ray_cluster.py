import importlib
import os
import subprocess
import sys
import threading
import time

import numpy as np
import pandas as pd
import pytest

import agents
import baselines
from baselines.parallel.pool import parallel_map
from bss_env import InputError
from tests.agents.small import ID, SMALL, quick, small_run, weights
from tests.cluster import cluster  # noqa: F401

RULE = """
import os, pathlib, time
import numpy as np

HERE = pathlib.Path(__file__).parent
LEVEL = np.load(HERE / "level.npy")

def make(env):
    def act(observation):
        node = os.environ.get("NODE")
        if node:
            assert not any(path.is_relative_to(HERE) for path in env.scenario.prices)
        if node == "second" and env.position[0] == 2:
            (HERE / "halfway").touch()
            time.sleep(600)
        while node == "head" and not (HERE / "halfway").exists():
            time.sleep(0.05)
        return np.full(env.action_space.shape, LEVEL)
    return act
"""


def test_errors_come_back_as_themselves_and_say_what_a_node_lacks(cluster, monkeypatch):  # noqa: F811
    import ray

    def refuse(_):
        raise InputError("no")

    ray.init(cluster.address, log_to_driver=False)
    try:
        assert list(parallel_map(abs, range(0, -99, -1), ray="auto")) == list(range(99))
        with pytest.raises(InputError, match=r"^no$"):
            list(parallel_map(refuse, [0], ray="auto"))
        with pytest.raises(InputError, match=r"No module named 'absent'.*every node"):
            list(parallel_map(importlib.import_module, ["absent"], ray="auto"))
        with pytest.raises(InputError, match="connected to a cluster already"):
            list(parallel_map(abs, [0], ray=cluster.address))
        monkeypatch.setattr("baselines.parallel.ray_cluster.__version__", "0.0.1")
        with pytest.raises(InputError, match=r"A node has bss-env .*, not 0\.0\.1"):
            list(parallel_map(abs, [0], ray="auto"))
        assert ray.is_initialized()
    finally:
        ray.shutdown()


@pytest.mark.parametrize("token", [{}, {"RAY_AUTH_TOKEN": "outdated"}], ids=["missing", "wrong"])
def test_a_token_that_does_not_fit_is_named_as_the_cause(cluster, tmp_path, token):  # noqa: F811
    program = (
        "import sys, baselines.parallel.pool as w; list(w.parallel_map(abs, [0], ray=sys.argv[1]))"
    )
    variables = {name: value for name, value in os.environ.items() if "AUTH_TOKEN" not in name}
    ended = subprocess.run(
        [sys.executable, "-c", program, cluster.address],
        env=variables | token | {"HOME": str(tmp_path)},
        capture_output=True,
        text=True,
        check=False,
    )
    assert "InputError" in ended.stderr and "token is missing or wrong" in ended.stderr


def test_seeds_trained_on_a_cluster_are_those_trained_here(cluster, tmp_path):  # noqa: F811
    there = agents.train_seeds(ID, 2, ray=cluster.address, out=tmp_path, **small_run())
    saved, here = agents.load_seeds(tmp_path), agents.train_seeds(ID, 2, **small_run())
    assert [*map(weights, there)] == [*map(weights, saved)] == [*map(weights, here)]


def test_a_sweep_on_a_cluster_gives_the_same_rows(cluster):  # noqa: F811
    def run(**where):
        swept = baselines.sweep(ID, {"charger_kw": [5, 10]}, ["greedy"], days=2, **SMALL, **where)
        return swept.table.drop(columns="seconds")

    pd.testing.assert_frame_equal(run(ray=cluster.address), run(), check_exact=True)


def test_a_cluster_that_loses_a_node_gives_the_same_rows(cluster, tmp_path, monkeypatch):  # noqa: F811
    """The policy's own files are gone by then, and the prices are read from a copy."""
    hours = pd.date_range("2024-01-01", periods=24 * 20, freq="h")
    prices = pd.DataFrame({"time": hours, "price per kWh": 0.1 + hours.hour * hours.day / 900})
    prices.to_csv(tmp_path / "prices.csv", index=False)
    (tmp_path / "my_rule.py").write_text(RULE)
    np.save(tmp_path / "level.npy", 0.4)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    seeds = [quick(seed=seed) for seed in range(2)]
    policies = {"mine": importlib.import_module("my_rule").make, "seeds": seeds}
    for name in ("my_rule.py", "level.npy"):
        (tmp_path / name).unlink()
    finished = threading.Event()

    def stop_the_second_node():
        while not (tmp_path / "halfway").exists() and not finished.is_set():
            time.sleep(0.05)
        cluster.stop("second")

    def run(**where):
        results = baselines.benchmark(
            "station", policies, days=8, prices=tmp_path / "prices.csv", **SMALL, **where
        )
        return results.table.drop(columns="seconds")

    stopper = threading.Thread(target=stop_the_second_node)
    stopper.start()
    try:
        there = run(ray=cluster.address)
    finally:
        finished.set()
        stopper.join()
    assert (tmp_path / "halfway").exists()
    pd.testing.assert_frame_equal(there, run(), check_exact=True)
