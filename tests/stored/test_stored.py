"""An agent of each format opens in every later release. These files never change."""

from pathlib import Path

import gymnasium as gym
import pytest

import agents
from tests.laws import play

FORMAT_1 = Path(__file__).parent / "format-1"


def test_a_stored_agent_still_earns_what_it_earned_when_it_was_saved():
    agent = agents.load(FORMAT_1)
    env = gym.make(agent.about["environment"], split="test")
    agent.check_fit(env)
    env.reset(seed=0)
    earned = play(env, lambda seen: agent.predict(seen)[0], env.day)[2]
    assert earned == pytest.approx(121.23, rel=1e-3)


def test_a_stored_state_starts_the_episode_that_it_did():
    env = gym.make("bss_env/Station-v0", n_batteries=2, patience_minutes=15).unwrapped
    env.reset(options={"state": FORMAT_1 / "state.json"})
    known = env.known
    assert (known.slot, known.energy_kwh.tolist(), known.peak_kw) == (41, [50, 25], 48)
    assert (known.queue_soc.tolist(), known.queue_waited.tolist()) == ([0.35], [1])
