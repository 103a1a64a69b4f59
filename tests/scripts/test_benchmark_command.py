import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import gymnasium as gym
import pandas as pd
import pytest

import agents
import baselines
from tests.agents import small
from tests.scripts.test_command import ROOT, SMALL, bss  # noqa: F401

RULE = """
import os
import numpy as np

def stops(env):
    def act(observation):
        print("a policy's own chatter")
        with open("played.txt", "a") as file:
            file.write(f"{env.np_random_seed}\\n")
        if env.np_random_seed == 3 and "SIGNAL" in os.environ:
            os.kill(os.getpid(), int(os.environ["SIGNAL"]))
        return np.full(env.action_space.shape, 0.5)
    return act
"""


@pytest.fixture(autouse=True)
def quick_reports(monkeypatch):
    monkeypatch.setattr("baselines.scoring.reporting.html_report.report", lambda *_: "")


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="There os.kill sends no Ctrl-C.")
@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_the_same_command_resumes_even_after_another(bss, monkeypatch, stop):  # noqa: F811
    Path("stopping.py").write_text(RULE)
    line = f"benchmark station --policy stopping:stops --days 5 --json {SMALL}"
    if stop == signal.SIGTERM:
        variables = os.environ | {"SIGNAL": str(stop.value), "PYTHONPATH": str(ROOT)}
        killed = subprocess.run([sys.executable, "-m", "scripts", *line.split()], env=variables)
        assert killed.returncode == -stop
    else:
        with monkeypatch.context() as patch:
            patch.setenv("SIGNAL", str(stop.value))
            bss(line, status=130)
    bss(f"benchmark station --policy random --days 1 {SMALL}")
    Path("played.txt").unlink()
    resumed = json.loads(bss(line))["policies"]["stops"]
    assert set(Path("played.txt").read_text().split()) == {"0", "3", "4"}
    assert not list(Path("runs").glob("*.journal"))
    assert resumed["return"] == json.loads(bss(line))["policies"]["stops"]["return"]


@pytest.mark.slow
def test_a_folder_of_seeds_is_one_row_and_shipped_agents_say_what_they_know(
    bss,  # noqa: F811
    monkeypatch,
):
    agents.train_seeds(small.ID, 2, out="mine", **small.small_run())
    Path("shipped").mkdir()
    small.quick().save("shipped/station-small.npz")
    small.quick(foresight=True).save("shipped/station-small-foresight.npz")
    monkeypatch.setattr("agents.shipped._FOLDER", Path("shipped"))
    named = "--policy mine --policy pretrained --policy pretrained-foresight"
    found = json.loads(bss(f"benchmark station {named} --days 2 --json {SMALL}"))["policies"]
    assert (found["mine"]["runs"], found["pretrained"]["runs"]) == (2, 1)
    knows = found["pretrained"]["knows"], found["pretrained-foresight"]["knows"]
    assert knows == ("causal", "hindsight")


@pytest.mark.slow
def test_a_users_own_model_is_opened_only_with_its_prefix_and_resumes(bss, caplog):  # noqa: F811
    ppo = pytest.importorskip("stable_baselines3").PPO
    ppo("MlpPolicy", gym.make(small.ID, **small.SMALL), seed=0).save("model.zip")
    line = f"benchmark station --days 2 --json --journal rows {SMALL} --policy"
    assert "sb3:" in bss(line, "model.zip", status=2)
    assert json.loads(bss(line, "sb3:model.zip"))["policies"]["model"]["days"] == 2
    bss(line, "sb3:model.zip")
    assert "has 3 of the policies' 4 rows" in caplog.text


@pytest.mark.slow
def test_a_tasks_days_are_named_after_its_preset(bss):  # noqa: F811
    line = "suite motorway --set customers_per_day=5 --days 1 --gap 0.9 --out own"
    assert "station-motorway.jsonl" in bss(line)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("env", "end"),
    [
        ("aggregator", " --suite v0`."),
        ("aggregator-full", " --suite v1`."),
        ("aggregator --set swaps_per_day=100", "` and the scenario's options."),
    ],
)
def test_training_names_the_suite_to_score_on(bss, env, end):  # noqa: F811
    printed = bss(f"train {env} --algo es --steps 1 --optimum-days 0 --out mine")
    assert printed.rstrip().endswith(f"--policy mine{end}")


@pytest.mark.slow
def test_each_policy_plays_the_scenarios_of_a_suite_that_it_fits(bss):  # noqa: F811
    for line in ("station", "station --scenario highway", "aggregator --scenario non-working"):
        bss(f"suite {line} --days 1 --gap 0.5 --out own")
    assert "--force" in bss("suite station --days 1 --out own", status=2)
    found = json.loads(bss("benchmark --suite own --policy random --policy deterministic --json"))
    assert {name: len(one["policies"]) for name, one in found["scenarios"].items()} == {
        "aggregator-non-working": 4,
        "station-highway": 3,
        "station-paper": 3,
    }
    results = baselines.Results.load("runs/suite-benchmark/station-highway")
    assert results.table["day_name"][0] == "station-highway-000"
    assert "Gaps on the suite own" in bss("benchmark --suite own --policy deterministic")
    Path("odd.py").write_text("def rule(env):\n    return object()\n")
    assert "fits no scenario" in bss("benchmark --suite own --policy odd:rule", status=2)


def test_a_key_that_is_set_wins_over_a_registered_variants(bss, monkeypatch):  # noqa: F811
    spec = gym.envs.registration.EnvSpec("mine/Small-v0", "bss_env.station:StationEnv")
    spec.kwargs = dict(small.SMALL)
    monkeypatch.setitem(gym.registry, spec.id, spec)
    bss("benchmark mine/Small-v0 --policy greedy --days 1 --set n_batteries=3 --out run")
    keys = json.loads(Path("run/summary.json").read_text())["scenario"]
    assert (keys["n_batteries"], keys["slot_minutes"]) == (3, 120)
    assert len(pd.read_csv("run/results.csv")) == 2


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("benchmark", "Name an environment"),
        ("benchmark --suite v0 --scenario urban", "belongs to one environment"),
        ("benchmark station --suite v0 --set swap_price=9", "differs from paper in swap_price"),
        ("benchmark station --jobs 2 --ray auto", "Give one"),
        ("benchmark station --journal agents", "is a folder"),
        ("benchmark station --policy agents.mine:make", "a package of that name too"),
        ("benchmark station --policy pretrianed", 'Did you mean "pretrained"'),
        ("suite station --out own --name a/b", "letters, digits"),
    ],
)
def test_a_mistake_gets_a_plain_line(bss, line, message):  # noqa: F811
    Path("agents").mkdir()
    assert message in bss(line, status=2)
