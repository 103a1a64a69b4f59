import io
import json

import gymnasium as gym
import numpy as np
import pytest

import agents
import baselines
from bss_env import InputError

pytest.importorskip("stable_baselines3")
from agents.adapter import TrainingEnvs, native_envs
from agents.learner import Learner
from agents.recipe import Recipe
from agents.training import DEFAULTS

ID = "bss_env/Station-v0"
SMALL = {"slot_minutes": 120, "n_batteries": 4, "customers_per_day": 6}
QUICK = {"envs": 8, "n_steps": 12, "batch_size": 96}


def quick(steps=960, **arguments):
    return agents.train(ID, steps=steps, hyperparameters=QUICK, **SMALL | arguments)


@pytest.mark.parametrize("kind", ["DummyVecEnv", "SubprocVecEnv"])
def test_the_adapter_is_stable_baselines_own_vector_environment_step_for_step(kind):
    from stable_baselines3.common import vec_env
    from stable_baselines3.common.env_util import make_vec_env

    ours = agents.make_vec_env(ID, 3, seed=4, **SMALL)
    theirs = make_vec_env(
        lambda: gym.make(f"bss_env:{ID}", **SMALL), 3, seed=4, vec_env_cls=getattr(vec_env, kind)
    )
    np.testing.assert_array_equal(ours.reset(), theirs.reset())
    ends = 0
    for actions in np.random.default_rng(0).uniform(-1, 1, (30, 3, *ours.action_space.shape)):
        mine, other = ours.step(actions), theirs.step(actions)
        np.testing.assert_equal(mine[:3], (other[0], other[1].astype(np.float32), other[2]))
        for index in np.flatnonzero(mine[2]):
            info, expected = mine[3][index], other[3][index]
            episode, monitored = info.pop("episode"), expected.pop("episode")
            np.testing.assert_equal(info, expected)
            assert episode.keys() == monitored.keys()
            assert [episode["r"], episode["l"]] == pytest.approx([monitored["r"], 12], abs=1e-4)
            ends += 1
    theirs.close()
    assert ends == 6


def test_shaping_moves_reward_within_a_day_and_adds_none():
    envs = TrainingEnvs(native_envs(ID, 1, **SMALL), gamma=1.0)
    envs.seed(0)
    envs.reset()
    worth, plain = envs.envs.worth()[0], gym.make(ID, **SMALL)
    plain.reset(seed=0)
    actions = np.random.default_rng(0).uniform(-1, 1, (12, 1, *envs.action_space.shape))
    shaped = [envs.step(action)[1][0] for action in actions]
    money = [plain.step(action[0])[1] for action in actions]
    assert shaped != pytest.approx(money, abs=1)
    assert [sum(shaped) + worth, envs.earned[0]] == pytest.approx([sum(money)] * 2)


def test_ppo_learns_to_beat_greedy():
    hyperparameters = {"envs": 64, "n_steps": 12, "batch_size": 256}
    agent = agents.train(ID, steps=120_000, hyperparameters=hyperparameters, **SMALL)
    assert (
        baselines.benchmark(ID, {"ppo": agent}, days=20, **SMALL).compare("ppo", "greedy")["lead"]
        > 0
    )


@pytest.mark.parametrize("algo", DEFAULTS)
def test_a_saved_agent_acts_as_its_model_does(algo, tmp_path):
    chosen = {key: value for key, value in DEFAULTS[algo].items() if key != "steps"} | {"envs": 4}
    chosen |= {"learning_starts": 100} if "learning_starts" in chosen else {"n_steps": 256}
    recipe = Recipe(ID, gym.make(ID, **SMALL), algo, 200, 0, chosen)
    learner = Learner(recipe)
    learner.model.learn(200)
    learner.agent(recipe.describe()).save(tmp_path / "a.npz")
    seen = gym.make_vec(ID, 50, **SMALL).reset(seed=0)[0]
    expected = learner.model.predict(learner.normalized.normalize_obs(seen), deterministic=True)[0]
    expected = learner.envs.choices[expected] if algo == "dqn" else expected
    assert agents.load(tmp_path / "a.npz").predict(seen)[0] == pytest.approx(expected, abs=1e-4)


def test_a_seed_gives_the_same_agent():
    assert (
        quick(seed=1).about["curve"] == quick(seed=1).about["curve"] != quick(seed=2).about["curve"]
    )


@pytest.mark.parametrize("algo", ["ppo", "sac"])
def test_an_interrupted_run_goes_on_from_its_checkpoint(tmp_path, algo):
    def train(progress, **arguments):
        chosen = QUICK if algo == "ppo" else {"learning_starts": 100}
        return agents.train(
            ID,
            algo=algo,
            steps=1920,
            out=tmp_path,
            progress=progress,
            hyperparameters=chosen,
            **SMALL | arguments,
        )

    def interrupt(done, total, best):
        if done > 1000:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        train(interrupt)
    with pytest.raises(InputError, match="unfinished run with another seed"):
        train(None, seed=9)
    seen = []
    agent = train(lambda done, total, best: seen.append(done))
    assert 960 < seen[0] <= 1000 and seen[-1] == 1920
    assert [steps for steps, _ in agent.about["curve"]] == list(range(96, 1921, 96))
    assert agent.about["validation_return"] == max(earned for _, earned in agent.about["curve"])
    assert [path.name for path in tmp_path.iterdir()] == ["agent.npz"]
    with pytest.raises(InputError, match="earlier run"):
        train(None)


def test_an_agent_brings_its_control_and_foresight_to_the_benchmark():
    policies = {"seer": quick(foresight=True), "full": quick(control="full")}
    summary = baselines.benchmark(ID, policies, days=1, **SMALL).summary
    assert summary["knows"][["seer", "full"]].tolist() == ["hindsight", "causal"]
    assert summary["days"].eq(1).all()


def test_an_agent_that_does_not_fit_says_what_differs():
    with pytest.raises(InputError, match=r"n_batteries = 4 \(here 9\)"):
        baselines.benchmark(ID, {"mine": quick()}, **SMALL | {"n_batteries": 9})


def test_a_file_that_is_no_agent_is_refused(tmp_path):
    path = tmp_path / "agent.npz"
    quick().save(path)
    whole, arrays = path.read_bytes(), dict(np.load(path))
    later = json.dumps(json.loads(arrays["about"].tobytes()) | {"format": 2}).encode()

    def archive(**changes):
        np.savez(file := io.BytesIO(), **arrays | changes)
        return file.getvalue()

    for content, message in (
        (whole[:-200], "damaged"),
        (b"hello", "not a saved agent"),
        (archive(bias_0=np.array([print], dtype=object)), "damaged"),
        (archive(bias_0=np.zeros(3)), "damaged"),
        (archive(about=np.frombuffer(later, np.uint8)), "Upgrade"),
    ):
        path.write_bytes(content)
        with pytest.raises(InputError, match=message):
            agents.load(path)
