import dataclasses
import json

import gymnasium as gym
import numpy as np
import pytest

import agents
from agents import shared_network
from agents.network import Network
from agents.shared_network import WEIGHTS, SharedPass
from bss_env import InputError
from tests.agents.small import ID, SMALL, quick


def test_each_pool_is_the_mean_of_an_eighth_of_the_ranks():
    sixteen = np.arange(16, dtype=np.float32) @ shared_network.pooling(16)
    assert sixteen.tolist() == [0.5 + 2 * pool for pool in range(8)]
    three = np.float32([9, 6, 0]) @ shared_network.pooling(3)
    assert three == pytest.approx([9, 9, 8, 6, 6, 2, 0, 0])


def test_a_power_follows_from_the_batterys_own_charge():
    outputs = np.zeros((1, WEIGHTS + 1), dtype=np.float32)
    outputs[0, [8, -1]] = 1, 0.25  # The first unit's weight on the charge, and `accept`
    # The charges come to 1, 0 and -3, and softsign makes them 1/2, 0 and -3/4.
    actions = SharedPass(outputs, np.float32([[0.9, 0.7, 0.1]])).actions
    assert actions[0] == pytest.approx([0.2, 0, -0.3, 0.25], abs=1e-6)


def test_the_gradient_is_that_of_finite_differences():
    random = np.random.default_rng(0)
    outputs, socs, upstream = (
        random.normal(size=(3, width)).astype(np.float32) for width in (WEIGHTS + 2, 5, 7)
    )
    found = SharedPass(outputs, socs).backward(upstream)
    for column, move in enumerate(np.eye(WEIGHTS + 2, dtype=np.float32) * 1e-3):
        after, before = (SharedPass(outputs + way * move, socs).actions for way in (1, -1))
        slope = ((after - before) * upstream).sum(axis=1) / 2e-3
        assert found[:, column] == pytest.approx(slope, abs=5e-3)


@pytest.mark.parametrize("control", ["compact", "ranked"])
def test_a_saved_agent_fits_any_number_of_batteries_but_no_other_features(control, tmp_path):
    quick("group-ppo", control=control).save(tmp_path / "a.npz")
    agent = agents.load(tmp_path / "a.npz")
    for batteries in (1, 4, 30):
        envs = gym.make_vec(ID, 3, control=control, **SMALL | {"n_batteries": batteries})
        agent.check_fit(gym.make(ID, scenario=envs.scenario, control=control))
        rows = envs.reset(seed=0)[0]
        assert envs.action_space.contains(actions := agent.predict(rows)[0])
        assert agent.predict(rows[1])[0] == pytest.approx(actions[1], abs=1e-5)
    other = gym.make(ID, control=control, **SMALL | {"n_batteries": 9, "queue_shown": 2})
    with pytest.raises(InputError, match=r"trained with queue_shown = 5 \(here 2\)\.$"):
        agent.check_fit(other)
    with pytest.raises(InputError, match="takes over 53 features"):
        agent.predict(np.zeros(20))


@pytest.mark.parametrize("batteries", [3, 13])
def test_a_network_acts_the_same_without_its_pools(batteries):
    network = dataclasses.replace(Network.of(quick("group-ppo")), clip=1e9)
    agent = network.agent({})
    envs = gym.make_vec(ID, 20, **SMALL | {"n_batteries": batteries})
    envs.reset(seed=0)
    for _ in range(5):
        rows = envs.step(np.tile([-1, 0.5, 1, 0], (20, 1)))[0]
    plain = network.unpooled(rows.shape[1]).agent({})
    assert plain.predict(rows)[0] == pytest.approx(agent.predict(rows)[0], abs=1e-4)


def test_pools_that_are_not_the_features_mean_a_damaged_file(tmp_path):
    quick("group-ppo").save(path := tmp_path / "a.npz")
    arrays = dict(np.load(path))
    about = json.loads(arrays["about"].tobytes())
    assert about["format"] == 3
    about["network"]["first_rank"] += 1
    np.savez(path, **arrays | {"about": np.frombuffer(json.dumps(about).encode(), np.uint8)})
    with pytest.raises(InputError, match="damaged"):
        agents.load(path)
