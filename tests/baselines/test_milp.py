"""What the solvers assume of PuLP 3, PuLP 4 and HiGHS."""

import math

import highspy
import numpy as np
import pulp
import pytest

from baselines import milp
from baselines.aggregator.program import _HIGHS_OPTIONS
from baselines.solution import relative_gap
from bss_env import InputError

SOLVERS = [name for name in pulp.listSolvers(onlyAvailable=True) if name != "CLARABEL"]
every_solver = pytest.mark.parametrize("solver", SOLVERS)
pytestmark = pytest.mark.filterwarnings("ignore:PULP_CBC_CMD is deprecated")


def knapsack(constant=0.0, kind="whole"):
    """Room for 10: the items of 4 and 6 earn 12. Divisible, half of the 6 beside 3 and 4, 12.5."""
    model = milp.Model("knapsack")
    taken = [getattr(model, kind)(f"take_{item}", 0, 1) for item in range(3)]
    model.require(3 * taken[0] + 4 * taken[1] + 6 * taken[2] <= 10)
    model.earn(4 * taken[0] + 5 * taken[1] + 7 * taken[2] + constant)
    return model, taken


def hard(constant):
    """Thirty items in five knapsacks at once, which no root node settles."""
    random, model = np.random.default_rng(0), milp.Model("hard")
    sizes = random.integers(1, 1000, (5, 30))
    taken = [model.whole(f"take_{item}") for item in range(30)]
    for row in sizes.tolist():
        model.require(pulp.lpDot(row, taken) <= sum(row) // 4)
    model.earn(pulp.lpDot((sizes.mean(axis=0) + random.uniform(0, 500, 30)).tolist(), taken))
    model.earn(constant)
    return model


@every_solver
@pytest.mark.parametrize("constant", [0, 100, -100])
@pytest.mark.parametrize(("kind", "best"), [("whole", 12), ("amount", 12.5)])
def test_value_and_bound_are_of_the_profit_with_its_constant(solver, constant, kind, best):
    model, taken = knapsack(constant, kind)
    assert model.solve(0, 60, solver) == pytest.approx([best + constant] * 2)
    assert milp.value_of(taken[1]) == pytest.approx(1)


@pytest.mark.slow
@every_solver
def test_a_search_that_stops_early_has_the_gap_asked_for_and_a_true_bound(solver):
    best, stopped_early = hard(0).solve(0, 600).value, 0
    for constant in (0, -0.8 * best, -2 * best):
        value, bound = hard(constant).solve(0.1, 600, solver)
        assert value - 1e-6 <= best + constant <= bound + 1e-6
        assert relative_gap(value, bound) <= 0.1 + 1e-9
        stopped_early += bound > value + 1
    assert stopped_early


def test_with_no_time_nothing_false_is_claimed(monkeypatch):
    monkeypatch.setattr(milp, "_LEAST_SECONDS", 0.0)
    for model in (hard(-1e6), hard(1e6)):
        value, bound = model.solve(0, 0)
        assert model.timed_out
        best = model.solve(0.01, 600)
        assert not model.timed_out
        assert bound >= best.value and (value is None or value <= best.bound)


@every_solver
@pytest.mark.parametrize("kind", ["whole", "amount"])
def test_an_infeasible_model_has_no_plan_and_proves_nothing(solver, kind):
    model, taken = knapsack(kind=kind)
    model.require(pulp.lpSum(taken) >= 3)
    assert model.solve(0, 60, solver) == (None, math.inf)


def test_a_run_that_highs_refuses_proves_nothing():
    """Its figures are then zeros, which would pass for a bound."""
    model, taken = knapsack()
    model.earn(1e30 * (taken[0] - model.whole("unlimited", None, None)))
    assert model.solve(0, 60) == (None, math.inf)


def test_highs_knows_every_option_that_is_set():
    """PuLP 3 would pass over an unknown one, and PuLP 4 would raise an error."""
    highs = highspy.Highs()
    for option, value in _HIGHS_OPTIONS.items():
        assert highs.setOptionValue(option, value) == highspy.HighsStatus.kOk, option


@pytest.mark.parametrize("suffix", [".lp", ".mps"])
def test_a_written_model_minimises_the_negative_of_the_profit(suffix, tmp_path):
    knapsack(100)[0].write(tmp_path / f"model{suffix}")
    highs = highspy.Highs()
    highs.silent()
    highs.readModel(str(tmp_path / f"model{suffix}"))
    highs.run()
    assert highs.getObjectiveValue() == pytest.approx(-112)


def test_a_solver_of_lps_alone_is_not_offered(monkeypatch):
    monkeypatch.setattr(pulp, "listSolvers", lambda onlyAvailable: ["CLARABEL", "HiGHS"])
    with pytest.raises(InputError, match=r"It finds: HiGHS\.$"):
        milp.solver_name("clarabel")


def test_cbc_is_found_under_the_name_that_each_pulp_gives_it(monkeypatch):
    for listed in (["PULP_CBC_CMD", "COIN_CMD"], ["COIN_CMD", "HiGHS"]):
        monkeypatch.setattr(pulp, "listSolvers", lambda onlyAvailable, listed=listed: listed)
        assert milp.solver_name("CBC") == listed[0]
    monkeypatch.setattr(pulp, "listSolvers", lambda onlyAvailable: ["HiGHS"])
    with pytest.raises(InputError, match=r'pip install "\.\[cbc\]"'):
        milp.solver_name("cbc")


def test_a_solver_that_fails_is_named(monkeypatch):
    monkeypatch.setattr(pulp, "listSolvers", lambda onlyAvailable: ["GLPK_CMD"])
    monkeypatch.setattr(pulp.GLPK_CMD, "defaultPath", lambda _: "no-such-program")
    with pytest.raises(InputError, match=r"GLPK_CMD failed: .*no-such-program"):
        knapsack()[0].solve(0, 60, "glpk")


def test_a_tie_falls_alike_in_whatever_order_the_variables_were_made():
    def chosen(names):
        model = milp.Model("tie")
        picks = {name: model.whole(name) for name in names}
        rest = model.amount("aa", 0, 0.5)
        model.require(pulp.lpSum(picks.values()) <= 2)
        model.earn(pulp.lpSum(picks.values()) + rest)
        for _ in range(2):
            assert model.solve(0, 60).value == pytest.approx(2.5)
            assert milp.value_of(rest) == 0.5
        return {name for name, pick in picks.items() if milp.value_of(pick) > 0.5}

    assert chosen("uvwxyz") == chosen("zyxwvu") == chosen("xzuywv")
