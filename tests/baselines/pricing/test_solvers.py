import numpy as np
import pytest

import baselines
from baselines.pricing import CATALOG, nash
from baselines.pricing.dso_step import fit_demand, history_weights
from baselines.pricing.objectives import game_on
from baselines.solving import replay
from bss_env import InputError
from bss_env.pricing import NotConvergedWarning, PricingEnv, PricingScenario
from bss_env.pricing.grid.program import Program
from bss_env.pricing.response import best_reply
from tests.laws import check_replay

SMALL = {"demand_profile": (0.8, 1.0), "rounds": 2}


def drawn(seed=0, **keys):
    env = PricingEnv(**keys)
    env.reset(seed=seed)
    return env


def play(name, env):
    policy, (observation, _) = baselines.make_policy(name, env), env.reset(seed=0)
    for _ in range(env.scenario.rounds):
        observation = env.step(policy.predict(observation)[0])[0]
    return sum(env.ledger.values())


@pytest.mark.slow
@pytest.mark.parametrize("role", ["cno", "cartel", "dso"])
def test_each_plan_earns_its_value_and_best_known_earns_the_most(role):
    two = [{"node": node, "operator": k, "bus": 4} for k, node in enumerate((7, 10))]
    env, values = drawn(role=role, stations=two if role == "dso" else None, **SMALL), {}
    methods = {"best-known": {"starts": 1}, "aem": {}, "ga": {"generations": 4}}
    for method, options in (methods | ({} if role == "dso" else {"best-response": {}})).items():
        solution = baselines.solve(env, method, **options)
        check_replay(env, solution)
        assert (solution.bound, solution.gap, solution.status) == (None, None, "heuristic")
        assert len(solution.plan.table()) == solution.plan.actions.size
        values[method] = solution.value
    values |= {name: play(name, env) for name in ("greedy", "random")}
    assert max(values, key=values.get) == "best-known"


def test_best_known_finds_the_cartels_closed_form_where_one_station_serves_everyone():
    one = {"node": 11, "operator": 0, "bus": 4, "capacity_per_hour": 1e5}
    fixed = {"demand_spread": 0, "period_spread": 0, "max_shift": 0, "rounds": 1}
    env = drawn(role="cartel", stations=[one], tariff=0.12, **fixed)
    for method in ("best-known", "aem", "ga"):
        solution = baselines.solve(env, method, **({"generations": 60} if method == "ga" else {}))
        assert solution.value == pytest.approx(9408, rel=1e-5)
        assert solution.plan.prices == pytest.approx(0.68 / 3, abs=5e-4)


def test_best_known_matches_a_grid_of_all_prices():
    env = drawn(demand_profile=[1], rounds=1)
    game = game_on(env.scenario, env.day, 41 * 41)
    game.price[:, :2, 0] = 0.15 + np.indices((41, 41)).reshape(2, -1).T / 400
    game.post(game.everyone)
    most = game.profit(np.arange(2)).max()
    assert most <= baselines.solve(env).value <= 1.001 * most


def test_aem_is_within_half_a_percent_of_best_known_against_rivals_who_answer():
    solutions = [
        [baselines.solve(drawn(s), m).value for m in ("aem", "best-known")] for s in (0, 1)
    ]
    aem, best = np.sum(solutions, axis=0)
    assert 0.995 * best < aem < best


@pytest.mark.slow
def test_as_the_dso_aem_converges_within_the_cap_and_beats_algorithm_1():
    env = drawn(role="dso", demand_profile=(0.7, 1.0, 0.8), rounds=1)
    aem, paper = (baselines.solve(env, method) for method in ("aem", "algorithm-1"))
    assert aem.plan.converged and aem.value > max(paper.value, play("greedy", env))
    assert aem.plan.prices.mean(axis=-1).max() < 0.12 + 1e-7


def test_an_elasticity_step_takes_one_solve_for_each_own_station():
    env = drawn()
    game = game_on(env.scenario, env.day)
    before = game.traffic.solves
    reply = best_reply(game, np.arange(2), game.everyone)
    assert game.traffic.solves - before == 2
    assert np.array_equal(reply[0, 2:], game.price[0, 2:])


def test_causal_methods_do_not_foresee_the_rivals():
    for method, options in (("aem", {}), ("ga", {"generations": 3})):
        first = [
            baselines.solve(drawn(rivals=rivals, **SMALL), method, **options).plan.actions[0]
            for rivals in ("answer", "fixed")
        ]
        assert np.array_equal(*first)
    assert baselines.make_policy("best-known", drawn()).hindsight
    assert not baselines.make_policy("aem", drawn()).hindsight


def test_greedy_adds_its_mark_up():
    env = drawn(markup=0.13, prices=[0.05, 0.2], **SMALL)
    play("greedy", env)
    assert env.known.price[:2] == pytest.approx(np.array([[0.18, 0.25]] * 2))


def test_the_dsos_greedy_mark_up_reaches_the_cap():
    env = drawn(role="dso", prices=[0.02, 0.04], **SMALL)
    play("greedy", env)
    assert env.known.tariff == pytest.approx(np.array([[0.11, 0.13]] * 4))


