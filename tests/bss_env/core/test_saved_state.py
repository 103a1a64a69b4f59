"""Going back to a moment, a day for each environment, and changing the scenario at a reset."""

import pickle

import gymnasium as gym
import numpy as np
import pytest

import baselines
from bss_env import InputError
from bss_env.station import StationDay, StationEnv, StationVectorEnv
from bss_env.station.simulator import StationSimulator

CASES = [
    ("bss_env/Station-v0", {"scenario": "paper"}),
    ("bss_env/Station-v0", {"scenario": "city", "control": "full"}),
    ("bss_env/Station-v0", {"scenario": "motorway"}),
    ("bss_env/Station-v0", {"scenario": "city", "control": "ranked", "hints": False}),
    ("bss_env/Expressway-v0", {"control": "ranked", "hints": False}),
    ("bss_env/Aggregator-v0", {"pile_kw": 20}),
    ("bss_env/Expressway-v0", {}),
    ("bss_env/Expressway-v0", {"control": "full"}),
    ("bss_env/Pricing-v0", {}),
]
every_case = pytest.mark.parametrize(("env_id", "keys"), CASES)


def actions_for(env, seed, steps=200):
    return np.random.default_rng(seed).uniform(-1, 1, (steps, *env.action_space.shape))


def played(env, actions):
    """All that the steps return, up to the end of the day."""
    steps = []
    for action in actions:
        observation, reward, done, _, info = env.step(action)
        steps.append((observation.tolist(), np.array(reward).tolist(), str(info)))
        if np.all(done):
            break
    return steps


@every_case
def test_a_state_goes_on_as_its_episode_did_here_and_in_another_environment(env_id, keys):
    env, other = (gym.make(env_id, **keys).unwrapped for _ in range(2))
    env.reset(seed=3)
    played(env, actions_for(env, 0, 3))
    state, observation, day = env.get_state(), env.latest_observation, env.day
    rest, next_day = played(env, actions_for(env, 1)), env.reset()[0]
    played(env, actions_for(env, 2, 2))
    for target, saved in ((env, state), (env, state), (other, pickle.loads(pickle.dumps(state)))):
        assert target.set_state(saved).tolist() == observation.tolist()
        assert target.day == day and len(target.actions) == 3
        assert played(target, actions_for(env, 1)) == rest
        assert target.reset()[0].tolist() == next_day.tolist()


@every_case
def test_a_vector_goes_back_across_the_end_of_its_days(env_id, keys):
    envs = gym.make_vec(env_id, 3, threads=2, **keys)
    envs.reset(seed=0)
    played(envs, actions_for(envs, 0, 2))
    state, tours = envs.get_state(), []
    for _ in range(2):
        tours.append([played(envs, actions_for(envs, 1)), played(envs, actions_for(envs, 2, 3))])
        envs.set_state(state)
    assert tours[0] == tours[1]


@every_case
def test_one_state_branches_into_a_vector(env_id, keys):
    env, envs = gym.make(env_id, **keys).unwrapped, gym.make_vec(env_id, 3, threads=2, **keys)
    env.reset(seed=5)
    played(env, actions_for(env, 0, 2))
    state, actions = env.get_state(), actions_for(envs, 1)
    assert envs.set_state(state).tolist() == [env.latest_observation.tolist()] * 3
    together = played(envs, actions)
    for index in range(3):
        env.set_state(state)
        alone = played(env, actions[:, index])
        assert [step[1] for step in alone] == [step[1][index] for step in together]
        assert env.ledger == {line: money[index] for line, money in envs.ledger.items()}
        assert envs.day[index] == env.day


def test_a_state_of_a_crowded_day_fits_an_environment_that_never_had_one():
    env, other = StationEnv("city"), StationEnv("city")
    env.reset(seed=0)
    prices = env.day.prices
    env.reset(options={"day": StationDay(prices, [0] * 900, [0.3] * 900, price_forecast=prices)})
    env.step([0, 0, 1, 0])
    other.set_state(env.get_state())
    assert len(other.known.queue_soc) == 900 - 4
    env.reset(seed=1)
    small = StationEnv("city")
    small.reset(seed=1)
    other.set_state(small.get_state())
    assert played(other, actions_for(env, 0)) == played(env, actions_for(env, 0))


def test_a_simulator_that_lists_no_arrays_is_copied_whole(monkeypatch):
    monkeypatch.setattr(StationSimulator, "state_arrays", lambda _: ())
    env = StationEnv()
    env.reset(seed=0)
    state = env.get_state()
    first = played(env, actions_for(env, 0))
    env.set_state(state)
    assert played(env, actions_for(env, 0)) == first
    with pytest.raises(InputError, match="must list its state_arrays"):
        StationVectorEnv(2).set_state(state)


