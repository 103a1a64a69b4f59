"""Work that would not fit is refused before it starts, and work that fits is not."""

import sys
import tracemalloc

import gymnasium as gym
import numpy as np
import pytest

from bss_env import InputError
from bss_env.core import memory
from bss_env.core.registry import environment_ids

GB = 10**9
V2, V1 = "sys/fs/cgroup", "sys/fs/cgroup/memory"
posix = pytest.mark.skipif(sys.platform == "win32", reason="Windows has no such limits")


@pytest.fixture
def system(tmp_path, monkeypatch):
    """A made-up Linux with 1,024 MB free and no limits. Call it with more files."""
    import resource

    def write(files):
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(str(text))

    monkeypatch.setattr(memory, "_ROOT", tmp_path)
    monkeypatch.setattr(resource, "getrlimit", lambda _: (resource.RLIM_INFINITY,) * 2)
    write({"proc/meminfo": "MemTotal: 9000000 kB\nMemAvailable: 900000 kB\nSwapFree: 100000 kB\n"})
    return write


@posix
@pytest.mark.parametrize(
    ("files", "left"),
    [
        ({}, 1_024_000_000),
        (  # The limit is on the group above, and cached files can be dropped.
            {
                "proc/self/cgroup": "0::/job/step\n",
                f"{V2}/job/step/memory.max": "max\n",
                f"{V2}/job/memory.max": 900,
                f"{V2}/job/memory.current": 500,
                f"{V2}/job/memory.stat": "anon 400\nactive_file 30\ninactive_file 70\n",
            },
            500,
        ),
        (  # The first version, in a container that sees its own group as the root
            {
                "proc/self/cgroup": "5:cpu,cpuacct:/docker/a\n4:memory:/docker/a\n",
                f"{V1}/memory.limit_in_bytes": 700,
                f"{V1}/memory.usage_in_bytes": 300,
                f"{V1}/memory.stat": "total_inactive_file 50\n",
            },
            450,
        ),
    ],
)
def test_the_tightest_limit_counts(system, files, left):
    system(files)
    assert memory.free_memory().bytes == left


@posix
def test_what_is_mapped_already_counts_against_ulimit(system, monkeypatch):
    import resource

    limits = {resource.RLIMIT_AS: GB, resource.RLIMIT_DATA: resource.RLIM_INFINITY}
    monkeypatch.setattr(resource, "getrlimit", lambda kind: (limits[kind],) * 2)
    system({"proc/self/status": "Name:\tpython\nVmSize:\t  500000 kB\nVmData:\t 100 kB\n"})
    assert memory.free_memory() == (GB - 512_000_000 - 200_000_000, "under ulimit -v")


@posix
def test_without_linuxs_files_the_physical_memory_counts(system, tmp_path, monkeypatch):
    (tmp_path / "proc/meminfo").unlink()
    monkeypatch.setattr("os.sysconf", {"SC_PHYS_PAGES": 1000, "SC_PAGE_SIZE": 16384}.get)
    assert memory.free_memory().bytes == 16_384_000


def test_this_machine_tells_of_its_memory():
    assert 1e6 < memory.free_memory().bytes < 1e15


def leave(monkeypatch, free):
    monkeypatch.setattr(memory, "free_memory", lambda: memory.Room(free, "here"))


def test_a_million_urban_stations_are_refused_under_8_gb_with_the_keys_named(monkeypatch):
    leave(monkeypatch, 8 * GB)
    with pytest.raises(InputError, match=r"8.00 GB is left here.*num_envs \(1,000,000\), n_batt"):
        gym.make_vec("bss_env/Station-v0", 10**6, scenario="urban")


def test_a_reset_to_a_scenario_that_does_not_fit_is_refused_and_changes_nothing(monkeypatch):
    envs = gym.make_vec("bss_env/Station-v0", 1000)
    leave(monkeypatch, 50e6)
    with pytest.raises(InputError, match=r"customers_per_day \(10,000\)"):
        envs.reset(options={"scenario": {"customers_per_day": 10_000}})
    assert envs.unwrapped.scenario.customers_per_day == 30


def test_a_saved_state_that_does_not_fit_is_refused(monkeypatch):
    envs = gym.make_vec("bss_env/Station-v0", 500, threads=1, slot_minutes=1, days=3)
    envs.reset(seed=0)
    leave(monkeypatch, 10e6)
    with pytest.raises(InputError, match=r"copy of all .* days \(3\)"):
        envs.unwrapped.get_state()


@pytest.mark.parametrize("env_id", environment_ids().values())
def test_the_estimate_is_near_the_measured_peak(env_id, monkeypatch):
    def run(size):
        envs = gym.make_vec(env_id, size, threads=1)
        held = [envs.reset(seed=0), np.zeros(envs.action_space.shape, np.float32)]
        for _ in range(2):
            held[0] = envs.step(held[1])

    run(2)
    tracemalloc.start()
    run(500)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    monkeypatch.setattr(memory, "NEGLIGIBLE_BYTES", 0)
    monkeypatch.setattr("bss_env.core.footprint.NEGLIGIBLE_BYTES", 0)
    leave(monkeypatch, 1.4 * peak)
    gym.make_vec(env_id, 500)
    leave(monkeypatch, 0.75 * peak)
    with pytest.raises(InputError, match="GB of memory"):
        gym.make_vec(env_id, 500)
