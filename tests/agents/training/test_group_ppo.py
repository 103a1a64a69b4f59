import gymnasium as gym
import numpy as np
import pytest

import agents
from agents.config import prepare
from agents.training.loop import learner_for
from bss_env import InputError
from tests.agents.small import ID, SETTINGS, SMALL, quick, weights
from tests.agents.training.test_resuming import stop_after


def learner(**settings):
    return learner_for(prepare(ID, SMALL, "group-ppo", 480, 0, SETTINGS["group-ppo"] | settings))


def test_a_groups_members_play_the_same_days_and_other_groups_do_not():
    with learner() as one:
        for _ in range(2):  # The second days are drawn by the environments themselves.
            one._play(0.3, np.random.default_rng(0))
            prices = [day.prices.tobytes() for day in one._envs.day]
            assert prices[::2] == prices[1::2] and len(set(prices)) == 4


def test_what_a_whole_group_earns_is_no_advantage():
    with learner(learning_rate=0) as one:
        steps = one._play(0.3, np.random.default_rng(0))
        luck = np.random.default_rng(1).normal(0, 100, (12, 4)).repeat(2, axis=1)
        plain, lucky = (
            one._advantages(steps._replace(rewards=steps.rewards + more))[0] for more in (0, luck)
        )
    assert np.abs(plain).max() > 0.1
    assert lucky == pytest.approx(plain, abs=1e-4)


def test_with_lambda_1_the_critics_target_is_the_rest_of_the_return_less_the_groups():
    with learner(gae_lambda=1) as one:
        steps = one._play(0.3, np.random.default_rng(0))
        targets = one._advantages(steps)[1] * one._money_unit
    rest = steps.rewards[::-1].cumsum(axis=0)[::-1]
    assert targets[:, ::2] == pytest.approx((rest[:, ::2] - rest[:, 1::2]) / 2, abs=1e-3)


@pytest.mark.parametrize("control", ["compact", "ranked", "full"])
def test_a_resumed_run_ends_as_if_it_had_run_through(tmp_path, control):
    with pytest.raises(KeyboardInterrupt):
        quick("group-ppo", out=tmp_path, progress=stop_after(200), control=control)
    assert weights(quick("group-ppo", out=tmp_path, control=control)) == weights(
        quick("group-ppo", control=control)
    )


def test_it_can_begin_by_imitation():
    agent = quick("group-ppo", imitate="greedy", imitation_days=2)
    action = agent.predict(gym.make(ID, **SMALL).reset(seed=0)[0])[0]
    assert action[1] < -0.5 < 0.5 < action[3]  # greedy's are -1 and 1, and `start` has 0 and -0.2.


def test_episodes_too_long_to_hold_are_refused(monkeypatch):
    monkeypatch.setattr("agents.group_ppo.MAX_BUFFER_BYTES", 1000)
    with pytest.raises(InputError, match="Take fewer days"):
        quick("group-ppo")


def test_other_algorithms_cannot_start_from_a_shared_network():
    start = quick("group-ppo", control="ranked")
    with pytest.raises(InputError, match="ends otherwise"):
        quick("es", control="ranked", warm_start=start)
    assert isinstance(quick("group-ppo", control="ranked", warm_start=start), agents.Agent)
