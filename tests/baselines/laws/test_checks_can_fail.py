"""Each check catches a fault of its kind that is put in on purpose."""

import dataclasses
import json
import re
import shlex
from pathlib import Path

import numpy as np
import pytest

import baselines
from baselines import catalog
from baselines.aggregator import CATALOG, solvers
from baselines.laws import checks, runner
from baselines.laws.dense_lp import DenseLp
from baselines.station.trials import TRIALS as STATION
from bss_env.aggregator import AggregatorEnv
from bss_env.aggregator.simulator import AggregatorSimulator
from bss_env.station import StationEnv
from scripts.main import main


@pytest.fixture
def sabotage(monkeypatch):
    def put(optimal=solvers.optimal, **fields):
        faulty = dataclasses.replace(CATALOG, methods={"optimal": optimal}, causal=(), **fields)
        monkeypatch.setitem(catalog._CATALOGS, "aggregator", faulty)

    return put


def broken(scenarios=7):
    found = runner.try_laws("bss_env/Aggregator-v0", scenarios)
    return {(fault.subject, fault.check) for fault in found.faults}


def boastful(scenario, day, settings):
    plan, value, bound = solvers.optimal(scenario, day, settings)
    more = 1e-3 * max(abs(value), 1)
    return plan, value + more, bound + more


@pytest.mark.slow
def test_a_value_that_the_plan_does_not_earn_breaks_replay_and_enumeration(sabotage):
    sabotage(boastful)
    assert broken() == {("optimal", "replay"), ("optimal", "enumeration")}


@pytest.mark.slow
def test_a_solver_that_overlooks_plans_breaks_the_bound_and_enumeration(sabotage):
    sabotage(lambda scenario, *rest: solvers.optimal(scenario.replace(store_kw=1e-9), *rest))
    assert {("optimal", "bound"), ("optimal", "enumeration")} <= broken()


def test_an_error_in_a_solver_is_a_fault(sabotage):
    sabotage(lambda *_: 1 / 0)
    (fault,) = runner.try_laws("bss_env/Aggregator-v0", 1, seed=1).faults
    assert (fault.seed, fault.message) == (1, "ZeroDivisionError: division by zero")


def test_a_gap_left_open_is_counted_and_is_no_fault(sabotage):
    sabotage(lambda *given: solvers.optimal(*given)._replace(bound=1e9))
    found = runner.try_laws("bss_env/Aggregator-v0", 3)
    assert ([one.seed for one in found.unproven], found.faults) == ([0, 1, 2], [])


class Peeker(baselines.Baseline):
    def act(self, observation):
        return np.full(len(self.env.action_names), np.sin(self.env.day.demand[-1]))


def test_a_policy_that_reads_the_day_is_caught(sabotage):
    sabotage(policies={"greedy": Peeker})
    assert broken(1) == {("greedy", "no_peeking")}


def test_foresight_in_an_observation_is_caught(sabotage):
    trials = runner.trials_of(CATALOG)
    keys = lambda *given: trials.scenario(*given) | {"foresight": True}  # noqa: E731
    sabotage(trials=dataclasses.replace(trials, scenario=keys))
    assert broken(3) == {("observations", "no_peeking")}


def test_the_future_in_what_is_known_is_caught(monkeypatch):
    env = AggregatorEnv()
    env.reset(seed=0)
    days = env.day, runner.trials_of(CATALOG).other_future(env.day, 5, np.random.default_rng(0))
    monkeypatch.setattr(AggregatorSimulator, "known", AggregatorSimulator.day)
    with pytest.raises(checks.BrokenLaw, match="`known` of step 0"):
        checks.check_no_peeking(env, None, *days, 5)


def test_a_hindsight_solver_is_caught_peeking():
    env = StationEnv(control="full", n_batteries=2, slot_minutes=120, customers_per_day=4)
    env.reset(seed=1)
    other = STATION.other_future(env.day, 6, np.random.default_rng(0))
    with pytest.raises(checks.BrokenLaw, match="action of step"):
        checks.check_no_peeking(env, "optimal", env.day, other, 6)


def dear_station():
    """A battery to refill over two slots, one of which may cost twice as much."""
    env = StationEnv(
        n_batteries=1,
        slot_minutes=60,
        charger_kw=40,
        prices=[0.1, 0.1, 0.11],
        price_bands=[{"rise": 1, "slots": 1}],
        arrivals=[{"slot": 0, "soc": 0.2}],
    )
    env.reset(seed=0)
    return env


