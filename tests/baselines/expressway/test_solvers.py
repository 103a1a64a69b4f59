import itertools

import highspy
import numpy as np
import pulp
import pytest

import baselines
from baselines.expressway import CATALOG, accounts
from baselines.expressway.exact import arcs
from baselines.expressway.reproduce import reproduce
from baselines.expressway.swarm.middle import assign
from baselines.solving import replay
from bss_env import InputError
from bss_env.expressway import ExpresswayDay, ExpresswayEnv
from bss_env.expressway.control import Decisions, write_full
from bss_env.expressway.params import Params
from tests.baselines.expressway.small_roads import small_road
from tests.laws import baseline, check_replay, play


@pytest.mark.parametrize("seed", range(10))
def test_the_assignment_is_the_best_of_all_permutations(seed):
    rng = np.random.default_rng(seed)
    costs, parts = rng.normal(size=(6, 9)), rng.integers(0, 9, 6)
    forbidden = rng.random(costs.shape) < 0.3
    forbidden[np.arange(6), parts] = False
    costs[forbidden] = np.inf
    given, cost = assign(costs, np.sort(parts))
    least = min(costs[np.arange(6), order].sum() for order in itertools.permutations(parts))
    assert sorted(given) == sorted(parts)
    assert cost == pytest.approx(least) == costs[np.arange(6), given].sum()


@pytest.mark.parametrize("seed", [0, 7])
def test_the_written_model_with_every_arc_has_the_same_optimum(seed, tmp_path):
    best = baselines.solve(
        small_road(seed, n_batteries=2, power_step_kw=8, charger_kw=8),
        gap=0,
        write_model=tmp_path / "day.mps",
    )
    highs = highspy.Highs()
    highs.silent()
    highs.setOptionValue("mip_rel_gap", 0.0)
    highs.readModel(str(tmp_path / "day.mps"))
    highs.run()
    assert -highs.getObjectiveValue() == pytest.approx(best.value, abs=1e-4)


@pytest.mark.filterwarnings("ignore:PULP_CBC_CMD is deprecated")
def test_another_solver_finds_the_same_optimum():
    if not {"PULP_CBC_CMD", "COIN_CMD"} & set(pulp.listSolvers(onlyAvailable=True)):
        pytest.skip("PuLP finds no CBC here.")
    env = small_road(2)
    theirs = baselines.solve(env, solver="cbc")
    check_replay(env, theirs)
    assert theirs.value == pytest.approx(baselines.solve(env).value, rel=2e-3)


@pytest.mark.parametrize("method", ["optimal", "pso", "pso-paper"])
def test_with_no_time_there_is_still_a_plan_and_no_false_claim(method):
    env = small_road(0)
    hurried = baselines.solve(env, method, time_limit=1e-9)
    check_replay(env, hurried)
    assert hurried.status != "optimal"
    assert hurried.bound is None or hurried.bound >= baselines.solve(env).value


def test_a_flow_with_too_many_arcs_is_not_built(monkeypatch, tmp_path):
    monkeypatch.setattr(arcs, "MAX_ARCS", 10)
    env = small_road(0)
    assert baselines.solve(env).status == "feasible"
    with pytest.raises(InputError, match="too many to write"):
        baselines.solve(env, write_model=tmp_path / "day.lp")


@pytest.mark.parametrize("method", ["optimal", "pso", "pso-paper"])
@pytest.mark.parametrize(("keys", "lost"), [({"arrivals": []}, 0), ({"leg_km": 900}, 50)])
def test_a_road_with_no_evs_in_range_costs_only_their_penalties(method, keys, lost):
    arrivals = [{"slot": 1, "soc": 0.3}, {"slot": 1, "soc": 0.8}]
    keys = {"prices": [0.1] * 3, "initial_soc": 0.8, "wear_scale": 0, "arrivals": arrivals} | keys
    env = ExpresswayEnv(n_batteries=2, **keys)
    env.reset(seed=0)
    solution = baselines.solve(env, method)
    assert solution.value == pytest.approx(-lost) == solution.replayed
    assert CATALOG.exhibit(replay(env, solution.plan), solution).tables[2].frame.empty


def test_the_swarms_follow_their_seed_and_never_lose_ground():
    env = small_road(0, n_batteries=8, leg_km=80, evs_per_day=200)
    plans = [baselines.solve(env, "pso", seed=seed, iterations=5).plan for seed in (1, 1, 2)]
    np.testing.assert_array_equal(plans[0].actions, plans[1].actions)
    assert plans[0].history == plans[1].history != plans[2].history
    levels = [progress.level for progress in plans[0].history]
    assert levels == ["lower", "middle", *["upper", "lower", "middle"] * 3]
    assert all(np.diff(progress.costs).max() <= 1e-9 for progress in plans[0].history)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda env: baselines.solve(env, "pso", particles=1), "particles is 1"),
        (lambda env: baselines.solve(env, "pso", seed=-1), "seed is -1"),
        (lambda env: baselines.solve(env, "pso", solver="highs"), "no solver to choose"),
        (lambda env: baselines.make_policy("mpc", env, horizon=0), "horizon is 0"),
        (lambda env: baselines.make_policy("mpc", env, futures="few"), "futures is 'few'"),
    ],
)
def test_a_bad_option_is_named(make, message):
    with pytest.raises(InputError, match=message):
        make(small_road(0))


