import json
import re
import subprocess
import sys
from pathlib import Path

import gymnasium as gym
import pytest

import agents
import baselines
from bss_env import InputError
from bss_env.core.registry import resolve_id
from tests.agents.small import ID, TINY
from tests.laws import play

FOLDER = Path(agents.shipped.__file__).parent
PRESETS = [
    (f"{problem}-{preset}", problem, {"scenario": preset})
    for problem in ("station", "aggregator", "expressway", "pricing")
    for preset in gym.make(resolve_id(problem)).unwrapped.scenario.presets
]
SHIPPED = PRESETS + [
    (f"station-{preset}-foresight", "station", {"scenario": preset, "foresight": True})
    for preset in ("paper", "highway")
]


@pytest.mark.parametrize(("name", "problem", "keys"), SHIPPED, ids=[one[0] for one in SHIPPED])
def test_a_preset_has_a_small_agent_that_beats_greedy(name, problem, keys):
    path, env = FOLDER / f"{name}.npz", gym.make(resolve_id(problem), split="test", **keys)
    path = path if path.exists() else FOLDER / "0.1" / path.name
    assert path.stat().st_size < 1_000_000
    agent = agents.pretrained(env)
    about = agent.about
    assert about == agents.load(path).about
    assert about["command"].startswith(f"bss train {problem} ") and about["cpu_seconds"] > 0
    assert not about["data"], "It must be trained on generated days."
    assert not re.search(r"""["' =]/\w|[A-Z]:\\\\""", json.dumps(about)), "It names a local path."
    greedy, lead = baselines.make_policy("greedy", env), 0.0
    for seed in range(5):
        env.reset(seed=seed)
        lead += play(env, lambda observations: agent.predict(observations)[0], env.day)[2]
        lead -= play(env, lambda observations: greedy.predict(observations)[0], env.day)[2]
    assert lead > 0


def test_the_agents_of_the_first_release_are_kept_under_its_name():
    env = gym.make(ID)
    kept = agents.pretrained(env, release="0.1").about
    assert (kept["algo"], kept["steps"]) == ("es", 300_000_000)
    assert agents.pretrained(env).about["validation_return"] > kept["validation_return"]
    assert len(list(FOLDER.glob("0.1/*.npz"))) == 9
    with pytest.raises(InputError, match="No shipped agent fits"):
        agents.pretrained(gym.make("bss_env/City-v0"), release="0.1")
    with pytest.raises(InputError, match="release"):
        agents.pretrained(env, release="0.3")


@pytest.mark.parametrize("env_id", [ID, "bss_env/City-v0"])
def test_a_station_of_another_size_gets_its_presets_agent(env_id):
    env = gym.make(env_id, n_batteries=20)
    agent = agents.pretrained(env)
    assert agent.about == agents.pretrained(gym.make(env_id)).about
    assert env.action_space.contains(agent.predict(env.reset(seed=0)[0])[0])


@pytest.mark.slow
def test_a_shipped_agent_acts_without_importing_torch():
    program = f"""
import sys, gymnasium as gym, agents
env = gym.make({ID!r})
env.step(agents.pretrained(env).predict(env.reset(seed=0)[0])[0])
assert not {{"torch", "stable_baselines3"}} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", program], check=True)


def test_a_changed_preset_gets_the_nearest_agent_that_fits(tmp_path, monkeypatch):
    def seed_of(**keys):
        return agents.pretrained(gym.make("bss_env/Aggregator-v0", **keys)).about["seed"]

    monkeypatch.setattr("agents.shipped._FOLDER", tmp_path)
    with pytest.raises(InputError, match="No agent is shipped for the aggregator"):
        seed_of()
    for seed, keys in enumerate([{}, {"scenario": "non-working"}, {"foresight": True}]):
        agent = agents.train(
            "aggregator", algo="es", steps=1, seed=seed, hyperparameters=TINY, **keys
        )
        agent.save(tmp_path / f"aggregator-{seed}.npz")
    assert seed_of() == seed_of(swap_fee=7, n_batteries=50) == 0
    assert seed_of(scenario="non-working", prices=[0.5] * 24) == 1
    assert seed_of(scenario="non-working", foresight=True) == 2
    with pytest.raises(InputError, match=r"No shipped.*with control = 'compact' \(here 'full'\)\."):
        seed_of(control="full", swap_fee=7)