def test_a_plan_for_the_announced_prices_does_not_pass_as_robust():
    env, worst = dear_station(), STATION.valued_on["robust"]
    nominal, robust = (baselines.solve(env, name, gap=1e-6) for name in ("nominal", "robust"))
    checks.check_replay(env, robust, worst)
    with pytest.raises(checks.BrokenLaw, match="but it earns"):
        checks.check_replay(env, nominal, worst)
    # All in the cheaper slot: 40 kWh sold at 0.25, and 50 bought at twice 0.1.
    timid = dataclasses.replace(nominal, value=0.0, bound=0.0)
    checks.check_replay(env, timid, worst)
    with pytest.raises(checks.BrokenLaw, match='the plan of "robust" earns'):
        checks.check_bound(env, timid, np.random.default_rng(0), [robust], worst)
    with pytest.raises(checks.BrokenLaw, match="a search in"):
        checks.check_bound(env, timid, np.random.default_rng(0), [], worst)


def test_a_bound_a_hundredth_of_a_percent_too_low_is_found_from_the_plan():
    env = dear_station()
    best = baselines.solve(env, gap=1e-6)
    low = dataclasses.replace(best, value=best.value * 0.9999, bound=best.value * 0.9999)
    with pytest.raises(checks.BrokenLaw, match="a search in"):
        checks.check_bound(env, low, np.random.default_rng(0))


def test_rewards_that_miss_the_ledger_are_caught(monkeypatch):
    env = dear_station()
    monkeypatch.setattr(StationEnv, "ledger", {"gift": 1e6})
    with pytest.raises(checks.BrokenLaw, match="ledger"):
        checks.play(env, lambda _: np.zeros(env.action_space.shape), env.day)


def test_the_enumerations_lp_tells_infeasible_from_unbounded():
    lp, one = DenseLp(), np.ones(1)
    assert lp.maximum(np.array([3.0, 2.0]), np.array([[1, 1], [1, 0.0]]), np.array([4, 1.0])) == 9
    assert lp.maximum(one, one[None], -one) == -np.inf
    with pytest.raises(RuntimeError, match="kUnbounded"):
        lp.maximum(one, -one[None], one)


def bss(line, capsys):
    with pytest.raises(SystemExit) as stopped:
        main(shlex.split(line))
    printed = capsys.readouterr()
    return stopped.value.code, printed.out or printed.err


def test_a_fault_is_printed_as_a_scenario_that_shows_it_again(
    sabotage, capsys, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    sabotage(boastful)
    status, printed = bss("laws aggregator --scenarios 1 --seed 5", capsys)
    assert status == 1
    fault = printed[printed.index("# optimal, replay") :]
    Path("day.toml").write_text(fault)
    again, solve = re.findall(r": bss (.*)", fault)
    assert bss(again, capsys) == (1, printed)
    solved = json.loads(bss(f"{solve} --json", capsys)[1])
    assert f"is {solved['value']:.10g}, but it earns {solved['replayed']:.10g}." in fault


@pytest.mark.parametrize("problem", ["station", "aggregator", "expressway"])
def test_a_scenario_survives_being_printed(problem, tmp_path):
    trials = runner.trials_of(catalog.catalog_named(problem))
    kind = getattr(__import__(f"bss_env.{problem}", fromlist="_"), f"{problem.title()}Scenario")
    for seed in range(30):
        keys = trials.scenario(np.random.default_rng(seed), seed % 2 == 0)
        (tmp_path / "day.toml").write_text("\n".join(runner._toml_pairs(keys)))
        assert kind.load(tmp_path / "day.toml") == kind(**keys)


@pytest.mark.slow
def test_the_command_counts_the_same_in_one_process_and_in_two(capsys):
    one, two = (bss(f"laws aggregator --scenarios 4 --json --jobs {n}", capsys) for n in (1, 2))
    assert one == two and one[0] == 0
    tried = json.loads(one[1])["environments"]["aggregator"]["tried"]
    assert [tried["optimal"][check] for check in ("replay", "enumeration", "broken")] == [4, 2, 0]


@pytest.mark.slow
def test_with_no_name_every_problem_with_a_proof_is_tried(capsys):
    status, printed = bss("laws --scenarios 1 --seed 1", capsys)
    assert status == 0 and printed.count("The laws held.") >= 3


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("pricing", "offers no random scenarios"),
        ("station --scenarios 0", "scenarios is 0"),
        ("station --seed -1", "seed is -1"),
        ("station --jobs 0", "jobs is 0"),
    ],
)
def test_a_mistake_gets_a_plain_line(line, cause, capsys):
    status, printed = bss(f"laws {line}", capsys)
    assert status == 2 and cause in printed
