import numpy as np
import pytest
from scipy.optimize import linprog

import baselines
from baselines.aggregator.income import demand_spaces, pay_for_expected_losses
from baselines.aggregator.program import Program
from baselines.aggregator.reproduce import _solve as paper_case
from baselines.solving import replay
from bss_env import InputError
from bss_env.aggregator import AggregatorDay, AggregatorEnv
from bss_env.aggregator.generator import Forecast, forecast
from bss_env.aggregator.state import Params

SHORT_DAY = {
    "prices": [0.05, 0.05, 0.085, 0.127, 0.127, 0.085, 0.085, 0.085],
    "demand_profile": [1, 2, 3] * 8,
    "swaps_per_day": 200,
    "full_at_start": 20,
}


def short_day(**keys):
    env = AggregatorEnv(**SHORT_DAY | keys)
    env.reset(seed=0)
    return env


def worst_case_income(scenario, day, plan, box, n_scenarios=5):
    """Play the plan on its own demand, and put eq. 13's own LP in the place of its swap income."""
    env = AggregatorEnv(scenario, control="full")
    env.reset(options={"day": AggregatorDay(day.prices, plan.demand)})
    for action in plan.actions:
        assert env.step(action)[4]["cut_batteries"] == 0
    trace = env.trace()
    available = trace["full"][1:] + np.diff(trace["served"])
    swaps = 0.0
    for stock, space in zip(available, demand_spaces(forecast(scenario), n_scenarios), strict=True):
        limits = np.clip(np.add.outer(space.probabilities, [-box, box]), 0, 1)
        ones = [np.ones(len(limits))]
        swaps += linprog(np.minimum(stock, space.swaps), A_eq=ones, b_eq=[1], bounds=limits).fun
    others = sum(env.ledger.values()) - env.ledger["swap_income"]
    return others + scenario.n_stations * scenario.swap_fee * swaps


@pytest.mark.slow
@pytest.mark.parametrize(
    ("pile_kw", "n_scenarios"),
    [
        (40, 5),
        pytest.param(20, 3, marks=pytest.mark.slow),
        pytest.param(14, 12, marks=pytest.mark.slow),
    ],
)
def test_the_dro_value_is_its_plans_worst_case_and_never_rises_with_the_box(pile_kw, n_scenarios):
    env, values = short_day(pile_kw=pile_kw), []
    for box in (0, 0.01, 0.05, 0.3, 1):
        solution = baselines.solve(
            env, "dro", box=box, n_scenarios=n_scenarios, margin=0.2, gap=1e-7
        )
        direct = worst_case_income(env.scenario, env.day, solution.plan, box, n_scenarios)
        assert solution.status == "optimal" and solution.value == pytest.approx(direct, rel=1e-6)
        values.append(solution.value)
    assert np.all(np.diff(values) <= 1e-3) and values[-1] < 0.9 * values[0]


@pytest.mark.slow
@pytest.mark.parametrize("day", ["working", "non-working"])
def test_the_papers_dro_value_is_its_plans_worst_case(day):
    scenario, drawn, solution = paper_case(day, True, 0.05)
    direct = worst_case_income(scenario, drawn, solution.plan, 0.05)
    assert solution.value == pytest.approx(direct, rel=1e-6)


def test_no_other_methods_plan_has_a_worst_case_above_the_dro_bound():
    env = short_day()
    bound = baselines.solve(env, "dro", box=0.2, margin=0).bound
    for method, options in (("stochastic", {"margin": 0}), ("deterministic", {})):
        plan = baselines.solve(env, method, **options).plan
        assert worst_case_income(env.scenario, env.day, plan, 0.2) <= bound + 1e-3


@pytest.mark.slow
def test_stochastic_is_a_box_of_zero():
    env = short_day()
    assert baselines.solve(env, "stochastic").value == baselines.solve(env, "dro", box=0).value


@pytest.mark.slow
def test_certain_demand_makes_every_method_the_optimum():
    env = short_day(demand_spread=0)
    solutions = [baselines.solve(env, name, gap=0) for name in ("optimal", "dro", "deterministic")]
    figures = [figure for one in solutions for figure in (one.value, one.replayed)]
    assert figures == pytest.approx([figures[0]] * 6, rel=1e-6)


