import gymnasium as gym
import numpy as np
import pytest
from pettingzoo.test import api_test, parallel_api_test, parallel_seed_test, state_test
from pettingzoo.utils import parallel_to_aec

from bss_env import InputError
from bss_env.pricing import PricingDay, PricingScenario, dispatch, parallel_env


@pytest.mark.parametrize("keys", [{}, {"cooperate": True, "control": "full"}])
def test_pettingzoos_checks_pass(keys):
    parallel_api_test(parallel_env(rounds=2, **keys), num_cycles=5)
    parallel_seed_test(lambda: parallel_env(rounds=2, **keys), num_cycles=5)


@pytest.mark.filterwarnings("ignore::UserWarning")  # Advice on the agents' names and spaces
def test_pettingzoos_checks_pass_on_its_turn_based_form():
    api_test(parallel_to_aec(parallel_env(rounds=2)), num_cycles=3)
    state_test(parallel_to_aec(parallel_env(rounds=2)), parallel_env(rounds=2), num_cycles=3)


def test_each_agent_earns_its_own_profit():
    env = parallel_env(control="full", rounds=2)
    day = PricingDay([0.06] * 6, PricingScenario().demand_profile)
    env.reset(options={"day": day})
    actions = {"dso": np.full(24, -0.5), "cno_0": np.zeros(12), "cno_1": np.full(12, 0.5)}
    env.step(actions)
    observation, rewards, ended, _, infos = env.step(actions)
    load_kwh = env.known.load_kwh
    assert load_kwh.sum() == pytest.approx(110_250 * (1 - 1.5 * 0.0125 / 0.2))
    assert rewards == pytest.approx(
        {
            "dso": 0.105 * load_kwh.sum()
            + sum(dispatch(env.scenario, day, load_kwh).money.values()),
            "cno_0": (0.2 - 0.105) * load_kwh[:2].sum(),
            "cno_1": (0.225 - 0.105) * load_kwh[2:].sum(),
        }
    )
    for agent, reward in rewards.items():
        assert ended[agent] and sum(infos[agent]["ledger"].values()) == pytest.approx(2 * reward)
    assert np.array_equal(env.state(), observation["dso"]) and not env.agents
    with pytest.raises(gym.error.ResetNeeded):
        env.step(actions)


def test_a_cartel_is_one_agent():
    assert parallel_env(cooperate=True).possible_agents == ["dso", "cartel"]
    assert parallel_env(PricingScenario(role="cartel")).possible_agents == ["dso", "cartel"]


def test_faulty_actions_name_their_agent():
    env = parallel_env()
    env.reset(seed=0)
    good = {agent: np.zeros(env.action_space(agent).shape) for agent in env.agents}
    with pytest.raises(InputError, match="an action for each"):
        env.step({"dso": good["dso"]})
    with pytest.raises(InputError, match="The action of cno_1 has shape"):
        env.step(good | {"cno_1": [0]})
    with pytest.raises(InputError, match='"level of cno_0" is nan'):
        env.step(good | {"cno_0": np.full(5, np.nan)})
    with pytest.raises(InputError, match="no use for role"):
        parallel_env(role="dso")