def test_matches_and_the_energy_price_follow_the_papers_equations():
    env = ExpresswayEnv(control="full", n_batteries=[4], prices=[0.2], wear_scale=100)
    env.reset(options={"day": ExpresswayDay([0.2], [[0, 0]], [[0, 0]], [0.8, 0.3, 0.8, 0.3])})
    params = Params.of(env.scenario)
    env.step(write_full(params, Decisions.idle(4)._replace(power=np.array([-5, 3, -4, 17]))))
    matches = accounts.matches(params, env.trace())[["from_bay", "to_bay", "power_kw"]]
    assert matches.to_numpy().tolist() == [[0, 1, 3], [0, 3, 2], [2, 3, 4]]
    wear = 100 * (0.2336e-8 * (5**5 + 4**5) + 2 * 0.01024 * 0.2**5)
    price = accounts.energy_prices(env.scenario, env.day.prices, env.trace()).iloc[0]
    assert price.tolist() == pytest.approx([0, 11, 9, (0.2 * 20 + wear) / 20])


def test_rewards_are_their_share_of_what_release_saved():
    crowded = {"n_batteries": 10, "evs_per_day": 130, "leg_km": 80, "prices": None}
    envs = [ExpresswayEnv(ev_release=release, **crowded) for release in (False, True)]
    for env in envs:
        env.reset(seed=0)
    without, solution = (baselines.solve(env, "pso", iterations=20, rounds=1) for env in envs)
    exhibits = CATALOG.exhibit(replay(envs[1], solution.plan), solution)
    tables = {table.name: table.frame for table in exhibits.tables}
    assert solution.value > without.value
    assert tables["releases"].reward.sum() == pytest.approx(0.8 * (solution.value - without.value))
    assert tables["releases"].reward.min() >= 0 and tables["releases"].released_kwh.min() > 0
    assert tables["stations"].total.sum() == pytest.approx(-solution.value)


@pytest.mark.slow
def test_the_causal_policies_that_look_ahead_beat_greedy():
    env = ExpresswayEnv(control="full", n_batteries=10, evs_per_day=80, power_step_kw=4)
    env.reset(seed=0)
    day = env.day
    earned = {name: play(env, baseline(name, env), day)[2] for name in ("mpc", "steady", "greedy")}
    assert min(earned["mpc"], earned["steady"]) > earned["greedy"]


@pytest.mark.slow
def test_mpc_improves_on_the_steady_action_that_it_starts_from():
    keys = {"n_batteries": 10, "evs_per_day": 100, "power_step_kw": 4}
    env, gains = ExpresswayEnv(control="full", **keys), []
    mpc, steady = baseline("mpc", env, futures=200), baseline("steady", env)
    for seed in range(12):
        env.reset(seed=seed)
        day = env.day
        gains.append(play(env, mpc, day)[2] - play(env, steady, day)[2])
    assert np.mean(gains) > 0


def test_mpc_acts_alike_whatever_days_it_played_before():
    env = small_road(0)
    day, mpc = env.day, baseline("mpc", env, futures=20)
    first = play(env, mpc, day)[1]
    env.reset(seed=9)
    play(env, mpc, env.day)
    np.testing.assert_array_equal(play(env, mpc, day)[1], first)


@pytest.mark.slow
def test_the_reproduced_day_has_the_papers_order_and_share_of_wear():
    exhibits = reproduce(lambda _: None)
    tables = {table.name: table.frame for table in exhibits.tables}
    totals = tables["table_3"].pivot_table("total", "source", "mode")
    assert (totals.M3 < totals.M2).all() and (totals.M2 <= totals.M1).drop("pso-paper").all()
    assert (totals.loc["optimal"] <= totals.loc["pso"]).all()
    assert (totals.loc["pso"] < totals.loc["pso-paper"]).all()
    assert "Three bays (Figure 8)" in [plot.title for plot in exhibits.plots]
    findings = tables["findings"].set_index("figure")[["pso", "optimal"]]
    assert findings.loc["Wear, of M3's cost"].tolist() == pytest.approx([60, 60], abs=3)
    assert findings.loc["M3 adds at the first station"].max() < 0
    assert findings.loc["M3 adds at the others"].min() > 0
    assert tables["table_4"].source.tolist() == ["paper"] * 5 + ["pso-paper"] * 5 + ["pso"] * 5
