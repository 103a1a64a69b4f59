"""Runs in a peer's own interpreter, so it imports nothing of ours. Its last line is JSON.

As for our environments, random actions are drawn beforehand, and the median of three rounds counts.
"""

import json
import os
import statistics
import sys
import time
from collections.abc import Callable
from importlib import import_module, metadata, util
from pathlib import Path


def median_rate(work: Callable[[], int], seconds: float) -> float:
    work()
    rates = []
    for _ in range(3):
        started, done = time.perf_counter(), 0
        while not done or time.perf_counter() - started < seconds / 3:
            done += work()
        rates.append(done / (time.perf_counter() - started))
    return statistics.median(rates)


def chargax(sizes: list[int], seconds: float) -> dict[int, float]:
    """The default station, with a whole day in one jit, vmap and scan."""
    jax, peer = import_module("jax"), import_module("chargax")
    env = peer.Chargax(station=peer.ChargingStation.init_default_station())
    steps = int(env.max_episode_steps)

    def step(carried: tuple[object, object], given: tuple[object, object]) -> object:
        result, state = env.step(given[0], carried[0], given[1])
        return (state, result.observation), result.reward

    def day(key: object, keys: object, actions: object) -> object:
        observation, state = env.reset(key)
        return jax.lax.scan(step, (state, observation), (keys, actions))

    def rate(size: int) -> float:
        keys = jax.random.split(jax.random.PRNGKey(0), (size, steps))
        given = (keys[:, 0], keys, jax.vmap(jax.vmap(env.sample_action))(keys))
        if size == 1:
            given = jax.tree.map(lambda array: array[0], given)
        play = jax.jit(day if size == 1 else jax.vmap(day))

        def work() -> int:
            jax.block_until_ready(play(*given))
            return size * steps

        return median_rate(work, seconds)

    return {size: rate(size) for size in sizes}


def ev2gym(sizes: list[int], seconds: float) -> dict[int, float]:
    """V2GProfitMax, with resets. It has no vector environment."""
    folder = Path(import_module("ev2gym").__path__[0])
    os.chdir(folder.parent)  # Its settings name their data from here.
    env = import_module("ev2gym.models.ev2gym_env").EV2Gym(
        config_file=str(folder / "example_config_files" / "V2GProfitMax.yaml"),
        state_function=import_module("ev2gym.rl_agent.state").V2G_profit_max,
        reward_function=import_module("ev2gym.rl_agent.reward").profit_maximization,
    )
    actions = [env.action_space.sample() for _ in range(env.simulation_length)]

    def work() -> int:
        env.reset()
        for action in actions:
            env.step(action.copy())
        return len(actions)

    return {1: median_rate(work, seconds)}


if __name__ == "__main__":
    rates = {
        f"{peer.__name__} {metadata.version(peer.__name__)}": peer(
            list(map(int, sys.argv[2:])), float(sys.argv[1])
        )
        for peer in (chargax, ev2gym)
        if util.find_spec(peer.__name__)
    }
    print(json.dumps(rates))
