"""What `solve` says of a plan is held to the plan's replay."""

import math

import gymnasium as gym
import pytest

import baselines
from baselines.catalog import catalog_of

SMALL = {"slot_minutes": 120, "n_batteries": 4, "customers_per_day": 6}
pytestmark = pytest.mark.filterwarnings("error::baselines.ResultWarning")


@pytest.fixture
def env():
    env = gym.make("bss_env/Station-v0", **SMALL)
    env.reset(seed=0)
    return env


@pytest.fixture
def claiming(env, monkeypatch):
    """Solves with a method whose value and bound are off by so much."""

    def solve(value, bound, method="optimal", **options):
        best = baselines.solve(env, method, gap=1e-6)
        answer = baselines.Answer(best.plan, best.value + value, best.value + bound)
        monkeypatch.setitem(catalog_of(env).methods, method, lambda *_: answer)
        return baselines.solve(env, method, **options)

    return solve


@pytest.mark.parametrize("method", ["optimal", "robust"])
@pytest.mark.parametrize(
    ("value", "bound", "claim"),
    [(3, 3, "values"), (-3, 0, "values"), (0, -3, "a bound"), (3, math.nan, "values")],
)
def test_a_claim_that_the_replay_belies_is_a_mismatch(claiming, method, value, bound, claim):
    with pytest.warns(baselines.ResultWarning, match=f"{claim}.*but the plan earns"):
        assert claiming(value, bound, method).status == "mismatch"


def test_a_mismatchs_gap_is_from_what_the_plan_earns(claiming):
    with pytest.warns(baselines.ResultWarning):
        solution = claiming(3, 3)
    assert solution.gap == pytest.approx(3 / solution.bound, rel=1e-4)


@pytest.mark.parametrize(
    ("env_id", "method", "keys"),
    [
        ("Station", "robust", SMALL),
        ("Aggregator", "dro", {"prices": [0.1, 0.2] * 3, "min_service_level": 0.5}),
        ("Aggregator", "deterministic", {"prices": [0.1, 0.2] * 3, "min_service_level": 0.5}),
    ],
)
def test_a_value_that_is_not_the_replay_by_design_is_no_mismatch(env_id, method, keys):
    env = gym.make(f"bss_env/{env_id}-v0", **keys)
    env.reset(seed=0)
    solution = baselines.solve(env, method)
    assert solution.status == "optimal"
    assert solution.value != pytest.approx(solution.replayed, rel=1e-3)


def test_a_heuristic_says_if_time_stopped_it(claiming):
    late, whole = (claiming(0, math.nan, time_limit=limit) for limit in (1e-9, 1e3))
    assert [(one.status, one.timed_out) for one in (late, whole)] == [
        ("heuristic", True),
        ("heuristic", False),
    ]


def test_a_model_that_a_method_does_not_write_is_noted(claiming, tmp_path):
    with pytest.warns(UserWarning, match="no model to write"):
        claiming(0, 0, write_model=tmp_path / "day.lp")


def test_every_customer_of_the_day_is_served_or_lost(env):
    service = baselines.solve(env).service
    assert service["served"] + service["lost"] == len(env.day.arrival_slot) > 0
