"""What version 0.1.0 stored goes on working. The runs were stopped after 192 of 480 steps."""

import shutil
from pathlib import Path
from typing import ClassVar

import gymnasium as gym
import numpy as np
import pytest

import agents
import baselines
from agents.config import prepare
from agents.migration import migrated
from agents.training import checkpoints
from agents.training.loop import learner_for
from bss_env import InputError, Scenario
from bss_env.core.scenario import Strict
from tests.agents.small import ID

RUNS = Path(__file__).parents[1] / "stored/format-1/training"
KEYS = {"slot_minutes": 120, "n_batteries": 4, "prices": "prices.csv"}
KEYS |= {"arrivals": [{"slot": 3, "soc": 0.2}, {"slot": 7, "soc": 0.3}]}
_NETWORK = {"envs": 8, "n_steps": 12, "policy_kwargs": {"net_arch": [4]}}
SETTINGS = {
    "es": {"pairs": 2, "days": 2, "net_arch": [4]},
    "ppo": {**_NETWORK, "batch_size": 96, "n_epochs": 2},
    "a2c": _NETWORK,
}


@pytest.fixture(autouse=True)
def copy_of_the_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(RUNS, tmp_path / "runs"))
    monkeypatch.setattr("agents.training.learning_curve.draw", lambda *_: None)


def arguments(algo):
    if algo != "es":
        pytest.importorskip("stable_baselines3")
    return {"algo": algo, "steps": 480, "hyperparameters": SETTINGS[algo], **KEYS}


@pytest.mark.parametrize("algo", SETTINGS)
def test_a_released_checkpoint_resumes(algo):
    reported = []
    agents.train(ID, out=algo, progress=lambda done, *_: reported.append(done), **arguments(algo))
    assert 192 < reported[0] <= 288 and reported[-1] == 480
    if algo == "es":
        whole = agents.load("finished/seed-0").about["curve"]
        np.testing.assert_allclose(agents.load(algo).about["curve"], whole, rtol=1e-3)


@pytest.mark.parametrize("algo", ["ppo", "a2c"])
def test_each_weight_gets_its_own_part_of_a_released_optimisers_state(algo):
    state = checkpoints.load(Path(algo))["learner"]
    stored = state["parameters"]
    moments = stored["policy.optimizer"]["state"][0]
    moment = next(name for name, one in moments.items() if one.ndim)
    moments[moment] = stored["policy"]["flat"].copy()  # The weights, laid out as the moments are
    with learner_for(prepare(ID, KEYS, algo, 480, 0, arguments(algo)["hyperparameters"])) as new:
        new.restore(state)
    for name, weights in new.model.policy.named_parameters():
        own = new.model.policy.optimizer.state[weights]
        assert own[moment].tolist() == weights.tolist() == stored["policy"][name].tolist()
        assert own["step"] == moments["step"].item()


def test_a_released_seed_is_kept_unless_its_file_has_changed():
    (kept,) = agents.train_seeds(ID, 1, out="finished", **arguments("es"))
    assert kept.about == agents.load(RUNS / "finished/seed-0").about
    Path("prices.csv").write_text(Path("prices.csv").read_text().replace(",20\n", ",21\n"))
    with pytest.raises(InputError, match='differs in "data"'):
        agents.train_seeds(ID, 1, out="finished", **arguments("es"))


def test_keys_added_since_have_their_defaults_also_within_records():
    class Van(Strict):
        hour: int
        patience: int = 0

    class Later(Scenario):
        observation_keys: ClassVar = ("foresight", "clock")
        foresight: bool = False
        clock: bool = False
        vans: tuple[Van, ...] = ()

    about = {"scenario": {"foresight": True, "vans": [{"hour": 3}]}, "sees": {"foresight": True}}
    now = migrated(about, Later(clock=True, vans=[{"hour": 1, "patience": 9}]))
    assert now["sees"] == {"foresight": True, "clock": False}
    assert now["scenario"] == Later(foresight=True, vans=[{"hour": 3}]).describe()


def test_an_agent_from_before_an_observation_key_is_scored_with_its_default():
    agent = agents.load("finished/seed-0")
    del agent.about["scenario"]["foresight"], agent.about["sees"]["foresight"]
    results = baselines.benchmark(ID, {"old": agent}, days=1, foresight=True, **KEYS)
    assert results.summary["knows"]["old"] == "causal" and not results.failures


def test_a_key_that_an_agent_lacks_does_not_count_against_it(monkeypatch):
    env = gym.make(ID, **KEYS)
    old, other = agents.load("finished/seed-0"), agents.load("finished/seed-0")
    del old.about["scenario"]["foresight"], old.about["scenario"]["queue_shown"]
    other.about["scenario"]["slot_minutes"] += 1
    other.about["seed"] = 1
    old.save("shipped/station-b.npz")
    other.save("shipped/station-a.npz")
    monkeypatch.setattr("agents.shipped._FOLDER", Path("shipped"))
    assert agents.pretrained(env).about["seed"] == 0
