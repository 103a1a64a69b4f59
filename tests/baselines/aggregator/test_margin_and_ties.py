import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import baselines
from baselines.aggregator import CATALOG, day_ahead
from baselines.aggregator.program import Program
from baselines.aggregator.search import Search
from baselines.aggregator.training_days import Score, TrainingDays
from baselines.milp import Model
from baselines.solving import replay
from bss_env.aggregator import AggregatorDay, AggregatorEnv, AggregatorScenario, AggregatorVectorEnv
from tests.baselines.aggregator.test_day_ahead_plans import short_day


@pytest.fixture
def searches(monkeypatch):
    """A list that grows with each plan that is really solved."""
    runs, run = [], Search.run
    monkeypatch.setattr(day_ahead, "_SOLVED", {})
    monkeypatch.setattr(
        Search, "run", lambda *given, **named: runs.append(1) or run(*given, **named)
    )
    return runs


def margins(scenario):
    return TrainingDays.of(scenario).margins


def test_the_margins_tried_run_from_the_99th_percentile_of_a_days_demand_to_half_of_that():
    scenario, busy = AggregatorScenario(), norm.ppf(0.99) * 0.9 / 187**0.5
    assert margins(scenario) == pytest.approx([busy, 0.75 * busy, 0.5 * busy], abs=0.02)
    assert margins(scenario.replace(demand=[40] * 24)) == margins(scenario)
    assert margins(scenario.replace(demand_spread=0)) == [0]
    assert margins(scenario.replace(swaps_per_day=0)) == [0]


def test_the_margin_of_a_log_comes_from_its_training_dates_alone():
    days = pd.date_range("2024-03-01", periods=10)
    training = [day for day in days if day.toordinal() % 5 < 3]
    swaps = dict.fromkeys(days, 90) | dict.fromkeys(training, 10) | {training[0]: 22}
    times = [day + pd.Timedelta(minutes=7 + 13 * n) for day in days for n in range(swaps[day])]
    held_out = next(day for day in days if day not in training)
    scenario = AggregatorScenario(arrivals=pd.DataFrame({"time": times}), date=held_out.date())
    assert margins(scenario)[0] == round(22 / 12 - 1, 2)


def test_the_stock_advances_on_the_mean_demand_and_the_margin():
    env = short_day(demand_profile=[1] * 24, swaps_per_day=240)
    assert baselines.solve(env, "dro", margin=0).plan.demand.tolist() == [10] * 8
    assert baselines.solve(env, "dro", margin=0.2).plan.demand.tolist() == [12] * 8


def test_a_plan_is_scored_on_training_demand_at_the_days_own_tariff():
    env = short_day(dispatchable=False)
    plan = baselines.solve(env, "dro", margin=0).plan
    demand = np.array([plan.demand, 3 * plan.demand])
    env.reset(options={"day": AggregatorDay(2 * env.day.prices, [0] * 8)})
    played = [replay(env, plan, AggregatorDay(env.day.prices, row)) for row in demand]
    (score,) = TrainingDays(env.scenario, demand, 0.0).scores(env.day, [plan])
    assert score == pytest.approx((0.5, np.mean([sum(one.ledger.values()) for one in played])))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("scores", "chosen"),
    [
        ([(0.85, 10), (0.85, 12), (0.85, 11)], 1),
        ([(0.85, 10), (0.8, 12), (0.85, 11)], 2),
        ([(0.7, 10), (0.6, 12), (0.5, 11)], 0),
    ],
)
def test_the_default_margin_earns_most_of_those_that_keep_the_service_level(
    scores, chosen, monkeypatch, searches
):
    monkeypatch.setattr(TrainingDays, "scores", lambda *_: (Score(*one) for one in scores))
    env = short_day()
    solution = baselines.solve(env, "dro")
    assert solution.plan.margin == margins(env.scenario)[chosen] and solution.status == "optimal"


def test_a_choice_of_margin_that_time_cuts_short_is_neither_called_optimal_nor_kept(
    monkeypatch, searches
):
    for module in (day_ahead, baselines.solving):
        monkeypatch.setattr(module, "ran_out", lambda *_: True)
    env = short_day()
    solution = baselines.solve(env, "dro")
    assert solution.status == "time_limit" and solution.plan.margin == margins(env.scenario)[0]
    assert len(searches) == 1 and not day_ahead._SOLVED


def test_the_written_model_is_that_of_the_chosen_margin(tmp_path):
    env, chosen, given = short_day(), tmp_path / "chosen.lp", tmp_path / "given.lp"
    margin = baselines.solve(env, "dro", write_model=chosen).plan.margin
    baselines.solve(env, "dro", margin=margin, write_model=given)
    assert chosen.read_text() == given.read_text()


