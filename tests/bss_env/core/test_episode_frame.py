import gymnasium as gym
import numpy as np
import pytest

from bss_env import InputError, episode_frame
from bss_env.core.registry import resolve_id


def play(env, steps=10_000):
    env.reset(seed=3)
    env.action_space.seed(0)
    actions, rewards, infos, done = [], [], [], False
    while not done and len(actions) < steps:
        actions.append(env.action_space.sample())
        _, reward, done, _, info = env.step(actions[-1])
        rewards.append(reward)
        infos.append(info)
    return np.array(actions), rewards, infos


@pytest.mark.parametrize("control", ["compact", "full"])
@pytest.mark.parametrize("name", ["station", "aggregator", "expressway", "pricing"])
def test_the_rows_are_what_the_steps_gave_and_sum_to_the_ledger(name, control):
    env = gym.make(resolve_id(name), control=control)
    actions, rewards, infos = play(env)
    frame, ledger = episode_frame(env, state=True), infos[-1]["ledger"]
    assert frame[list(ledger)].sum().to_dict() == pytest.approx(ledger)
    assert frame["reward"].tolist() == pytest.approx(rewards)
    assert frame[list(ledger)].sum(axis=1).tolist() == pytest.approx(rewards, abs=1e-6)
    assert frame["cost"].tolist() == [info["cost"] for info in infos]
    named = [f"action_{one}" for one in env.unwrapped.action_names]
    assert np.array_equal(frame[named], actions)
    if name == "pricing":  # Each round prices the whole day.
        assert "time" not in frame
    else:
        assert frame["time"][10] == ("02:30" if name == "station" else "10:00")
        assert np.array_equal(frame["price"], env.unwrapped.day.prices)


def test_the_clock_starts_again_each_day_and_an_unfinished_episode_goes_on():
    env = gym.make("bss_env/Station-v0", days=2, slot_minutes=90)
    play(env, 18)
    last = episode_frame(env, state=True).iloc[-1]
    assert (last["step"], last["day"], last["time"], last["hour"]) == (17, 1, "01:30", 25.5)
    assert last["energy_kwh_4"] == env.unwrapped.known.energy_kwh[4]
    env.step(env.action_space.sample())
    assert len(episode_frame(env)) == 19
    env.reset()
    assert episode_frame(env).empty and "energy_kwh_4" not in episode_frame(env)


def test_an_episode_that_cannot_be_played_again_is_refused():
    env = gym.make("bss_env/Station-v0")
    play(env, 5)
    env.unwrapped._simulator.ledger[0, 0] += 1
    with pytest.raises(InputError, match="another ledger"):
        episode_frame(env)
    with pytest.raises(InputError, match="one environment"):
        episode_frame(gym.make_vec("bss_env/Station-v0", 2))
