import itertools
import pickle

import numpy as np
import pytest

import baselines
from baselines.aggregator.causal import bound, modes
from baselines.aggregator.causal.model import surprises
from baselines.aggregator.scenario_tree import causal_optimum
from baselines.aggregator.trials import sized_keys, tree_keys
from bss_env import InputError
from bss_env.aggregator import AggregatorDay, AggregatorEnv
from bss_env.aggregator.generator import forecast
from tests.laws import baseline, play


def started(**keys):
    env = AggregatorEnv(control="full", **keys)
    env.reset(seed=0)
    return env


def tiny(seed, **keys):
    return started(**tree_keys(np.random.default_rng(seed)) | keys)


def every_day(env):
    slots = [zip(*slot, strict=True) for slot in zip(*forecast(env.scenario).outcomes, strict=True)]
    start = env.day
    for outcomes in itertools.product(*slots):
        counts, probabilities = zip(*outcomes, strict=True)
        if probability := np.prod(probabilities):
            day = AggregatorDay(start.prices, counts, start.peak_slots, start.valley_slots)
            yield probability, day


def test_a_newsvendors_bound_is_the_better_of_charging_and_not():
    """One driver comes with probability 1/4, and pays 14.16 for a battery that costs 40 kWh."""
    keys = {"n_stations": 1, "n_batteries": 1, "full_at_start": 0, "store_kw": 0}
    keys |= {"dispatchable": False, "min_service_level": 0}
    keys |= {"swaps_per_day": 6, "demand_profile": [1] * 24, "demand_spread": 0.1}
    for price, expected in ((0.05, 14.16 / 4 - 2), (0.1, 0)):
        env = started(prices=[price], **keys)
        assert causal_optimum(env) == pytest.approx(expected)
        assert expected <= baselines.causal_bound(env).bound < expected + 1e-5


@pytest.mark.parametrize("seed", range(8))
def test_where_nothing_is_relaxed_the_bound_and_dp_both_meet_the_trees_optimum(seed):
    env = tiny(seed, min_service_level=seed % 2)
    optimum, found = causal_optimum(env), baselines.causal_bound(env)
    act = baseline("dp", env)
    earned = sum(weight * play(env, act, day).earned for weight, day in list(every_day(env)))
    assert found.finished and optimum <= found.bound < optimum + 0.005
    assert earned == pytest.approx(optimum, abs=0.005)


@pytest.mark.parametrize("seed", range(4))
def test_with_certain_demand_the_bound_is_just_above_the_milps_optimum(seed):
    """These stores' limits are on no grid, and many piles make the modes' steps long."""
    keys = sized_keys(np.random.default_rng(seed), 1, slots=6, batteries=14, piles=9)
    env = started(
        **keys | {"demand": None, "demand_spread": 0, "swaps_per_day": 100, "swap_fee": 5}
    )
    best = baselines.solve(env, gap=1e-6).value
    assert best - 1e-4 <= baselines.causal_bound(env).bound <= best + 0.002 * abs(best)


@pytest.mark.parametrize("kinds", [1, 2, 3])
def test_repeated_stages_make_every_mix_of_their_moves_and_no_other(kinds):
    moves = [modes.Move(*row, 0.0) for row in np.eye(3, dtype=int)[:kinds].tolist()]
    for count in (0, 1, 2, 7, 25):
        reached = {(0, 0, 0)}
        for stage in modes._repeated(moves, count):
            reached |= {
                (a + move.full, b + move.owed, c + move.cells)
                for a, b, c in reached
                for move in stage
            }
        mixes = itertools.product(*(range(count + 1 if at < kinds else 1) for at in range(3)))
        assert reached == {mix for mix in mixes if sum(mix) <= count}


@pytest.mark.parametrize("seed", range(4))
def test_with_no_room_to_count_spare_swaps_the_bound_still_holds(seed, monkeypatch):
    env = tiny(seed, min_service_level=0.5, shortfall_price=30)
    tight = baselines.causal_bound(env).bound
    monkeypatch.setattr(bound, "_STATES", 1)
    assert causal_optimum(env) <= tight <= baselines.causal_bound(env).bound + 1e-4


def test_a_huge_penalty_overflows_nothing():
    env = tiny(1, shortfall_price=1e6, imbalance_price=1e6, min_service_level=0)
    assert 0 <= baselines.causal_bound(env).bound - causal_optimum(env) < 0.01


def test_with_no_time_the_bound_is_every_fee_and_all_power():
    found = baselines.causal_bound(started(), time_limit=1e-9)
    assert not found.finished
    assert found.bound == pytest.approx(10 * (187 * 14.16 + 24 * 2000 * 0.03))


def test_the_days_own_demand_plays_no_part_and_the_environment_is_left_alone():
    env = tiny(2)
    env.step(np.zeros(6))
    first, position = baselines.causal_bound(env), env.position
    assert env.position == position == (1, 1)
    day = env.day
    env.reset(options={"day": AggregatorDay(day.prices, day.demand + 9, *_periods(day))})
    assert baselines.causal_bound(env).bound == first.bound


def _periods(day):
    return day.peak_slots, day.valley_slots


def test_the_control_variates_have_a_mean_of_zero():
    env = tiny(0)
    mean = sum(weight * surprises(env.scenario, day) for weight, day in every_day(env))
    np.testing.assert_allclose(mean, 0, atol=1e-9)


def test_dp_solves_again_for_another_tariff_and_is_pickled_without_its_tables():
    env = tiny(4, store_kw=40, store_kwh=500)
    policy, day = baselines.make_policy("dp", env), env.day
    other = AggregatorDay(-day.prices, day.demand, *reversed(_periods(day)))
    for each in (day, other):
        earned = play(env, lambda observation: policy.predict(observation)[0], each).earned
        assert earned == play(env, baseline("dp", env), each).earned
    assert policy._tables and not pickle.loads(pickle.dumps(policy))._tables


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"demand": [1] * 24}, "demand gives recorded days"),
        ({"pile_kw": 20}, r"pile_kw \(20\) .* 2 hours"),
        ({"n_batteries": 10_000, "n_piles": 10_000}, "too many states with n_batteries=10,000"),
    ],
)
def test_a_scenario_with_no_distribution_or_no_method_is_refused_by_its_key(keys, cause):
    with pytest.raises(InputError, match=cause):
        baselines.causal_bound(started(**keys))
    if "demand" not in keys:
        with pytest.raises(InputError, match=cause):
            baselines.make_policy("dp", started(**keys))


def test_a_log_has_no_bound(tmp_path):
    (log := tmp_path / "swaps.csv").write_text("\n".join(f"2024-03-0{n} 08:30:00" for n in "12345"))
    with pytest.raises(InputError, match="arrivals gives recorded days"):
        baselines.causal_bound(started(arrivals=log))