@pytest.mark.slow
@pytest.mark.parametrize("preset", ["paper", "non-working"])
def test_dro_beats_greedy_and_keeps_the_service_level_on_four_days_in_five(preset):
    env, days = AggregatorEnv(preset, split="validation"), 15
    greedy, by_greedy = baselines.make_policy("greedy", env), []
    for seed in range(days):
        observation, _ = env.reset(seed=seed)
        for _ in range(24):
            observation = env.step(greedy.predict(observation)[0])[0]
        by_greedy.append(sum(env.ledger.values()))
    envs = AggregatorVectorEnv(2000, preset, control="full", split="validation")
    envs.reset(seed=0)
    actions = baselines.solve(env, "dro", time_limit=600).plan.actions
    steps = [envs.step(np.tile(action, (2000, 1))) for action in actions]
    assert sum(step[1] for step in steps)[:days].mean() > 1.02 * np.mean(by_greedy)
    assert np.mean(steps[-1][4]["swaps_short"] == 0) >= 0.8


def plans_by_other_paths(method, **options):
    """Other names put the variables in another order, and so send the solver another way."""
    plans, random = [], np.random.default_rng(0)

    def renamed(make):
        return lambda model, _, *limits: make(model, f"x{random.integers(10**12)}", *limits)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Model, "amount", renamed(Model.amount))
        patch.setattr(Model, "whole", renamed(Model.whole))
        for _ in range(3):
            patch.setattr(day_ahead, "_SOLVED", {})
            plans.append(baselines.solve(short_day(), method, **options).plan)
    return plans


def are_alike(plans):
    return all(np.allclose(plan.decisions, plans[0].decisions, atol=1e-4) for plan in plans)


@pytest.mark.parametrize(("method", "options"), [("dro", {"margin": 0.2}), ("deterministic", {})])
def test_the_plan_does_not_depend_on_the_solvers_path(method, options):
    plans = plans_by_other_paths(method, **options)
    assert plans[0].ties_broken and are_alike(plans)


def test_with_a_loose_gap_it_does_and_says_so():
    plans = plans_by_other_paths("deterministic", gap=0.002)
    assert not plans[0].ties_broken and not are_alike(plans)


def test_of_equal_plans_the_one_with_most_stock_is_chosen(monkeypatch, searches):
    """Energy is free, so the 15 waiting batteries may charge at any time, or not at all."""
    keys = {"prices": [0.0] * 4, "n_batteries": 20, "full_at_start": 5, "n_piles": 10}
    env = short_day(dispatchable=False, store_kw=0, swaps_per_day=0, **keys)
    solution = baselines.solve(env, "deterministic")
    assert solution.plan.decisions[:, 0].tolist() == [10, 5, 0, 0]
    assert solution.value == 0 and solution.status == "optimal"
    monkeypatch.setattr(Program, "_prefer_stock", lambda _: None)
    day_ahead._SOLVED.clear()
    assert baselines.solve(env, "deterministic").plan.decisions[:, 0].tolist() != [10, 5, 0, 0]


def test_days_that_share_a_plan_share_one_solve(searches):
    env = short_day()
    first = baselines.solve(env, "dro")
    kept, solved = first.plan.decisions.copy(), len(searches)
    first.plan.decisions[:] = 0
    env.reset(seed=1)
    second = baselines.solve(env, "dro")
    assert len(searches) == solved == 3 and np.array_equal(second.plan.decisions, kept)
    assert second.value == first.value and second.replayed != first.replayed


@pytest.mark.slow
def test_a_plan_is_not_taken_for_another_tariff_station_forecast_or_option(searches):
    env = short_day()
    baselines.solve(env, "dro", margin=0)
    for option in ({"box": 0.1}, {"margin": 0.1}, {"n_scenarios": 2}, {"gap": 0.01}):
        baselines.solve(env, "dro", **{"margin": 0} | option)
    for key in ({"n_piles": 20}, {"demand_spread": 0.5}, {"peak_slots": [3]}):
        baselines.solve(short_day(**key), "dro", margin=0)
    env.reset(options={"day": AggregatorDay(2 * env.day.prices, env.day.demand)})
    baselines.solve(env, "dro", margin=0)
    assert len(searches) == 9


def test_the_report_explains_a_day_below_the_worst_case_and_ties_left_open():
    env = short_day()
    env.reset(options={"day": AggregatorDay(env.day.prices, [0] * 8)})
    solution = baselines.solve(env, "dro", margin=0.25, gap=0.01)
    notes = " ".join(CATALOG.exhibit(replay(env, solution.plan), solution).notes)
    assert "1.25 times the mean" in notes and "earned less than the plan's value" in notes
    assert "Ties among plans were not broken" in notes
