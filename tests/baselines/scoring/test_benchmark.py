import json
import re

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

import baselines
from baselines.scoring.statistics import compare, summarise
from bss_env import InputError
from tests import laws

ID = "bss_env/Station-v0"
SMALL = {"slot_minutes": 120, "n_batteries": 4, "customers_per_day": 6}


class Steady:
    def __init__(self, action):
        self.action = np.array(action)

    def predict(self, observation, deterministic=False):
        assert deterministic
        return self.action, None


def run(policies, days=3, **arguments):
    return baselines.benchmark(ID, policies, days=days, **SMALL | arguments)


def test_a_row_is_what_the_policy_earns_on_that_test_day():
    table = run({"mine": Steady([0.3, 1, 0])}, seed=10).table.set_index(["policy", "day"])
    env = gym.make(ID, split="test", **SMALL)
    env.reset(seed=12)
    row = table.loc["mine", 2]
    assert row["bound"] == baselines.solve(env).bound
    assert row["return"] == pytest.approx(laws.play(env, lambda _: [0.3, 1, 0], env.day)[2])
    assert row[list(env.ledger)].sum() == pytest.approx(row["return"])


def test_the_gap_is_of_sums_and_the_gain_is_over_greedy():
    table = pd.DataFrame(
        {
            "policy": ["mine", "mine", "greedy", "greedy"],
            "day": [0, 1, 0, 1],
            "knows": "causal",
            "return": [9.0, 81.0, 10.0, 50.0],
            "bound": [10.0, 90.0, 10.0, 90.0],
            "seconds": 0.0,
        }
    )
    mine = summarise(table).loc["mine"]
    assert (mine["gap"], mine["gain_share"]) == pytest.approx((10 / 100, 30 / 40))
    assert mine["worst_gap"] == pytest.approx(9 / 50)
    lead = compare(table, "mine", "greedy")
    assert lead == {"lead": 15, "lead_low": -1, "lead_high": 31, "days_ahead": 0.5}


def test_every_form_of_policy_plays_in_its_own_control():
    full = Steady([1] * 4 + [-1] * 4)
    full.action_space = gym.spaces.Box(-1, 1, (8,))
    discrete = Steady(26)
    discrete.action_space = gym.spaces.Discrete(27)
    policies = {
        "maker": lambda env: baselines.make_policy("greedy", env),
        "function": lambda env: lambda observation: np.ones(env.action_space.shape),
        "made": baselines.make_policy("greedy", gym.make(ID, **SMALL)),
        "discrete": discrete,
        "full": full,
    }
    earned = run(policies).summary["return"]
    assert earned[["maker", "function", "made", "discrete"]].tolist() == [earned["greedy"]] * 4
    assert earned["full"] == 0


def test_whoever_is_shown_the_future_is_labelled_hindsight():
    knows = run({"mine": Steady([1, 1, 1]), "robust": "robust"}, 1, foresight=True).summary["knows"]
    assert knows[knows == "causal"].index.tolist() == ["greedy"]


def test_processes_change_no_result():
    alone, together = (run(["random"], jobs=jobs).table.drop(columns="seconds") for jobs in (1, 2))
    pd.testing.assert_frame_equal(alone, together)


def test_a_policy_that_fails_on_one_day_keeps_its_other_rows(tmp_path):
    def fragile(env):
        return lambda observation: [1, 1, 1 / (env.position[0] != 2)]

    with pytest.warns(RuntimeWarning, match="1 of 3 days, first on day 1. ZeroDivisionError"):
        results = run({"fragile": fragile})
    assert results.summary["days"].to_dict() == {"optimal": 3, "greedy": 3, "fragile": 2}
    assert "ZeroDivisionError" in results.save(tmp_path).read_text()


@pytest.mark.parametrize(
    ("policies", "message"),
    [
        ({"greedy": Steady([0, 0, 0])}, "name of a baseline"),
        ({"mine": 3}, "is a int"),
        ([Steady([0, 0, 0])], "Give each policy a name"),
        ({"mine": lambda env: None}, "returned a NoneType"),
        ({"mine": baselines.make_policy("greedy", gym.make(ID))}, "another scenario"),
    ],
)
def test_a_wrong_policy_is_refused_before_any_day(policies, message):
    with pytest.raises(InputError, match=message):
        run(policies)


def test_saved_results_open_whole_and_names_stay_text(tmp_path):
    names = ['=HYPERLINK("x")', "<script>alert(1)</script>", "'Zürich $\\frac$", "NA"]
    results = run(dict.fromkeys(names, Steady([1, 1, 1])), days=2)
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
    for text, cause in (("policy\n", "day"), (commas, "holds text"), (cut, "not one row")):
        (tmp_path / "results.csv").write_text(text, encoding="utf-8")
        with pytest.raises(InputError, match=f"not as the benchmark wrote it.*{cause}"):
            baselines.Results.load(tmp_path)
