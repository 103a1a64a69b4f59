import numpy as np
import pytest

from bss_env.aggregator import AggregatorDay, AggregatorEnv, AggregatorVectorEnv
from bss_env.aggregator.schedule import decisions_of

SUPPLY, REFILL, ABSORB = -1, 0, 1


def first_decision(action, **keys):
    """On a flat day that expects 4 ± 2 swaps in each hour."""
    flat = {"prices": [0.1] * 24, "demand_profile": [1] * 24, "swaps_per_day": 96}
    env = AggregatorEnv(**flat | {"demand_spread": 1, "full_at_start": 30} | keys)
    env.reset(seed=0)
    env.step(action)
    return decisions_of(env.trace())[0]


@pytest.mark.parametrize(
    ("action", "done"),
    [
        ([ABSORB, 0, 0, 0], [0, 25, 0, 1000, 0, 0]),
        ([ABSORB, 0.3, -0.3, 0], [0, 25, 0, 1000, 0, 0]),
        ([ABSORB, -0.6, -1, 0], [0, 15, 0, 0, 0, 0]),
        ([REFILL, 0, 0, 0], [25, 0, 0, 0, 1000, 0]),
        ([REFILL, -0.6, 1, 0], [15, 0, 0, 0, 600, 400]),
        ([REFILL, 0, -1, 0], [25, 0, 0, 0, 0, 0]),
        ([SUPPLY, 0, 0, 0], [0, 0, 30 - 4 - 3, 0, 0, 1000]),
        ([SUPPLY, 0, 0, 1], [0, 0, 30 - 4 - 6, 0, 0, 1000]),
        ([SUPPLY, -1, -1, 0], [0] * 6),
    ],
)
def test_each_mode_has_its_usual_decision_which_the_other_actions_scale(action, done):
    np.testing.assert_allclose(first_decision(action), done, atol=1e-3)


def test_the_reserve_is_charged_whatever_the_mode():
    assert first_decision([SUPPLY, -1, -1, 0], full_at_start=2)[:3].tolist() == [7 - 2, 0, 0]


@pytest.mark.parametrize("scenario", ["paper", "non-working"])
@pytest.mark.parametrize("dispatchable", [True, False])
def test_random_compact_actions_leave_little_to_settle(scenario, dispatchable):
    envs = AggregatorVectorEnv(500, scenario, dispatchable=dispatchable)
    envs.reset(seed=0)
    envs.action_space.seed(0)
    for _ in range(24):
        info = envs.step(envs.action_space.sample())[4]
    ledger = info["ledger"]
    penalties = ledger["store_imbalance"] + ledger["dispatch_imbalance"]
    assert -penalties.mean() < 0.02 * ledger["swap_income"].mean()
    assert info["service_level"].mean() > 0.98


def test_each_feature_holds_what_its_name_says():
    env = AggregatorEnv(control="full", pile_kw=20, foresight=True, full_at_start=50)
    demand = [5, 10, *[0] * 22]
    env.reset(options={"day": AggregatorDay(env.scenario.prices, demand)})
    observation = env.step([3 / 25, 4 / 25, 0, 0.5, 0, 0])[0]
    features = dict(zip(env.observation_names, observation.tolist(), strict=True))
    expected = {
        "day_left": 23 / 24,
        "price_in_6h": 0.113 / 0.127,
        "period_in_5h": -1,
        "period_in_6h": 1,
        "peak_left": 8 / 24,
        "valley_left": 6 / 24,
        "expected_in_2h": 187 * (9 + 7) / 1394 / 25,
        "surprise": (5 - 187 * 26 / 1394) / 25,
        "service_slack": 1,
        "full": 45 / 25,
        "waiting": 8 / 25,
        "owed": -4 / 25,
        "cover": (45 + 3 - 187 * (1 - 26 / 1394)) / 25,
        "store": 0.475,
        "own_ends_in_0h": 3 / 25,
        "dispatched_ends_in_0h": 4 / 25,
        "demand_in_0h": 10 / 25,
    }
    assert {name: features[name] for name in expected} == pytest.approx(expected, rel=1e-5)
    assert env.scenario.reveals_future


def test_the_trainers_potential_takes_the_luck_of_demand_out_of_a_step():
    envs = AggregatorVectorEnv(50)
    envs.reset(seed=0)
    before = envs.worth()
    rewards = envs.step(np.tile([REFILL, -1, -1, 0], (50, 1)))[1]
    assert rewards.std() > 100
    swaps = rewards / 14.16
    np.testing.assert_allclose(rewards + envs.worth() - before, -swaps * 40 * 0.03, atol=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("keys", [{"store_kw": 0}, {"store_kwh": 0}, {"n_batteries": 1}])
def test_a_station_without_a_store_or_stock_still_runs(keys):
    env = AggregatorEnv(prices=[0.0] * 3, pile_kw=10, render_mode="rgb_array", **keys)
    env.reset(seed=0)
    for mode in (ABSORB, SUPPLY, REFILL):
        observation, reward, *_ = env.step([mode, 1, 1, 1])
        assert observation in env.observation_space and np.isfinite(reward)
    assert env.render().std() > 0
