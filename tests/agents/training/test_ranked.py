"""Training, saving, imitating and scoring under ranked control without hints."""

import gymnasium as gym
import pytest

import agents
import baselines
from tests.agents.small import TINY

STATION = {"slot_minutes": 240, "n_batteries": 4, "customers_per_day": 6}
RANKED = {"control": "ranked", "hints": False}


@pytest.mark.slow
def test_an_agent_brings_its_control_and_keys_and_baselines_keep_theirs(tmp_path):
    settings = {"algo": "es", "steps": 1, "hyperparameters": TINY, "out": tmp_path}
    agents.train("station", **settings, **STATION, **RANKED)
    agent = agents.load(tmp_path)
    assert agent.control == "ranked" and agent.sees["hints"] is False
    policies = {"agent": agent, "threshold": "threshold", "mpc": "mpc"}
    here, elsewhere = (
        baselines.benchmark("station", policies, days=2, **STATION, **keys).summary["return"]
        for keys in (RANKED, {})
    )
    assert here.to_dict() == pytest.approx(elsewhere.to_dict())


def test_a_policy_whose_actions_fit_only_ranked_control_is_given_that():
    class Ones:
        action_space = gym.spaces.Box(-1, 1, (5,))

        def predict(self, observation):
            return [1] * 5, None

    with pytest.warns(UserWarning, match="taken to act in ranked control"):
        returns = baselines.benchmark("station", {"ones": Ones()}, days=2, **STATION).summary
    assert returns["return"]["ones"] == pytest.approx(returns["return"]["greedy"])


@pytest.mark.parametrize("teacher", ["threshold", "optimal"])
def test_a_teacher_of_another_control_is_mapped_to_ranked_actions(teacher):
    from agents.imitation.demonstrations import Recorder

    def make_env(**keys):
        return gym.make("bss_env/Station-v0", **STATION | RANKED | keys)

    episode = Recorder.of(teacher, teacher, make_env, "ranked", {}).record(0)
    assert episode.actions.shape == (6, 5)
    assert episode.rewards.sum() == pytest.approx(episode.own_return, rel=0.05)
