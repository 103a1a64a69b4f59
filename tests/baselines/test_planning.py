"""What to do now or tomorrow, from Python and from the command."""

import datetime as dt
import json
from pathlib import Path

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

import agents
import baselines
from bss_env import DataWarning, InputError
from bss_env.station import StationEnv, StationScenario
from tests.scripts.test_command import bss  # noqa: F401

TINY = {"n_batteries": 2, "slot_minutes": 240, "customers_per_day": 2}
LOG = "time\n" + "".join(
    f"2024-05-{day:02} {hour}:17\n" for day in range(1, 11) for hour in (11, 19)
)


def price_file(path, dates):
    """Each date's prices are its place in `dates`, plus one, in cents."""
    rows = [
        f"{date} {hour:02}:00,{(at + 1) / 100}"
        for at, date in enumerate(dates)
        for hour in range(24)
    ]
    path.write_text("\n".join(["time,price (USD/kWh)", *rows]))
    return path


@pytest.mark.parametrize(
    ("env_id", "keys", "name", "steps"),
    [
        ("bss_env/Station-v0", {"scenario": "urban"}, "pretrained", 41),
        ("bss_env/Station-v0", {"scenario": "city"}, "greedy", 41),
        (
            "bss_env/Station-v0",
            {"scenario": "motorway", "control": "full", "slot_minutes": 30},
            "mpc",
            5,
        ),
        ("bss_env/Aggregator-v0", {}, "pretrained", 9),
        ("bss_env/Expressway-v0", {"control": "full"}, "mpc", 4),
    ],
)
def test_a_state_from_a_running_episode_gives_its_next_action(env_id, keys, name, steps, tmp_path):
    env = gym.make(env_id, **keys).unwrapped
    is_agent = name == "pretrained"
    policy = agents.pretrained(env) if is_agent else baselines.make_policy(name, env)
    observation, _ = env.reset(seed=11)
    for _ in range(steps):
        observation = env.step(policy.predict(observation, deterministic=True)[0])[0]
    (env if is_agent else policy).measure().save(file := tmp_path / "now.json")
    found = baselines.plan(env, agents.pretrained if is_agent else policy, file, futures=0)
    env.step(policy.predict(observation, deterministic=True)[0])
    assert found.action.tolist() == env.actions[steps].tolist()
    column = "store_charge_kw" if "Aggregator" in env_id else "power_kw"
    assert found.decision[column].tolist() == np.ravel(env.trace()[column][-1]).tolist()


