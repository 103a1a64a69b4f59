import json
import re

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

import baselines
from baselines.catalog import catalog_of
from bss_env import InputError
from tests import laws

ID = "bss_env/Station-v0"
SMALL = {"slot_minutes": 120, "n_batteries": 4, "customers_per_day": 6}
SIZE = gym.make(ID, **SMALL).action_space.shape[0]


class Steady:
    def __init__(self, action):
        self.action = np.full(SIZE, action) if np.isscalar(action) else np.array(action)

    def predict(self, observation, deterministic=False):
        assert deterministic
        return self.action, None


def run(policies, days=3, **arguments):
    return baselines.benchmark(ID, policies, days=days, **SMALL | arguments)


def test_a_row_is_what_the_policy_earns_on_that_test_day():
    table = run({"mine": Steady(0.3)}, seed=10).table.set_index(["policy", "day"])
    env = gym.make(ID, split="test", **SMALL)
    env.reset(seed=12)
    row = table.loc["mine", 2]
    assert row["bound"] == baselines.solve(env).bound
    assert row["return"] == pytest.approx(laws.play(env, lambda _: [0.3] * SIZE, env.day)[2])
    assert row[list(env.ledger)].sum() == pytest.approx(row["return"])


def test_a_policy_with_its_own_control_or_observations_is_named_and_stored(tmp_path):
    full, blind = Steady([1] * 4 + [-1] * 4), Steady(1)
    full.control, blind.sees = "full", {"hints": False}
    results = run({"plain": Steady(1), "blind": blind, "seeds": [full, full, blind]}, days=1)
    loaded = baselines.Results.load(results.save(tmp_path).parent)
    assert loaded.about["control"] == "compact"
    assert loaded.about["own_settings"] == {
        "blind": [{"hints": False}],
        "seeds": [{"control": "full"}, {"hints": False}],
    }
    assert loaded.leaderboard().note.endswith(
        '"blind" played with hints=False, unlike this environment. '
        '"seeds" played with control=full, or hints=False, unlike this environment.'
    )


def test_every_form_of_policy_plays_in_its_own_control():
    full = Steady([1] * 4 + [-1] * 4)
    full.action_space = gym.spaces.Box(-1, 1, (8,))
    discrete = Steady(np.array(3**SIZE - 1))
    discrete.action_space = gym.spaces.Discrete(3**SIZE)
    policies = {
        "maker": lambda env: baselines.make_policy("greedy", env),
        "function": lambda env: lambda observation: np.ones(env.action_space.shape),
        "made": baselines.make_policy("greedy", gym.make(ID, **SMALL)),
        "discrete": discrete,
        "full": full,
        "object": Steady(1),
    }
    earned = run(policies).summary["return"]
    assert earned["maker"] == earned["made"] == earned["greedy"]
    assert earned["function"] == earned["discrete"] == earned["object"] != 0
    assert earned["full"] == 0


def test_whoever_is_shown_the_future_is_labelled_hindsight():
    knows = run({"mine": Steady(1), "robust": "robust"}, 1, foresight=True).summary["knows"]
    assert knows[knows == "causal"].index.tolist() == ["greedy"]


def test_processes_change_no_result_even_of_policies_that_draw_numbers():
    policies = {
        "random": "random",
        "space": lambda env: lambda _: env.action_space.sample(),
        "global": lambda env: lambda _: np.random.uniform(-1, 1, SIZE),
    }
    np.random.seed(5)
    alone, together = (run(policies, jobs=jobs).table.drop(columns="seconds") for jobs in (1, 2))
    pd.testing.assert_frame_equal(alone, together, check_exact=True)
    assert np.random.random() == np.random.RandomState(5).random()


