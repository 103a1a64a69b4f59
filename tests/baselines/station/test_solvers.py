import csv
from pathlib import Path

import highspy
import pulp
import pytest

import baselines
from bss_env import InputError
from bss_env.station import StationEnv
from tests import laws

CASES = Path(__file__).parent / "cases"
EXPECTED = list(csv.DictReader((CASES / "expected.csv").read_text().splitlines()))


def case(name, **keys):
    env = StationEnv(CASES / f"{name}.toml", **keys)
    env.reset(seed=0)
    return env


@pytest.mark.parametrize("row", EXPECTED, ids=lambda row: row["scenario"])
def test_each_case_has_its_proven_value(row):
    solution = baselines.solve(case(row["scenario"].removesuffix(".toml")), row["method"], gap=1e-4)
    assert solution.status == "optimal"
    assert solution.value == pytest.approx(float(row["value"]), rel=2e-4, abs=1e-3)
    assert solution.bound >= float(row["value"]) - 1e-3


@pytest.mark.slow
@pytest.mark.parametrize("method", ["optimal", "milp"])
def test_at_its_time_limit_a_solver_gives_a_plan_and_a_bound_that_holds(method):
    env = case("station-paper-size-40kw")
    cut_short = baselines.solve(env, method, time_limit=1e-6)
    assert cut_short.status == "time_limit"
    assert cut_short.value < baselines.solve(env).value <= cut_short.bound < float("inf")
    laws.check_replay(env, cut_short)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["optimal", "milp", "robust"])
@pytest.mark.parametrize("suffix", ["lp", "mps"])
def test_a_written_model_has_minus_the_same_optimum(tmp_path, method, suffix):
    path = tmp_path / f"day.{suffix}"
    solution = baselines.solve(case("station-robust"), method, gap=1e-6, write_model=path)
    highs = highspy.Highs()
    highs.silent()
    highs.readModel(str(path))
    highs.run()
    assert -highs.getObjectiveValue() == pytest.approx(solution.value, rel=2e-4)


@pytest.mark.parametrize("method", ["optimal", "milp"])
def test_another_solver_finds_the_same_optimum(method):
    if not {"PULP_CBC_CMD", "COIN_CMD"} & set(pulp.listSolvers(onlyAvailable=True)):
        pytest.skip("CBC is not installed")
    env = case("station-crowded")
    other = baselines.solve(env, method, gap=1e-5, solver="cbc")
    assert other.status == "optimal"
    assert other.value == pytest.approx(baselines.solve(env, gap=1e-5).value, rel=1e-4)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"solver": "abacus"}, "finds no solver.*HiGHS"),
        ({"gap": 5}, "0.001 means 0.1%"),
        ({"time_limit": 0}, "above 0"),
        ({"write_model": "day.txt"}, r"\.lp or \.mps"),
    ],
)
def test_a_wrong_setting_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        baselines.solve(case("station-crowded"), **options)


def test_solving_leaves_the_users_episode_as_it_was():
    env = case("station-crowded")
    env.step([1, 0, 1, 1])
    before = env.position, env.ledger
    baselines.solve(env)
    assert (env.position, env.ledger) == before