def test_best_responses_end_near_a_nash_equilibrium_which_the_opening_is_not():
    env = drawn(opening_prices=0.16, **SMALL)
    course = baselines.solve(env, "best-response").plan.course
    gains = [
        nash.deviation_gains(env.scenario, env.day, state) / nash.profits(env.scenario, state)
        for state in (course.iterates[0], course.last)
    ]
    assert course.converged and gains[0].min() > 0.05 and gains[1].max() < 0.002


@pytest.mark.slow
@pytest.mark.parametrize(
    ("method", "role"), [("aem", "cno"), ("best-response", "cno"), ("algorithm-1", "dso")]
)
def test_an_iteration_that_does_not_converge_says_so(method, role):
    env = drawn(role=role, opening_prices=0.15, **SMALL)
    with pytest.warns(NotConvergedWarning, match=f'"{method}" did not converge'):
        solution = baselines.solve(env, method, iterations=1)
    assert solution.plan.converged is False
    shown = CATALOG.exhibit(replay(env, solution.plan), solution)
    assert "The iteration did NOT converge." in shown.notes
    assert len(shown.plots) == (method != "aem")


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::bss_env.pricing.NotConvergedWarning")
@pytest.mark.parametrize("role", ["cno", "dso"])
def test_with_no_time_a_method_still_returns_a_plan(role):
    env = drawn(role=role, **SMALL)
    for method in ("best-known", "ga"):
        solution = baselines.solve(env, method, time_limit=1e-9)
        assert solution.replayed == pytest.approx(solution.value) and solution.plan.solves < 1500


def test_the_dsos_fit_recovers_a_linear_demand_and_stays_concave():
    scenario, random = PricingScenario(demand_profile=[1, 1]), np.random.default_rng(0)
    falling = -20_000 * np.eye(4) + 3000
    tariffs = random.uniform(0.08, 0.18, (30, 4, 2))
    loads_kwh = 4000 + np.stack([tariffs[..., 0] @ falling.T, 9000 * tariffs[..., 1]], axis=-1)
    fitted, rising = fit_demand(scenario, tariffs, loads_kwh).elasticity
    assert fitted == pytest.approx(falling, abs=200)
    assert np.linalg.eigvalsh(rising + rising.T).max() < 1


def test_the_weights_of_history_are_the_papers():
    newest_first = [*range(10, 0, -1), *np.arange(10, 0, -1) / 10, 0.1, 0.1]
    assert history_weights(22)[::-1] == pytest.approx(newest_first)


@pytest.mark.parametrize(
    ("role", "method", "options", "message"),
    [
        ("cno", "algorithm-1", {}, "Set role=dso"),
        ("dso", "best-response", {}, 'Use "algorithm-1"'),
        ("cno", "optimal", {}, 'There is no method "optimal"'),
        ("cno", "aem", {"tolerance": "tight"}, "tolerance is 'tight'"),
        ("cno", "best-known", {"write_model": "game.lp"}, "solves no MILP"),
        ("cno", "ga", {"generations": 0}, "generations is 0"),
        ("dso", "algorithm-1", {"trials": 1}, "trials is 1"),
    ],
)
def test_a_wrong_request_gets_its_way_out(role, method, options, message):
    with pytest.raises(InputError, match=message):
        baselines.solve(drawn(role=role, **SMALL), method, **options)


def test_the_benchmark_measures_against_best_known_and_states_no_bound():
    table = baselines.benchmark("pricing", days=1, **SMALL).table
    assert table["bound"].isna().all()
    assert (table["best_known"] == table["return"].max()).all()
    assert set(table["policy"]) == {"best-known", "aem", "greedy", "random"}


def test_best_known_has_hindsight_only_while_it_foresees():
    env = drawn(**SMALL)
    assert baselines.make_policy("best-known", env).hindsight is True
    assert baselines.make_policy("best-known", env, foresee=False).hindsight is False


@pytest.mark.slow
def test_without_foresight_the_first_prices_do_not_depend_on_how_the_rivals_will_answer():
    def prices(rivals, foresee):
        env = drawn(scenario="volatile", rivals=rivals, **SMALL)
        return baselines.solve(env, starts=1, foresee=foresee).plan.actions[0]

    np.testing.assert_array_equal(prices("answer", False), prices("fixed", False))
    assert not np.allclose(prices("answer", True), prices("answer", False), atol=0.01)
    with pytest.raises(InputError, match="foresee=False is for a CNO"):
        baselines.solve(drawn(role="dso"), foresee=False)


def test_a_dsos_solve_builds_no_second_program_and_repeats_no_dispatch(monkeypatch):
    env = PricingEnv(role="dso", rounds=3, retail_price=0.081)
    env.reset(seed=0)
    loads, dispatch = [], Program.dispatch

    def counted(program, wholesale, load_kwh):
        loads.append(load_kwh.tobytes())
        return dispatch(program, wholesale, load_kwh)

    monkeypatch.setattr(Program, "dispatch", counted)
    monkeypatch.delattr(Program, "__init__")
    solution = baselines.solve(env, "aem", tolerance=1)
    assert solution.replayed == solution.value and len(loads) == len(set(loads)) > 0
