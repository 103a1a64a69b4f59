"""What `bss demo` stored in each format opens in every later release. These files never change."""

from pathlib import Path

import gymnasium as gym
import pytest

import agents
import baselines
from tests.laws import play

FORMAT_1 = Path(__file__).parent / "format-1"


def test_a_stored_agent_still_earns_its_stored_return():
    agent, table = agents.load(FORMAT_1), baselines.Results.load(FORMAT_1).table
    env = gym.make(agent.about["environment"], split="test")
    agent.check_fit(env)
    env.reset(seed=0)
    earned = play(env, lambda seen: agent.predict(seen)[0], env.day)[2]
    assert earned == pytest.approx(table.set_index(["policy", "day"])["return"]["ppo", 0], rel=1e-3)