def test_the_gain_is_what_waiting_for_the_cheap_slot_saves():
    env = StationEnv(**TINY | {"customers_per_day": 0}, prices=[0.2] * 5 + [0.1], efficiency=1)
    state = {"time": "16:00", "soc": [0.5, 1]}
    found = baselines.plan(env, "mpc", state, futures=2)
    assert found.time == "16:00" and found.decision["power_kw"].max() <= 0
    # It also sells 15 kWh and 40 kWh at 0.2, and buys them back at 0.1.
    assert found.greedy.ledgers.sum(axis=1).tolist() == pytest.approx([-25 * 0.2] * 2)
    assert found.gain == pytest.approx([(25 + 15 + 40) * 0.1] * 3, abs=1e-4)
    assert found.schedule()["grid_kw"].tolist() == pytest.approx([-55 / 4, 80 / 4], abs=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize(
    "env_id", ["bss_env/Station-v0", "bss_env/Aggregator-v0", "bss_env/Expressway-v0"]
)
def test_tomorrows_futures_share_their_prices_and_differ_in_their_customers(env_id):
    found = baselines.plan(gym.make(env_id), "greedy", futures=6)
    schedule, hourly = found.schedule(), found.schedule(hourly=True)
    assert schedule["price_low"].tolist() == schedule["price_high"].tolist()
    assert (schedule["served_low"] < schedule["served_high"]).any()
    assert len(hourly) == 24 and hourly["served"].sum() == pytest.approx(schedule["served"].sum())
    assert found.gain == (0, 0, 0) and len(found.figure().axes) == len(found.futures.by_slot)


@pytest.mark.parametrize(
    ("ahead", "options", "cents", "note"),
    [
        ((0, 1, 2), {}, 2, "those of {1}.$"),
        ((0, 1, 2), {"state": {"soc": [1, 1]}}, 1, "those of {0}.$"),
        ((-9, -8), {}, 2, "the files' last"),
        ((1,), {}, 1, "those of {0}.$"),
        ((0, 1, 2), {"date": 2}, 3, "those of {2}.$"),
    ],
)
@pytest.mark.filterwarnings("ignore:The prices have only")
def test_a_files_date_is_chosen_and_named_and_the_log_need_not_have_it(
    tmp_path, ahead, options, cents, note
):
    dates = [dt.date.today() + dt.timedelta(days) for days in ahead]
    (log := tmp_path / "log.csv").write_text(LOG)
    prices = price_file(tmp_path / "prices.csv", dates)
    env = StationEnv(**TINY, prices=prices, arrivals=log, energy_surcharge=0.05)
    options = options | ({"date": dates[options["date"]]} if "date" in options else {})
    found = baselines.plan(env, "greedy", futures=2, **options)
    assert found.state.prices == pytest.approx([0.05 + cents / 100] * 6)
    assert pd.Series(found.notes[0]).str.contains(note.format(*dates)).item()
    customers = found.schedule().set_index("time")[["served", "lost"]].sum(axis=1)
    assert set(customers.index[customers > 0]) <= {"08:00", "16:00"} and customers.sum() == 2


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"policy": "optimal"}, "needs the future"),
        ({"policy": ["greedy", "mpc"]}, "one policy"),
        ({"futures": 1}, "no spread"),
        ({"date": "2024-01-01"}, "none is used"),
        ({"date": "Monday"}, "Write it as"),
        ({"state": {"memory": {"Mpc": "[1]"}}}, "not mpc's"),
    ],
)
def test_what_cannot_be_planned_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        baselines.plan(StationEnv(**TINY), **options)


def test_the_command_prints_each_bays_power_and_writes_the_schedule(bss):  # noqa: F811
    Path("now.toml").write_text('time = "16:00"\nsoc = [1, 0.5]\nqueue = [0.3]')
    keys = " ".join(f"--set {key}={value}" for key, value in TINY.items())
    printed = bss(f"plan station {keys} --state now.toml --policy greedy --futures 2 --out day")
    assert "The slot from 16:00" in printed and "a gain of 0.00" in printed
    decision = pd.read_csv("day/next.csv")
    assert decision["power_kw"].tolist() == [0, 25 / 4] and decision["swap_for_soc"][0] == 0.3
    assert pd.read_csv("day/schedule.csv")["time"].tolist() == ["16:00", "20:00"]
    assert json.loads(Path("day/recommendation.json").read_text())["format"] == 1
    assert "no measured state" in bss("plan pricing", status=2)


def test_an_operators_tariff_and_log_become_a_scenario_in_yuan_and_a_plan(bss):  # noqa: F811
    Path("tariff.csv").write_text("时段,电价(元/kWh)\n00:00-08:00,0.3\n08:00-24:00,0.9\n", "utf-8")
    Path("log.csv").write_text(LOG)
    own = "--set n_batteries=3 --set slot_minutes=240 --set export_limit_kw=0 --set swap_price=1.5"
    line = f"scenario station --scenario city {own} --prices tariff.csv --arrivals log.csv"
    assert "CNY=7.2" in bss(f"{line} --currency 7.2", status=2)
    bss(f"{line} --currency CNY=7 --out mine.toml")
    scenario = StationScenario.load("mine.toml")
    assert (scenario.currency, scenario.swap_price, scenario.lost_price) == ("CNY", 1.5, 5 * 7)
    assert (scenario.energy_surcharge, scenario.price_forecast) == (0, None)
    found = json.loads(bss("plan station --scenario mine.toml --futures 2 --json"))
    schedule = pd.DataFrame(found["tables"]["schedule"])
    assert schedule["price"].tolist() == pytest.approx([0.3] * 2 + [0.9] * 4)
    assert (schedule["served"].sum(), schedule["lost"].sum()) == (2, 0)
    assert schedule["grid_kw_low"].min() >= 0
    with pytest.warns(DataWarning, match="A tariff is known beforehand"):
        StationEnv("mine.toml", price_forecast=0.3)
