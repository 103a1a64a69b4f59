import numpy as np
import pytest

import baselines
from bss_env.station import StationDay, StationEnv
from tests import laws
from tests.baselines.station.small_days import enumerated_optimum, random_station, rise_cases


@pytest.mark.parametrize("seed", range(60))
def test_the_optimum_replays_and_nothing_beats_its_bound(seed):
    random = np.random.default_rng(seed)
    env = random_station(random)
    best = baselines.solve(env, gap=1e-5)
    assert best.status == "optimal"
    laws.check_replay(env, best)
    laws.check_bound(env, best, random)


@pytest.mark.parametrize("seed", range(100, 120))
def test_the_papers_formulation_finds_the_same_optimum(seed):
    env = random_station(np.random.default_rng(seed), 3, 7, 5)
    ours, papers = (baselines.solve(env, method, gap=1e-6) for method in ("optimal", "milp"))
    assert papers.value == pytest.approx(ours.value, rel=1e-5, abs=1e-4)
    laws.check_replay(env, papers)


def tiny_station(seed):
    return random_station(np.random.default_rng(seed), *((2, 3, 3) if seed % 2 else (1, 5, 4)))


@pytest.mark.parametrize("seed", range(200, 230))
def test_enumeration_finds_the_same_optimum(seed):
    env = tiny_station(seed)
    best = baselines.solve(env, gap=1e-6)
    expected = enumerated_optimum(env.scenario, env.day)
    assert (best.value, best.bound) == pytest.approx((expected, expected), rel=1e-5, abs=1e-4)


@pytest.mark.parametrize("seed", range(300, 316))
def test_robust_is_the_best_plan_against_every_enumerated_case(seed):
    env = tiny_station(seed)
    robust, day = baselines.solve(env, "robust", gap=1e-6), env.day
    cases = list(rise_cases(env.scenario, day.prices))
    expected = pytest.approx(enumerated_optimum(env.scenario, day, cases), rel=1e-5, abs=1e-4)
    assert robust.value == expected

    def earned(rise):
        actions = iter(robust.plan.actions)
        dearer = StationDay(day.prices, day.arrival_slot, day.arrival_soc, rise)
        return laws.play(full, lambda _: next(actions), dearer)[2]

    full = StationEnv(env.scenario, control="full")
    assert min(map(earned, cases)) == expected


def other_future(day, slot, random):
    """The same day up to `slot`, with other customers after it and other price rises from it."""
    past, later = day.arrival_slot <= slot, np.arange(slot + 1, len(day.prices))
    slots = np.append(day.arrival_slot[past], np.repeat(later, random.integers(1, 3, len(later))))
    socs = np.append(day.arrival_soc[past], random.uniform(0, 0.8, len(slots) - past.sum()))
    return StationDay(
        day.prices, slots, socs, day.price_rise + (np.arange(len(day.prices)) >= slot)
    )


@pytest.mark.parametrize("name", ["mpc", "threshold", "greedy", "random"])
@pytest.mark.parametrize("seed", range(400, 406))
def test_no_causal_policy_peeks(name, seed):
    random = np.random.default_rng(seed)
    made = random_station(random)
    env = StationEnv(made.scenario, control="full" if name == "mpc" or seed % 2 else "compact")
    slot = int(random.integers(len(made.day.prices)))
    laws.check_no_peeking(env, name, made.day, other_future(made.day, slot, random), slot)


@pytest.mark.parametrize(("name", "keys"), [("optimal", {}), ("greedy", {"foresight": True})])
def test_the_check_for_peeking_catches_hindsight(name, keys):
    env = StationEnv(control="full", n_batteries=2, slot_minutes=120, customers_per_day=4, **keys)
    env.reset(seed=1)
    with pytest.raises(AssertionError):
        laws.check_no_peeking(
            env, name, env.day, other_future(env.day, 6, np.random.default_rng(0)), 6
        )
