import dataclasses
import functools
import shutil

import gymnasium as gym
import numpy as np
import pytest

import baselines
from baselines.scoring.storage import optima
from baselines.scoring.storage.fingerprints import day_fingerprint
from baselines.scoring.storage.records import seal, unseal
from baselines.scoring.suites.building import make_part
from baselines.scoring.suites.parts import _checksum, part_for, parts_of, write_part
from baselines.scoring.tasks import draw_days
from baselines.solution import ActionPlan
from baselines.solving import replay
from bss_env import InputError
from bss_env.core.registry import task_ids
from bss_env.station import StationDay

SMALL = {"slot_minutes": 120, "n_batteries": 4, "customers_per_day": 6}
OPTIONS = {"gap": 1e-3, "time_limit": 600, "solver": None}
# Papers cite these. Other days or bounds need a suite of another name.
CHECKSUMS = {
    "aggregator-non-working": "137284d0f363",
    "aggregator-paper": "7f198f616e88",
    "expressway-paper": "8084257fb6ec",
    "pricing-paper": "b743ff8dfd22",
    "station-highway": "f719302d1d4b",
    "station-paper": "2145d943c292",
    "station-urban": "0f2cf7d44b8b",
}
PARTS = {part.name: part for part in parts_of("v0")}


@functools.cache
def opened(name):
    """Checks that every day has its hash, and that its plan still earns its value."""
    about = PARTS[name].about
    env = gym.make(about["environment"], scenario=about["preset"], split="test").unwrapped
    days = draw_days(env, 0, 100)
    return env, days, [optimum for optimum, _ in part_for("v0", env).optima(env, days)]


def test_v0_never_changes():
    assert {name: part.about["checksum"] for name, part in PARTS.items()} == CHECKSUMS


@pytest.mark.parametrize("name", PARTS)
def test_every_day_is_as_it_was_and_is_proven(name):
    _, _, stored = opened(name)
    assert len(stored) == 100 and not any(one.cut_short for one in stored)
    if name != "pricing-paper":
        gaps = [(one.bound - one.value) / abs(one.bound) for one in stored]
        assert min(gaps) > -1e-5 and max(gaps) < 1e-3 + 1e-5


@pytest.mark.slow
@pytest.mark.parametrize("name", PARTS)
def test_a_day_solved_again_agrees_with_the_suite(name):
    env, days, stored = opened(name)
    env.reset(options={"day": days[7]})
    now, then = baselines.solve(env, time_limit=600), stored[7]
    assert now.replayed == pytest.approx(then.value, rel=1.1e-3)
    if then.bound is not None:
        slack = 1e-5 * abs(then.bound)
        assert now.replayed <= then.bound + slack and then.value <= now.bound + slack


@pytest.mark.slow
@pytest.mark.parametrize("name", PARTS)
def test_no_days_hash_depends_on_its_last_bits(name):
    for day in opened(name)[1]:
        arrays = [array for array in dataclasses.astuple(day) if np.size(array)]
        for error in (-1e-13, 1e-13):
            assert day_fingerprint([array * (1 + error) for array in arrays]) == day_fingerprint(
                day
            )


def test_a_hash_is_of_the_days_numbers_alone():
    day = StationDay([0.1, 0.25], [1], [0.5])
    assert (
        day_fingerprint(day) == "fe150dadea2c1fe5"
    )  # Worked out with struct and hashlib, without NumPy
    assert day_fingerprint(day) != day_fingerprint(StationDay([0.1, 0.250002], [1], [0.5]))
    assert day_fingerprint([[1], [2, 3]]) != day_fingerprint([np.array([1, 2]), np.array([3])])


@pytest.mark.slow
def test_the_suite_solves_nothing_and_is_the_plain_test_days(monkeypatch):
    plain = baselines.benchmark("station", [], days=1, scenario="highway").table
    monkeypatch.setattr(optima, "solve", None)
    results = baselines.benchmark("station", [], suite="v0", scenario="highway", foresight=True)
    first = results.table.iloc[0]
    assert (first["day_name"], first["return"]) == ("station-highway-000", plain["return"][0])
    assert "highway, suite v0: all 100 days" in repr(results)
    assert "only 2 of its 100 days" in repr(baselines.benchmark("station", [], suite="v0", days=2))


