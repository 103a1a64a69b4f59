"""Times an environment through Gymnasium's interface, with resets and new days included."""

import itertools
import statistics
import subprocess
import sys
import time
import tracemalloc
from collections.abc import Callable
from typing import Any

import gymnasium as gym
import numpy as np

from baselines.solving import solve

_ROUNDS = 3
_LEAST_FRAMES = 48
_ACTIONS = 16  # Drawn beforehand, since drawing them would take longer than the step
_MOST_ACTION_BYTES = 64_000_000


def steps_per_second(
    env_id: str, size: int, seconds: float, mode: str | None = None, **arguments: Any
) -> float:
    """The median of a few rounds of whole days, with uniformly random actions."""
    env: Any = (
        gym.make(env_id, **arguments)
        if size == 1
        else gym.make_vec(env_id, size, mode, **arguments)
    )
    shape = env.action_space.shape
    count = int(np.clip(_MOST_ACTION_BYTES // (4 * np.prod(shape)), 2, _ACTIONS))
    actions = itertools.cycle(
        np.random.default_rng(0).uniform(-1, 1, (count, *shape)).astype(np.float32)
    )
    env.reset(seed=0)

    def single_day() -> int:
        steps = 1
        while not env.step(next(actions))[2]:
            steps += 1
        env.reset()
        return steps

    def vector_day() -> int:
        steps = 1
        while not env.step(next(actions))[2][0]:
            steps += 1
        env.step(next(actions))  # It only starts the next days, so it is timed but not counted.
        return steps * size

    day = single_day if size == 1 else vector_day
    day()
    return statistics.median(_rate(day, seconds / _ROUNDS) for _ in range(_ROUNDS))


def _rate(work: Callable[[], int], seconds: float) -> float:
    started, done = time.perf_counter(), 0
    while not done or time.perf_counter() - started < seconds:
        done += work()
    return done / (time.perf_counter() - started)


def megabytes(env_id: str, size: int, **arguments: Any) -> float:
    """The most that a vector environment allocates, from its making to its second day."""
    tracemalloc.start()
    try:
        envs = gym.make_vec(env_id, size, **arguments)
        envs.reset(seed=0)
        actions = np.zeros(envs.action_space.shape or (), dtype=np.float32)
        while not envs.step(actions)[2][0]:
            pass
        envs.step(actions)
        return tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()


def milliseconds_a_frame(env_id: str, **arguments: Any) -> float:
    """The mean CPU time of `render` over whole days of random actions, after a first frame."""
    env = gym.make(env_id, render_mode="rgb_array", **arguments)
    env.action_space.seed(0)
    env.reset(seed=0)
    env.render()
    seconds, frames, done = 0.0, 0, False
    while not (done and frames >= _LEAST_FRAMES):
        if done:
            env.reset()
        done = not done and env.step(env.action_space.sample())[2]
        started = time.process_time()
        env.render()
        seconds, frames = seconds + time.process_time() - started, frames + 1
    return 1000 * seconds / frames


def seconds_to_first_step(env_id: str) -> float:
    """In a new process, with the compiled code cached."""
    program = (
        "import sys, gymnasium, bss_env; env = gymnasium.make(sys.argv[1]); env.reset(); "
        "env.step(env.action_space.sample())"
    )
    times = []
    for _ in range(_ROUNDS):
        started = time.perf_counter()
        subprocess.run([sys.executable, "-c", program, env_id], check=True, capture_output=True)
        times.append(time.perf_counter() - started)
    return statistics.median(times)


def seconds_to_solve(env_id: str, **arguments: Any) -> float:
    """The reference method's median, over a few test days."""
    env = gym.make(env_id, split="test", **arguments)
    times = []
    for seed in range(_ROUNDS):
        env.reset(seed=seed)
        times.append(solve(env).seconds)
    return statistics.median(times)