@pytest.mark.parametrize("n_scenarios", [1, 5, 100])
def test_grouping_the_outcomes_keeps_each_slots_mean(n_scenarios):
    expected = forecast(AggregatorEnv().scenario)
    spaces = demand_spaces(expected, n_scenarios)
    assert max(len(space.swaps) for space in spaces) <= n_scenarios
    np.testing.assert_allclose(
        [s.swaps @ s.probabilities for s in spaces], expected.mean, atol=1e-6
    )


def test_a_plan_that_meets_other_demand_is_repaired_and_says_what_it_did_not_deliver():
    env = short_day(control="full")
    plan = baselines.solve(env, "dro").plan
    env.reset(options={"day": AggregatorDay(env.day.prices, [40] * 8)})
    infos = [env.step(action)[4] for action in plan.actions]
    promised = plan.schedule.discharging_kw.sum()
    missed = sum(info["undelivered_discharge_kw"] for info in infos)
    assert missed > 1000
    assert env.ledger["discharging_capacity"] == pytest.approx(0.03 * (promised - missed))


@pytest.mark.parametrize("method", ["optimal", "dro"])
def test_a_service_level_out_of_reach_is_a_line_of_the_ledger(method):
    """20 full batteries and 25 more in each of 8 hours serve 220 of 400, and 98% is 392."""
    keys = {"demand_profile": [1] * 24, "swaps_per_day": 1200, "demand_spread": 0}
    env = short_day(shortfall_price=100, **keys)
    solution = baselines.solve(env, method)
    assert solution.status == "optimal"
    assert solution.ledger["service_shortfall"] == -10 * 100 * (392 - 220)
    (note, *_) = (
        baselines.catalog.catalog_of(env).exhibit(replay(env, solution.plan), solution).notes
    )
    assert "98% service level is NOT met: it is 172 swap(s) short" in note


def test_with_no_time_there_is_still_a_plan_that_replays():
    env = AggregatorEnv(prices=[0.05, 0.085, 0.127, 0.085] * 42)
    env.reset(seed=0)
    solution = baselines.solve(env, time_limit=1e-3, gap=0)
    assert solution.status == "time_limit" and solution.bound > solution.value
    assert solution.replayed == pytest.approx(solution.value, rel=1e-5)


def test_the_written_model_is_the_dual_form(tmp_path):
    baselines.solve(short_day(), "dro", write_model=tmp_path / "dro.lp")
    assert "lambda3_7_4" in (tmp_path / "dro.lp").read_text()


@pytest.mark.parametrize(
    "option",
    [
        {"box": -0.1},
        {"box": 5},
        {"box": "wide"},
        {"box": np.nan},
        {"n_scenarios": 0},
        {"margin": -0.1},
        {"margin": 10},
        {"margin": "auto"},
    ],
)
def test_a_wrong_option_is_named(option):
    with pytest.raises(InputError, match=f"{next(iter(option))} is "):
        baselines.solve(short_day(), "dro", **option)


@pytest.mark.slow
def test_mpc_is_near_the_bound_and_ahead_of_greedy():
    rows = baselines.benchmark("aggregator", ["mpc"], days=1).table
    totals = rows.groupby("policy")[["return", "bound"]].sum()
    gaps = 1 - totals["return"] / totals["bound"]
    assert 0 <= gaps["mpc"] < 0.015 < gaps["greedy"]


@pytest.mark.parametrize(("pile_kw", "deviation"), [(40, 0.0), (20, 2.0)])
def test_with_slow_piles_mpc_expects_to_lose_swaps_to_earlier_slots_spread(pile_kw, deviation):
    """Slot 0 wants 10 ± 2 swaps and slot 1 exactly 10, of 20 batteries that nobody recharges."""
    keys = {"prices": [1000.0] * 2, "n_stations": 1, "n_batteries": 20, "store_kw": 0}
    env = short_day(pile_kw=pile_kw, dispatchable=False, **keys)
    expected = Forecast(np.array([10.0, 10.0]), np.array([2.0, 0.0]))
    program = Program(Params.of(env.scenario), env.known, expected.nominal, whole_slots=2)
    pay_for_expected_losses(program, expected, per_swap=1.0)
    # A Gaussian's expected excess over its mean is its deviation / √(2π).
    assert -program.model.solve(0, 10).value == pytest.approx(
        deviation / (2 * np.pi) ** 0.5, abs=0.03
    )
