import pickle
import subprocess
import sys

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from gymnasium.utils.env_checker import check_env

from bss_env import InputError
from bss_env.pricing import PricingDay, PricingEnv, PricingScenario, dispatch
from bss_env.pricing.control import cap_tariffs
from tests.bss_env.data.networks.samples import CASE, NET, TRIPS

PROFILE = PricingScenario().demand_profile
DAY = PricingDay([0.06] * 6, PROFILE)
ROLES = ("cno", "cartel", "dso")


def started(**keys):
    env = PricingEnv(**keys)
    env.reset(options={"day": DAY})
    return env


def uniform(env, price, low=0.15, high=0.25):
    return np.full(env.action_space.shape, 2 * (price - low) / (high - low) - 1)


@pytest.mark.parametrize("price", [0.15, 0.2, 0.68 / 3, 0.25])
def test_the_cartel_earns_its_closed_form_at_a_uniform_price(price):
    env = started(role="cartel", control="full", tariff=0.12, rounds=1)
    _, reward, done, _, info = env.step(uniform(env, price))
    load_kwh = 110_250 * (1 - 1.5 * (price - 0.2) / 0.2)
    assert info["load_kwh"] == pytest.approx(load_kwh, rel=1e-6)
    assert done and reward == pytest.approx((price - 0.12) * load_kwh, rel=1e-6)


def test_the_cartels_best_uniform_price_is_226_7_and_earns_9408():
    env = started(role="cartel", control="full", tariff=0.12, rounds=41)
    prices = np.linspace(0.2247, 0.2287, 41)
    profits = [env.step(uniform(env, price))[1] for price in prices]
    assert prices[np.argmax(profits)] == pytest.approx(0.2267)
    assert max(profits) == pytest.approx(9408, abs=0.01)


def test_nobody_travels_at_a_price_beyond_the_demand_line_and_they_come_back():
    env = started(role="cartel", control="full", price_range=(0.15, 0.5))
    assert env.step(uniform(env, 0.5, high=0.5))[1] == 0
    assert env.step(uniform(env, 0.2, high=0.5))[1] == pytest.approx(0.14 * 110_250, rel=1e-6)


@pytest.mark.parametrize("role", ROLES)
@pytest.mark.parametrize("control", ["compact", "full"])
def test_gymnasiums_checks_pass(role, control):
    env = gym.make("bss_env/Pricing-v0", role=role, control=control, rounds=2)
    check_env(env.unwrapped, skip_render_check=True)


def test_stable_baselines_checks_pass():
    pytest.importorskip("stable_baselines3.common.env_checker").check_env(PricingEnv())


@pytest.mark.parametrize("role", ROLES)
def test_a_compact_action_earns_what_its_full_one_does_and_the_ledger_adds_up(role):
    compact, full = (started(role=role, control=c, rounds=2) for c in ("compact", "full"))
    random, total = np.random.default_rng(0), 0.0
    for _ in range(2):
        action = random.uniform(-1.2, 1.2, compact.action_space.shape)
        translated = full.step(compact.to_full(action))[1]
        _, reward, _, _, info = compact.step(action)
        assert reward == translated
        total += reward
    assert sum(info["ledger"].values()) == pytest.approx(total)


def test_the_compact_action_means_what_the_manual_says():
    env = PricingEnv(operator=1)
    env.reset(options={"day": PricingDay([0.07] + [0.06] * 5, np.full(6, 1.2 * 4.9 / 6))})
    env.step([0.2, 0.0, 0.5, -0.4, 0.0])
    price = 0.2 + 0.05 * 0.2 + 0.025 * 0.5 * 0.2 + 0.5 * np.array([0.01, 0, 0, 0, 0, 0])
    assert env.known.price[2:] == pytest.approx(np.array([price - 0.025 * 0.4, price]))


@pytest.mark.parametrize("role", ["cno", "dso"])
def test_a_vector_environment_plays_the_single_ones_days(role):
    envs = gym.make_vec("bss_env/Pricing-v0", 3, role=role, rounds=2, threads=2)
    single, random = PricingEnv(role=role, rounds=2), np.random.default_rng(1)
    assert np.array_equal(envs.reset(seed=4)[0][1], single.reset(seed=5)[0])
    for step in range(4):
        actions = random.uniform(-1, 1, envs.action_space.shape)
        observations, rewards, *_ = envs.step(actions)
        observation, reward = (single.reset()[0], 0) if step == 2 else single.step(actions[1])[:2]
        assert np.array_equal(observations[1], observation) and rewards[1] == reward