def test_a_plans_follower_notices_a_state_of_another_day():
    env = StationEnv(control="full", n_batteries=2, customers_per_day=3, slot_minutes=240)
    env.reset(seed=0)
    state, best = env.get_state(), baselines.solve(env).value
    policy = baselines.make_policy("optimal", env)
    policy.predict(env.reset(seed=1)[0])
    observation = env.set_state(state)
    while not env.has_ended:
        observation = env.step(policy.predict(observation)[0])[0]
    assert sum(env.ledger.values()) == pytest.approx(best, abs=1e-4)


@pytest.mark.parametrize(
    ("target", "message"),
    [
        (lambda: StationEnv(swap_price=1), "of another scenario"),
        (lambda: StationEnv(control="full"), "of compact control"),
        (lambda: StationEnv(), "a vector environment's"),
        (lambda: StationVectorEnv(3), "Give the same num_envs"),
    ],
)
def test_a_state_that_does_not_fit_is_refused(target, message):
    envs = StationVectorEnv(2)
    envs.reset(seed=0)
    with pytest.raises(InputError, match=message):
        target().set_state(envs.get_state())


def test_a_vector_takes_a_day_for_each_and_draws_where_there_is_none():
    envs = StationVectorEnv(3, threads=2)
    envs.reset(seed=0)
    days = envs.day
    envs.reset(seed=0, options={"day": [days[2], None, days[0]]})
    assert envs.day == days[::-1]
    with pytest.raises(InputError, match="2 days for 3"):
        envs.reset(options={"day": days[:2]})
    with pytest.raises(InputError, match="must be a StationDay"):
        envs.reset(options={"day": [days[1], days[1], "Monday"]})
    assert envs.day == days[::-1]


@pytest.mark.parametrize(
    ("env_id", "change"),
    [
        ("bss_env/Station-v0", {"customers_per_day": 80, "swap_price": 0.5}),
        ("bss_env/Aggregator-v0", {"swaps_per_day": 20}),
        ("bss_env/Expressway-v0", {"unserved_price": 3}),
        ("bss_env/Pricing-v0", {"mean_price": 0.2}),
    ],
)
@pytest.mark.parametrize("make", [gym.make, lambda one, **keys: gym.make_vec(one, 2, **keys)])
def test_a_changed_scenario_holds_and_goes_on_with_the_same_seeds(env_id, change, make):
    env, direct = make(env_id), make(env_id, **change)
    env.reset(seed=4), direct.reset(seed=4)
    for options in ({"scenario": change}, None):
        assert env.reset(options=options)[0].tolist() == direct.reset()[0].tolist()
        assert played(env, actions_for(env, 0)) == played(direct, actions_for(env, 0))
    assert env.unwrapped.scenario == direct.unwrapped.scenario


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"scenario": {"n_batteries": 14}}, 'observation space, as in "soc_of_rank_13"'),
        ({"scenario": "urban"}, "observation space"),
        ({"scenario": {"swap_prize": 1}}, "swap_price"),
        ({"scenario": {"swap_price": 1}, "day": "Monday"}, "must be a StationDay"),
        ({"state": {"time": "10:00"}}, "needs soc"),
    ],
)
def test_a_refused_reset_leaves_the_episode_running(options, message):
    env, untouched = StationEnv(), StationEnv()
    for one in (env, untouched):
        one.reset(seed=0)
        one.step([0, 0, 0, 0])
    with pytest.raises(InputError, match=message):
        env.reset(options=options)
    assert env.scenario == untouched.scenario
    assert played(env, actions_for(env, 0)) == played(untouched, actions_for(env, 0))


def test_a_vector_changes_its_scenario_only_as_a_whole():
    envs = StationVectorEnv(2)
    envs.reset(seed=0)
    with pytest.raises(InputError, match="reset them all"):
        envs.reset(options={"scenario": {"swap_price": 1}, "reset_mask": np.array([True, False])})


def test_a_baseline_follows_a_changed_scenario_with_its_own_options():
    keys = {"control": "full", "n_batteries": 3, "slot_minutes": 120}
    env, direct = StationEnv(**keys), StationEnv(**keys, charger_kw=3)
    policy, fresh = (baselines.make_policy("mpc", one, futures=3, seed=7) for one in (env, direct))
    policy.predict(env.reset(seed=0)[0])
    env.reset(seed=1, options={"scenario": {"charger_kw": 3}}), direct.reset(seed=1)
    for one, own in ((env, policy), (direct, fresh)):
        while not one.has_ended:
            one.step(own.predict(one.latest_observation)[0])
    assert env.actions.tolist() == direct.actions.tolist()


def test_the_adapter_passes_on_a_scenario_and_shows_each_day():
    adapter = pytest.importorskip("agents.sb3.vec_env").VecEnvAdapter(StationVectorEnv(2))
    adapter.set_options({"scenario": {"customers_per_day": 7}})
    adapter.reset()
    assert [len(day.arrival_soc) for day in adapter.get_attr("day")] == [7, 7]
    assert adapter.get_attr("ledger", 1)[0]["swap_income"] == 0
    with pytest.raises(InputError, match="one scenario"):
        adapter.set_options([{"scenario": {"swap_price": 1}}, {}])