def test_the_suites_best_known_stays_when_a_policy_beats_it(tmp_path):
    env = opened("pricing-paper")[0]
    greedy = baselines.make_policy("greedy", env)

    def weak():
        seen = env.reset(options={"day": env.day})[0]
        actions = np.array([env.to_full(greedy.act(seen))] * env.scenario.rounds) / 2 - 0.5
        value = sum(replay(env, ActionPlan(actions, ())).ledger.values())
        return optima.Optimum(value, None, None, "heuristic", None, False, actions)

    day = draw_days(env, 0, 1)[0]
    about = {"environment": "bss_env/Pricing-v0", "preset": "paper", "gap": 0}
    write_part(tmp_path / "weak.jsonl", about, env, [(day, weak())])
    assert baselines.benchmark("pricing", [], suite=tmp_path).summary["gap"]["greedy"] < 0


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"scenario": "urban", "swap_price": 9.0}, "differs from urban in swap_price\\."),
        ({"days": 101}, "days is 101.* to 100"),
        ({"seed": 1}, "Give seed or suite"),
        ({"split": "train"}, "Give split or suite"),
        ({"suite": "v9"}, 'no suite "v9". Choose from: v0'),
        ({"suite": True}, "must be a folder or v0"),
    ],
)
def test_what_would_be_other_days_is_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        baselines.benchmark("station", [], **{"suite": "v0"} | arguments)


@pytest.fixture
def own(tmp_path):
    make_part("bss_env/Station-v0", "small", tmp_path / "own", days=2, options=OPTIONS, **SMALL)
    return tmp_path / "own"


def rewrite(folder, change):
    """As if the suite had been made by an environment that differs from today's."""
    (path,) = folder.iterdir()
    head, *days = map(unseal, path.read_bytes().splitlines())
    change(head, days[1])
    path.write_text("".join(map(seal, [head | {"checksum": _checksum(days)}, *days])))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda _, day: day.update(hash="0" * 16), "station-small-001 has the hash"),
        (lambda _, day: day.update(value=day["value"] + 0.1), "001 has other rules"),
        (lambda head, _: head["scenario"].pop("n_batteries"), "differs from small in n_batteries"),
        (lambda head, _: head.update(format=2), "format 2"),
    ],
)
def test_a_changed_day_or_rule_is_detected(own, change, message):
    rewrite(own, change)
    with pytest.raises(InputError, match=message):
        baselines.benchmark("station", [], suite=own, **SMALL)


def test_a_suite_outlives_new_keys_and_a_move_but_not_damage(own, tmp_path):
    rewrite(own, lambda head, _: head["scenario"].pop("swap_price"))
    moved = shutil.move(own, tmp_path / "moved")
    assert baselines.benchmark("station", [], suite=moved, **SMALL).about["suite"]["name"] == "own"
    (path,) = moved.iterdir()
    path.write_text("".join(path.read_text().splitlines(keepends=True)[:-1]))
    with pytest.raises(InputError, match="damaged"):
        baselines.benchmark("station", [], suite=moved, **SMALL)


def test_no_suite_is_made_of_days_that_are_not_proven(tmp_path):
    hurried = OPTIONS | {"time_limit": 1e-6}
    with pytest.raises(InputError, match="stopped short on 1 of 1"):
        make_part("bss_env/Station-v0", "paper", tmp_path, days=1, options=hurried)
    assert not list(tmp_path.iterdir())


# By task: the checksum, the episodes, and the gap to which each is proven
V1 = {
    "bss_env/AggregatorFull-v0": (CHECKSUMS["aggregator-paper"], 100, 0.001),
    "bss_env/ExpresswayRanked-v0": (CHECKSUMS["expressway-paper"], 100, 0.001),
    "bss_env/Volatile-v0": ("1822246374bc", 30, None),
    "bss_env/City-v0": ("3f54f13dff9e", 30, 0.005),
    "bss_env/Motorway-v0": ("799f25815a92", 30, 0.02),
    "bss_env/CityWeek-v0": ("ff5c8a42d84e", 30, 0.01),
}


def test_v1_has_every_task_and_never_changes():
    found = {part.about["environment"]: part.about["checksum"] for part in parts_of("v1")}
    assert found == {env_id: one[0] for env_id, one in V1.items()}
    assert found.keys() == set(task_ids().values())


@pytest.mark.slow
@pytest.mark.parametrize("env_id", V1)
def test_every_day_of_v1_is_as_it_was_and_is_proven(env_id):
    env, (_, days, gap) = gym.make(env_id, split="test").unwrapped, V1[env_id]
    part = part_for("v1", env)
    stored = [optimum for optimum, _ in part.optima(env, draw_days(env, 0, days))]
    assert len(stored) == part.about["days"] == days
    if gap:
        gaps = [(one.bound - one.value) / abs(one.bound) for one in stored]
        assert min(gaps) > -1e-5 and max(gaps) < gap + 1e-5
