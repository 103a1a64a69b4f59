import errno
import os

import gymnasium as gym
import pandas as pd
import pytest

import baselines
from baselines.catalog import catalog_of
from baselines.parallel.pool import parallel_map
from baselines.scoring.storage import cache, optima
from baselines.scoring.storage.cache import Cache, cache_folder
from baselines.scoring.storage.optima import Optimum
from baselines.scoring.storage.records import seal, unseal

SMALL = {"slot_minutes": 120, "n_batteries": 4, "customers_per_day": 6}
OPTIONS = {"gap": 1e-3, "time_limit": 120, "solver": None}


@pytest.fixture
def solves(monkeypatch):
    calls = []
    monkeypatch.setattr(
        optima, "solve", lambda *a, **k: calls.append(0) or baselines.solve(*a, **k)
    )
    return calls


def run(folder, days=1, **arguments):
    return baselines.benchmark("station", [], days=days, cache=folder, **SMALL | arguments).table


def solved_day():
    env = gym.make("bss_env/Station-v0", **SMALL).unwrapped
    env.reset(seed=0)
    return env, Optimum.of(env, OPTIONS)


def test_a_day_is_solved_once_for_each_scenario_and_gap(tmp_path, solves):
    first = run(tmp_path, 2)
    again = run(tmp_path, 2, foresight=True, time_limit=60, solver="HiGHS")
    assert len(solves) == 2
    pd.testing.assert_frame_equal(*(one.drop(columns="seconds") for one in (first, again)))
    for change in ({"seed": 2}, {"split": "train"}, {"swap_price": 9.0}, {"gap": 0.01}):
        solves.clear()
        run(tmp_path, **change)
        assert len(solves) == 1, change


def test_new_code_of_the_solver_solves_again(tmp_path, solves, monkeypatch):
    run(tmp_path)
    monkeypatch.setattr(
        "baselines.scoring.storage.fingerprints._source_fingerprint", lambda name: "edited"
    )
    run(tmp_path)
    assert len(solves) == 2


@pytest.mark.parametrize(
    "damage",
    [
        lambda text: text[:50],
        lambda text: b"\xff\x00",
        lambda text: b"[]",
        lambda text: text.replace(b'"bound":', b'"bound":1').replace(b":1-", b":1"),
        lambda text: seal(unseal(text) | {"value": 1e9}).encode(),
        lambda text: seal(unseal(text) | {"key": "another day's"}).encode(),
    ],
)
def test_a_damaged_entry_is_solved_again_and_mended(tmp_path, solves, damage):
    bound = run(tmp_path)["bound"][0]
    (entry,) = tmp_path.rglob("*.json")
    entry.write_bytes(damage(entry.read_bytes()))
    assert run(tmp_path)["bound"][0] == run(tmp_path)["bound"][0] == bound
    assert len(solves) == 2


def test_a_solve_cut_short_serves_only_its_own_time_limit(tmp_path):
    env, whole = solved_day()
    short, long = (Cache(tmp_path, env, OPTIONS | {"time_limit": limit}) for limit in (1, 99))
    short.put(env.day, whole._replace(status="time_limit", cut_short=True))
    assert short.get(env.day).status == "time_limit" and long.get(env.day) is None
    long.put(env.day, whole)
    assert short.get(env.day).status == "optimal"


def test_a_heuristic_that_ran_out_of_time_counts_as_cut_short(monkeypatch):
    env, whole = solved_day()
    answer = baselines.Answer(whole.actions, whole.value, float("nan"))
    monkeypatch.setitem(catalog_of(env).methods, "optimal", lambda *_: answer)
    assert Optimum.of(env, OPTIONS | {"time_limit": 1e-9}).cut_short
    assert not Optimum.of(env, OPTIONS).cut_short


def test_processes_that_share_an_entry_never_see_half_of_it(tmp_path):
    env, optimum = solved_day()
    shared, day = Cache(tmp_path, env, OPTIONS), env.day

    def write_and_read(_):
        return all(shared.put(day, optimum) or shared.get(day) for _ in range(200))

    assert list(parallel_map(write_and_read, range(2), jobs=2)) == [True, True]
    assert len([path for path in tmp_path.rglob("*") if path.is_file()]) == 1


def test_a_read_only_cache_is_read_and_noted_once(tmp_path, solves, monkeypatch):
    def refuse(*_):
        raise OSError(errno.EROFS, os.strerror(errno.EROFS))

    run(tmp_path)
    monkeypatch.setattr(cache, "write_text", refuse)
    with pytest.warns(RuntimeWarning, match="Read-only file system.*BSS_CACHE") as notes:
        assert len(run(tmp_path, 3)) == 2 * 3
    assert (len(notes), len(solves)) == (1, 3)


def test_the_cache_can_be_moved_or_switched_off(tmp_path, monkeypatch):
    assert cache_folder(True) is None  # The tests leave the user's own alone.
    monkeypatch.setenv("BSS_CACHE", str(tmp_path))
    assert [cache_folder(place) for place in (True, False, "off")] == [tmp_path, None, None]
    pytest.importorskip("platformdirs")
    monkeypatch.delenv("BSS_CACHE")
    assert "bss-env" in cache_folder(True).parts