def test_rivals_answer_the_last_round_and_not_the_present_one():
    def rival_prices(first, second, **keys):
        env = started(control="full", **keys)
        opening = env.known.price[2:]
        env.step(uniform(env, first))
        assert np.array_equal(env.known.price[2:], opening)
        env.step(uniform(env, second))
        return env.known.price[2:]

    assert np.array_equal(rival_prices(0.2, 0.15), rival_prices(0.2, 0.25))
    assert np.abs(rival_prices(0.15, 0.2) - rival_prices(0.25, 0.2)).mean() > 0.002
    assert rival_prices(0.15, 0.2, rivals="fixed") == pytest.approx(0.06 + 0.16)
    assert rival_prices(0.15, 0.2, rivals="fixed", opening_prices=0.19) == pytest.approx(0.19)


def test_a_rival_with_no_customer_in_a_period_keeps_its_price_there():
    envs = gym.make_vec("bss_env/Volatile-v0", 60, threads=1)
    envs.reset(seed=0)
    game, random, idle_periods = envs._simulator.game, np.random.default_rng(0), 0
    envs.step(random.uniform(-1, 1, envs.action_space.shape))
    for _ in range(3):
        idle, price = game.load_kwh[:, 2:].sum(axis=1) < 1e-6, game.price[:, 2:].copy()
        envs.step(random.uniform(-1, 1, envs.action_space.shape))
        assert not np.abs(game.price[:, 2:] - price).max(axis=1)[idle].any()
        idle_periods += idle.sum()
    assert idle_periods > 20


def test_each_of_several_rivals_gains_by_answering():
    sites = [{"node": node, "operator": k, "bus": 4} for k, node in enumerate((7, 9, 10))]
    env = started(control="full", stations=sites, opening_prices=0.15)
    before = env.known
    env.step(uniform(env, 0.15))
    env.step(uniform(env, 0.15))
    earned = [((it.price - it.tariff) * it.load_kwh).sum(axis=1) for it in (before, env.known)]
    assert np.all(earned[1][1:] > earned[0][1:])


def test_the_dso_is_held_to_its_cap_and_earns_equation_11():
    env = started(role="dso", control="full", rounds=1)
    _, reward, _, _, info = env.step(np.ones(24))
    known = env.known
    assert known.tariff == pytest.approx(0.12) and info["cut_tariff"] == pytest.approx(0.06)
    served = dispatch(env.scenario, DAY, known.load_kwh)
    assert reward == pytest.approx(0.12 * known.load_kwh.sum() + sum(served.money.values()))
    assert info["operators_rested"] and info["relaxation_tight"]
    assert 0.23 < info["mean_price"] < 0.25 and 0.9 < info["least_voltage"] < 1.05


def test_capped_tariffs_are_the_nearest_that_are_allowed():
    scenario = PricingScenario(demand_profile=[1, 1, 1], mean_tariff_cap=0.1)
    requested = np.array([[0.18, 0.13, 0.085], [0.09, 0.1, 0.11]])
    # The first row sheds 0.095: 0.005 in the last period, and 0.045 in each of the others.
    assert cap_tariffs(scenario, requested) == pytest.approx(
        np.array([[0.135, 0.085, 0.08], requested[1]])
    )


def test_marginal_tariffs_carry_the_feeders_losses():
    tariff = started(tariff="marginal").known.tariff
    assert np.all((tariff > 0.061) & (tariff < 0.07)) and np.all(tariff[1] > tariff[0])


def test_a_day_opens_alike_whatever_was_played_before():
    env = started(tariff="marginal")
    first = env.known
    env.step(-np.ones(5))
    env.reset(options={"day": DAY})
    assert np.array_equal(env.known.tariff, first.tariff)
    assert np.array_equal(env.known.load_kwh, first.load_kwh)


def test_days_vary_around_the_profile_and_differ_between_splits():
    envs = gym.make_vec("bss_env/Pricing-v0", 200, threads=1)
    envs.reset(seed=0)
    days = envs._simulator.game.days
    assert days.demand.mean(axis=(0, 1)) == pytest.approx(PROFILE, rel=0.03)
    assert days.demand[:, 1, 4].std() == pytest.approx(np.hypot(0.1, 0.05), rel=0.2)
    assert days.price.std(axis=0).min() > 0.01
    test = PricingEnv(split="test")
    test.reset(seed=0)
    assert test.day != days.get(0)


