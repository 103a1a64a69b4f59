"""Episodes that start from what an operator has measured."""

import gymnasium as gym
import numpy as np
import pytest

import baselines
from bss_env import InputError
from bss_env.station import StationEnv, StationState

CASES = [
    ("bss_env/Station-v0", {"scenario": "paper", "prices_deviate": True}, 41),
    ("bss_env/Station-v0", {"scenario": "city", "patience_minutes": 45}, 70),
    ("bss_env/Station-v0", {"scenario": "city", "control": "full"}, 50),
    ("bss_env/Station-v0", {"scenario": "motorway"}, 45),
    ("bss_env/Station-v0", {"scenario": "city", "days": 2, "patience_minutes": 90}, 97),
    ("bss_env/Aggregator-v0", {}, 9),
    ("bss_env/Aggregator-v0", {"pile_kw": 20}, 14),
    ("bss_env/Expressway-v0", {}, 13),
    ("bss_env/Expressway-v0", {"control": "full"}, 0),
    ("bss_env/Station-v0", {"scenario": "motorway", "control": "ranked", "hints": False}, 50),
    ("bss_env/Expressway-v0", {"control": "ranked", "hints": False}, 13),
]
HOURLY = {"n_batteries": 3, "slot_minutes": 60, "prices": [0.1] * 24, "arrivals": []}


@pytest.mark.parametrize(("env_id", "keys", "steps"), CASES)
def test_a_measured_state_is_seen_and_goes_on_as_its_episode(env_id, keys, steps, tmp_path):
    env, other = (gym.make(env_id, **keys).unwrapped for _ in range(2))
    actions = np.random.default_rng(0).uniform(-1, 1, (200, *env.action_space.shape))
    env.reset(seed=1)
    for action in actions[:steps]:
        env.step(action)
    env.measure().save(file := tmp_path / "state.json")
    observation, _ = other.reset(seed=2, options={"state": file})
    assert observation.tolist() == env.latest_observation.tolist()
    assert other.measure() == env.measure()
    other.reset(options={"state": file, "day": env.day})
    for action in actions[steps:]:
        (_, reward, done, _, info), again = env.step(action), other.step(action)
        assert (again[1], again[4]["cost"]) == pytest.approx((reward, info["cost"]))
        if done:
            break
    assert other.has_ended and other.to_frame()["step"][0] == steps


@pytest.mark.parametrize("case", [CASES[3], CASES[5], CASES[7]])
def test_the_rest_of_a_day_has_a_picture(case):
    env_id, keys, steps = case
    env = gym.make(env_id, **keys).unwrapped
    env.reset(seed=1)
    for _ in range(steps):
        env.step(np.zeros(env.action_space.shape))
    env.reset(options={"state": env.measure()})
    env.step(np.zeros(env.action_space.shape))
    assert env.figure().axes


def test_a_stated_slot_stock_peak_and_queue_are_played_by_the_rules():
    env = StationEnv(**HOURLY, patience_minutes=60, lost_price=2, target_soc=0, swaps_per_slot=1)
    queue = [0.5, {"soc": 0.2, "waited_minutes": 500}, {"soc": 0.4, "waited_minutes": 60}]
    state = {"time": "23:10", "soc": [0.3, 1, 0.6], "peak_kw": 55, "queue": queue, "arrived": 9}
    env.reset(seed=0, options={"state": state})
    known = env.known
    assert (known.slot, known.arrived, known.peak_kw) == (23, 9, 55)
    assert (known.queue_soc.tolist(), known.queue_waited.tolist()) == ([0.2, 0.4, 0.5], [1, 1, 0])
    _, reward, done, _, info = env.step([-1, -1, 1, 1])
    assert done and reward == pytest.approx(0.25 * 50 * (1 - 0.2) - 2 * 2)
    assert (info["served"], info["lost"], info["cost_lost"]) == (1, 2, 2)
    env.reset()
    assert env.known.slot == 0 and env.measured_start is None


def test_each_environment_of_a_vector_has_the_state_and_its_own_future():
    envs = gym.make_vec("bss_env/Station-v0", 3, threads=2)
    state = StationState(time="06:00", soc=np.full(13, 0.5), prices=np.arange(24) / 100)
    observations, _ = envs.reset(seed=0, options={"state": state})
    assert observations.tolist() == [observations[0].tolist()] * 3
    assert [day.prices[27] for day in envs.day] == [0.06] * 3
    assert len({day.arrival_soc.tobytes() for day in envs.day}) == 3


@pytest.mark.parametrize(
    ("state", "message"),
    [
        ({"time": "10:00", "soc": [50, 60, 70]}, "Write 45% as 0.45"),
        ({"time": "10:00", "soc": [0.5]}, "1 entries, and the scenario 3 batteries"),
        ({"time": 10.25}, "Write a time as text"),
        ({"time": "10:00", "slot": 3}, "Give one or the other"),
        ({"day": 1, "soc": [1, 1, 1]}, "slot 24, but the last one is 23"),
        ({"peak": 3}, 'no key "peak"'),
        ({"energy_kwh": [1, 2, 51]}, "capacity_kwh is 50"),
        ({"soc": [1, 1, 1], "energy_kwh": [1, 2, 3]}, "the same thing"),
        ({"order": [0, 0, 1]}, "each bay from 0 to 2"),
        ({"prices": [0.1, 0.2]}, "2 entries"),
        ({"price_now": 0.1}, "announces its prices"),
        ({"solar_now": 0.1}, "has no panels"),
        ({"arrived": 4}, "only begun"),
        ("missing.toml", "is not a file"),
        ([0.5, 0.5], "not a list"),
    ],
)
def test_a_wrong_state_is_refused_with_its_cause(state, message):
    with pytest.raises(InputError, match=message):
        StationEnv(**HOURLY).reset(options={"state": state})


def test_a_state_file_of_a_later_format_is_refused(tmp_path):
    (file := tmp_path / "now.toml").write_text('format = 2\ntime = "10:00"')
    with pytest.raises(InputError, match="format 2"):
        StationState.load(file)


@pytest.mark.parametrize("solver", [baselines.solve, baselines.causal_bound])
def test_no_bound_is_given_for_part_of_a_day(solver):
    env = StationEnv()
    env.reset(options={"state": {"time": "10:00", "soc": [1] * 13}})
    with pytest.raises(InputError, match="began in a measured state"):
        solver(env)


def test_the_pricing_game_says_that_it_has_no_measured_state():
    with pytest.raises(InputError, match="pricing problem has no measured state"):
        gym.make("bss_env/Pricing-v0").reset(options={"state": {"slot": 1}})