@pytest.mark.slow
def test_several_seeds_are_one_row_with_their_spread_and_curves(tmp_path):
    seeds = [Steady(level) for level in (0.2, 0.6, 1)]
    optimum = {"kind": "bound", "mean": 5.0, "greedy": 3.0, "curve": [[10, 1.0], [20, 4.0]]}
    for seed, policy in enumerate(seeds):
        policy.about = {"seed": seed, "curve": [[10, 1.0], [20, 2.0]], "optimum": optimum}
    results = run({"all": seeds, **dict(zip("abc", seeds, strict=True))})
    row, each = results.summary.loc["all"], results.summary["gap"][["a", "b", "c"]]
    assert row[["runs", "gap", "gap_sd", "gap_min", "gap_max"]].tolist() == pytest.approx(
        [3, each.mean(), each.std(), each.min(), each.max()]
    )
    assert '"all" is the mean of 3 seeds' in repr(results)
    page = results.save(tmp_path).read_text()
    assert "Learning curves" in page and "all on its worst day" in page
    stored = json.loads((tmp_path / "summary.json").read_text())
    assert [one["seed"] for one in stored["training"]["all"]] == [0, 1, 2]
    assert len(stored["comparisons"]) == 6 * 5 / 2
    assert baselines.Results.load(tmp_path).summary["runs"]["all"] == 3


def test_a_method_may_answer_with_an_array_of_actions(monkeypatch):
    env = gym.make(ID, **SMALL)
    env.reset(seed=0)
    best = baselines.solve(env)
    answer = baselines.Answer(best.plan.actions, best.value, best.bound)
    monkeypatch.setitem(catalog_of(env).methods, "bare", lambda *_: answer)
    bare = baselines.solve(env, "bare")
    assert (bare.replayed, bare.plan.table().shape) == (best.replayed, (12, 1 + 8))
    with pytest.raises(InputError, match='named "greedy"'):
        baselines.Catalog({"optimal": print}, {})
    with pytest.raises(InputError, match='reference is "optimal"'):
        baselines.Catalog({}, {"greedy": print})


@pytest.mark.slow
def test_a_policy_that_fails_on_one_day_keeps_its_other_rows(tmp_path):
    def fragile(env):
        return lambda observation: [1 / (env.position[0] != 2)] * SIZE

    with pytest.warns(RuntimeWarning, match="1 of 3 days, first on day 1. ZeroDivisionError"):
        results = run({"fragile": fragile})
    assert results.summary["days"].to_dict() == {"optimal": 3, "greedy": 3, "fragile": 2}
    assert "ZeroDivisionError" in results.save(tmp_path).read_text()


@pytest.mark.parametrize(
    ("policies", "message"),
    [
        ({"greedy": Steady(0)}, "name of a baseline"),
        ({"mine": 3}, "is a int"),
        ({"mine": []}, "list of 0 policies"),
        ({"mine": ["greedy", "robust"]}, "causal and hindsight"),
        (["pretrained"], "agents.pretrained"),
        ([Steady(0)], "Give each policy a name"),
        ({"mine": lambda env: None}, "returned a NoneType"),
        ({"mine": baselines.make_policy("greedy", gym.make(ID))}, "another scenario"),
    ],
)
def test_a_wrong_policy_is_refused_before_any_day(policies, message):
    with pytest.raises(InputError, match=message):
        run(policies)


@pytest.mark.slow
def test_saved_results_open_whole_and_names_stay_text(tmp_path):
    names = ['=HYPERLINK("x")', "<script>alert(1)</script>", "'Zürich $\\frac$", "NA"]
    results = run(dict.fromkeys(names, Steady(1)), days=2)
    page = results.save(tmp_path).read_text()
    assert "<script" not in page and "&lt;script&gt;" in page
    assert set(re.findall(r'(?:src|href)="(\w+)', page)) == {"data"}
    assert "\n\"'=HYPERLINK" in (tmp_path / "results.csv").read_text()
    assert json.loads((tmp_path / "summary.json").read_text())["format"] == 1
    again = baselines.Results.load(tmp_path)
    pd.testing.assert_frame_equal(again.table, results.table)
    assert again.about == results.about
    with pytest.raises(InputError, match="earlier run"):
        results.save(tmp_path)
    commas = results.table.to_csv(index=False, decimal=",")
    cut = (tmp_path / "results.csv").read_text(encoding="utf-8").rsplit("\n", 2)[0]
    for text, cause in (("policy\n", "run"), (commas, "holds text"), (cut, "not one row")):
        (tmp_path / "results.csv").write_text(text, encoding="utf-8")
        with pytest.raises(InputError, match=f"not as the benchmark wrote it.*{cause}"):
            baselines.Results.load(tmp_path)
