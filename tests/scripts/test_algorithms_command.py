"""`bss algorithms`, at a tiny budget."""

import json
from pathlib import Path

import pandas as pd
import pytest

import agents
from agents.training import budget
from tests.scripts.test_command import bss  # noqa: F401

LINE = "algorithms aggregator-full --algo es --minutes 0.002 --seeds 2 --days 3 --out table"


@pytest.mark.slow
def test_it_tunes_trains_and_scores_and_after_a_stop_trains_nothing_twice(bss, monkeypatch):  # noqa: F811
    train_seeds = budget.train_seeds

    def until_the_seeds(env_id, seeds, **settings):
        if seeds > 1:
            raise KeyboardInterrupt
        return train_seeds(env_id, seeds, **settings)

    with monkeypatch.context() as patch:
        patch.setattr(budget, "train_seeds", until_the_seeds)
        bss(LINE, status=130)
    folder = Path("table/aggregator-full/es")
    before = {path: path.stat().st_mtime_ns for path in folder.rglob("agent.npz")}
    rows = json.loads(bss(f"{LINE} --json"))["rows"]
    assert before == {path: path.stat().st_mtime_ns for path in before}
    assert {row["policy"] for row in rows} == {"es", "constant", "greedy"}
    assert pd.read_csv("table/algorithms.csv")["gap"].tolist() == pytest.approx(
        [row["gap"] for row in rows]
    )
    trials = [agents.load_seeds(one)[0].about for one in folder.glob("rate-*")]
    best = max(trials, key=lambda about: about["validation_return"])
    seeds = [one.about for one in agents.load_seeds(folder)]
    assert len(trials) == 3 and [about["seed"] for about in seeds] == [0, 1]
    assert all(about["hyperparameters"] == best["hyperparameters"] for about in seeds)
    assert Path("table/aggregator-full/report.html").exists()
    assert "--force" in bss(LINE, status=2)


def test_a_budget_buys_steps_at_the_measured_pace():
    timed = agents.Agent({"curve": [[500, 1.0], [1000, 2.0]], "cpu_seconds": 4.0}, {})
    assert budget.steps_for(180, timed) == 45_000


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--minutes 0", "minutes is 0"),
        ("--minutes nan", "minutes is nan"),
        ("--seeds 0", "seeds is 0"),
        ("aggregator-full --algo ppq", "algo is 'ppq'"),
        ("aggregator-full --days 101", "days is 101"),
        ("station", "differs from"),
    ],
)
def test_a_mistake_is_refused_before_any_training(bss, words, message):  # noqa: F811
    assert message in bss(f"algorithms {words}", status=2)
    assert not Path("runs").exists()