def test_recorded_prices_are_taken_from_the_start_hour():
    hours = pd.date_range("2024-03-01", periods=24 * 10, freq="h")
    env = PricingEnv(
        prices=pd.Series(hours.hour, hours), price_unit="MWh", start_hour=8, energy_surcharge=0.01
    )
    env.reset(seed=0)
    assert env.day.prices == pytest.approx(np.arange(8, 14) / 1000 + 0.01)


def test_a_scenario_file_brings_its_own_roads_and_feeder(tmp_path):
    toml = """role = "dso"
        roads = "town_net.tntp"
        feeders = "village.m"
        ev_share = 0.02
        stations = [{node = 3, operator = 0, bus = 4}, {node = 40, operator = 1, bus = 9}]"""
    files = {"town_net.tntp": NET, "town_trips.tntp": TRIPS, "village.m": CASE, "town.toml": toml}
    for name, text in files.items():
        (tmp_path / name).write_text(text, encoding="utf-8")
    env = started(scenario=tmp_path / "town.toml", render_mode="rgb_array")
    env.step(np.zeros(5))
    share = 1 - 1.5 * (env.known.price.mean(axis=0) / 0.2 - 1)
    assert env.known.load_kwh.sum() == pytest.approx(1500.5 * 0.02 * 45 * share @ PROFILE)
    assert env.render().std() > 10


def test_the_picture_changes_with_the_prices():
    env = started(render_mode="rgb_array")
    before = env.render()
    env.step(-np.ones(5))
    assert before.shape == (700, 1200, 3) and not np.array_equal(before, env.render())


@pytest.mark.parametrize("role", ["cno", "dso"])
def test_a_pickled_environment_carries_on(role):
    env = started(role=role)
    action = np.full(env.action_space.shape, 0.3)
    env.step(action)
    assert pickle.loads(pickle.dumps(env)).step(action)[1] == env.step(action)[1]


@pytest.mark.slow
def test_a_cno_needs_neither_cvxpy_nor_pettingzoo():
    code = (
        "import sys, baselines.pricing, bss_env.pricing as p; p.PricingEnv().reset();"
        "print({'cvxpy', 'pettingzoo', 'matplotlib'} & set(sys.modules))"
    )
    started()
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"cooperate": True}, 'cooperate is true, but role is "cno"'),
        ({"operator": 2}, r"operator is 2, but stations has only \[0, 1\]"),
        ({"roads": __file__}, "roads is given but stations is not"),
        ({"trips": __file__}, "trips is given but roads is not"),
        ({"feeders": "nowhere.m"}, "nowhere.m: no such file"),
        ({"price_range": (0.25, 0.15)}, "Give a lower end"),
        ({"price_range": (150, 250)}, "All prices are per kWh"),
        ({"mean_tariff_cap": 0.05}, "mean_tariff_cap .* is below tariff_range"),
        ({"tariff": "lmp"}, 'is not "wholesale", "marginal"'),
        ({"tariff": [[0.1] * 6]}, "tariff needs 4 rows"),
        ({"opening_prices": 0.3}, "within price_range"),
        ({"prices": [0.1, 0.1]}, "prices has 2 entries, but demand_profile has 6"),
        ({"start_hour": 20}, "run past midnight"),
        ({"period_minutes": 7}, "must divide a day"),
        ({"demand_profile": [0, 0]}, "all zeros"),
        ({"arrivals": "log.csv"}, "has no arrivals"),
        ({"stations": [{"node": 7, "operator": 1, "bus": 4}]}, "Number them from 0"),
        ({"stations": [{"node": 77, "operator": 0, "bus": 4}]}, r"stations\[0\].node is 77"),
        ({"stations": [{"node": 7, "operator": 0, "bus": 4, "feeder": 2}]}, "has only 2"),
    ],
)
def test_a_faulty_scenario_names_its_keys(keys, message):
    with pytest.raises(InputError, match=message):
        PricingEnv(**keys)


def test_a_faulty_day_is_refused():
    with pytest.raises(InputError, match="ev_demand must be a flat list"):
        PricingDay([0.1], [-1])
    with pytest.raises(InputError, match="ev_demand has 2 entries"):
        PricingDay([0.1], [1, 1])
    with pytest.raises(InputError, match="The day has 1 periods"):
        PricingEnv().reset(options={"day": PricingDay([0.1], [1])})
