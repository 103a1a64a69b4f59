"""A frame is drawn from what was kept of the last one, and must not show that."""

import pickle

import gymnasium as gym
import numpy as np
import pytest

from bss_env.core import plotting
from bss_env.core.batch import Batch
from bss_env.core.registry import environment_ids
from bss_env.station import StationEnv
from bss_env.station.simulator import StationSimulator


def play(env, steps):
    for _ in range(steps):
        env.step(env.action_space.sample())


def started(env_id, **keys):
    env = gym.make(env_id, render_mode="rgb_array", **keys).unwrapped
    env.reset(seed=0)
    env.action_space.seed(0)
    return env


def differs_from_a_first_frame(env):
    """The share of pixels. A copy keeps nothing of earlier frames."""
    kept, first = env.render().astype(int), pickle.loads(pickle.dumps(env)).render()
    return (np.abs(kept - first).max(axis=2) > 16).mean()


@pytest.mark.slow
@pytest.mark.parametrize("env_id", environment_ids().values())
def test_a_frame_shows_nothing_of_other_episodes_and_branches(env_id):
    env = started(env_id)
    play(env, 4)
    env.render()
    env.reset(seed=1)
    play(env, 1)
    saved, then = env.get_state(), env.render()
    play(env, 2)
    assert not np.array_equal(env.render(), then)
    env.set_state(saved)
    assert np.array_equal(env.render(), then)
    play(env, 2)
    env.render()
    env.set_state(saved)
    play(env, 2)  # As many steps, but other ones
    assert differs_from_a_first_frame(env) == 0
    assert then.shape in ((800, 800, 3), (900, 800, 3), (700, 1200, 3))


@pytest.mark.slow
def test_a_frame_follows_a_measured_start_and_has_the_figures_colours():
    env = started("bss_env/Station-v0")
    play(env, 30)
    env.render()
    env.reset(options={"state": env.measure()})
    play(env, 40)
    pictures = env.render(), plotting.to_pixels(env.figure())
    for colour in ((0x00, 0x72, 0xB2), (0xFD, 0xE7, 0x24)):  # Energy bought, and a full battery
        in_frame, in_figure = ((one == colour).all(axis=2).sum() for one in pictures)
        assert in_frame == pytest.approx(in_figure, rel=0.15) and in_figure > 500
    env.reset(options={"scenario": {"slot_minutes": 60, "prices": [0.1, 0.2, 0.3]}})
    assert differs_from_a_first_frame(env) == 0


def test_a_video_makes_one_figure_and_plays_each_step_once_more(monkeypatch):
    env, calls = started("bss_env/Station-v0"), []
    env.render()
    step = StationSimulator.step
    monkeypatch.setattr(StationSimulator, "step", lambda *given: calls.append(step(*given)))
    monkeypatch.setattr("bss_env.core.sheet.new_figure", None)
    monkeypatch.setattr(Batch, "__init__", None)
    for _ in range(5):
        play(env, 1)
        env.render()
    assert len(calls) == 2 * 5


def test_a_picture_of_the_users_own_is_what_is_rendered():
    class Blank(StationSimulator):
        def picture(self, day, trace):
            return plotting.new_figure(2, 1)

    class BlankEnv(StationEnv):
        simulator_type = Blank

    env = BlankEnv(render_mode="rgb_array")
    env.reset(seed=0)
    assert env.render().shape == (100, 200, 3)
