import gymnasium as gym
import pytest

import baselines


def solved(prices, imbalance_price):
    env = gym.make("bss_env/Aggregator-v0", prices=prices, imbalance_price=imbalance_price)
    env.reset(seed=0)
    return baselines.solve(env)


@pytest.mark.parametrize("price", [1e4, 1e6])
def test_a_high_imbalance_price_is_paid_on_next_to_nothing_and_the_value_counts_that(price):
    solution, mild = (solved([0.05, 0.1, 0.2] * 3, one) for one in (price, 10.0))
    assert solution.plan.decisions[:, 3:].max() > 1
    assert solution.status == "optimal"
    assert solution.value == pytest.approx(solution.replayed, rel=1e-6)
    assert solution.value == pytest.approx(mild.value, rel=1e-3)


def test_an_hour_in_which_the_store_idles_takes_the_whole_gap():
    solution = solved([0.05] * 5 + [0.1, 0.2], 1e6)
    assert solution.plan.decisions[:, 3:].max() > 1
    assert solution.ledger["store_imbalance"] == pytest.approx(0, abs=1e-6 * solution.value)
