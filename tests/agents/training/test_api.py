import dataclasses

import gymnasium as gym
import numpy as np
import pytest

import agents
import baselines
from agents.config import prepare
from agents.hyperparameters import DEFAULTS, WITHOUT_TORCH
from agents.network import Network
from agents.training.loop import learner_for
from bss_env import InputError
from bss_env.core.registry import environment_ids
from tests.agents.small import ID, SETTINGS, SMALL, TINY, quick, small_run, weights
from tests.laws import play

SB3_ALGORITHMS = [algo for algo in DEFAULTS if algo not in WITHOUT_TORCH]


@pytest.mark.parametrize("algo", DEFAULTS)
@pytest.mark.parametrize("problem", ["station", "aggregator", "expressway", "pricing"])
def test_every_algorithm_learns_on_every_problem(problem, algo, monkeypatch):
    monkeypatch.setattr("agents.training.learning_curve.VALIDATION_DAYS", 2)
    monkeypatch.setattr("agents.network._CALIBRATION_DAYS", 4)
    monkeypatch.setattr("agents.training.loop._VALIDATIONS", 1)
    settings = small_run(algo)["hyperparameters"]
    env = gym.make(environment_ids()[problem], split="validation")
    agent = agents.train(problem, algo=algo, steps=192, hyperparameters=settings)
    with learner_for(prepare(problem, {}, algo, 192, 0, settings)) as untrained:
        assert not np.array_equal(untrained.network().layers[-1][1], _last_bias(agent))
    returns = []
    for seed in range(2):
        env.reset(seed=seed)
        returns.append(play(env, lambda observations: agent.predict(observations)[0], env.day)[2])
    assert agent.about["validation_return"] == pytest.approx(np.mean(returns), rel=1e-3)


def _last_bias(agent):
    return agent._arrays[f"bias_{agent.about['network']['layers'] - 1}"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("algo", "steps", "settings"),
    [
        ("ppo", 120_000, {"envs": 128, "n_steps": 12, "batch_size": 512}),
        ("es", 600_000, {"days": 2}),
        ("group-ppo", 60_000, {}),
    ],
)
def test_an_agent_learns_to_beat_greedy(algo, steps, settings):
    agent = quick(algo, steps, hyperparameters=settings)
    env = gym.make(ID, split="test", **SMALL)
    greedy, lead = baselines.make_policy("greedy", env), 0.0
    for seed in range(50):
        env.reset(seed=seed)
        lead += play(env, lambda observations: agent.predict(observations)[0], env.day)[2]
        lead -= play(env, lambda observations: greedy.predict(observations)[0], env.day)[2]
    assert lead > 0


@pytest.mark.parametrize(
    ("algo", "more"),
    [
        *((algo, {}) for algo in SB3_ALGORITHMS),
        ("ppo", {"policy_kwargs": {"activation_fn": "relu"}}),
        ("ppo", {"use_sde": True, "policy_kwargs": {"squash_output": True}}),
    ],
)
def test_a_saved_agent_acts_as_its_model_does(algo, more, tmp_path):
    settings = small_run(algo)["hyperparameters"] | {"learning_rate": lambda _: 0.05} | more
    config = prepare(ID, SMALL, algo, 480, 0, settings)
    with learner_for(config) as learner:
        learner.model.learn(480)
    learner.network().agent(config.about).save(tmp_path / "a.npz")
    observations = gym.make_vec(ID, 50, **SMALL).reset(seed=0)[0]
    expected = learner.model.predict(
        learner.normalized.normalize_obs(observations), deterministic=True
    )[0]
    expected = learner.envs.choices[expected] if algo == "dqn" else expected
    assert agents.load(tmp_path / "a.npz").predict(observations)[0] == pytest.approx(
        expected, abs=1e-3
    )


@pytest.mark.slow
@pytest.mark.parametrize("algo", ["es", "group-ppo", "ppo", "sac"])
def test_a_seed_gives_the_same_agent(algo):
    assert weights(quick(algo, seed=1)) == weights(quick(algo, seed=1)) != weights(quick(algo))


def test_neighbouring_seeds_share_no_days():
    def first_days(seed):
        with learner_for(prepare(ID, SMALL, "ppo", 1, seed, settings)) as learner:
            return {row.tobytes() for row in learner.envs.reset()}

    settings = small_run("ppo")["hyperparameters"]
    assert len(first_days(0) | first_days(1)) == 16


@pytest.mark.parametrize("algo", ["es", "group-ppo", "ppo"])
def test_a_feature_that_never_varied_in_training_cannot_sway_the_agent(algo):
    agent = quick(algo, prices=[0.1] * 12)
    env = gym.make(ID, prices=[0.1] * 12, **SMALL)
    observations, _ = env.reset(seed=0)
    is_constant = np.array(env.observation_names) == "shortfall_price"
    assert is_constant.any()
    np.testing.assert_array_equal(
        agent.predict(observations + is_constant)[0], agent.predict(observations)[0]
    )


def test_evolution_begins_with_its_start_and_never_sees_what_it_ignores():
    env = gym.make(ID, **SMALL)
    start = np.linspace(-0.5, 0.5, env.action_space.shape[0]).tolist()
    observations, _ = env.reset(seed=0)
    still = quick(hyperparameters=TINY | {"start": start, "learning_rate": 0})
    assert still.predict(observations)[0] == pytest.approx(start)
    agent = quick(hyperparameters=TINY | {"ignore": ["price_in_*"]})
    is_ignored = np.char.startswith(env.observation_names, "price_in_")
    np.testing.assert_array_equal(
        agent.predict(observations + is_ignored)[0], agent.predict(observations)[0]
    )
    assert (agent.predict(observations + ~is_ignored)[0] != agent.predict(observations)[0]).any()


def test_both_networks_of_a_pair_play_the_same_days():
    """Without a difference between the two, no luck of the days moves the weights."""
    with learner_for(prepare(ID, SMALL, "es", 480, 0, TINY | {"sigma": 0})) as learner:
        before = weights(learner.network().agent({}))
        learner.learn(lambda: False, lambda: None)
        assert learner.steps == 480 and weights(learner.network().agent({})) == before


@pytest.mark.slow
@pytest.mark.parametrize(
    ("first", "then"),
    [
        *(("es", then) for then in ("es", "ppo", "group-ppo")),
        *(("group-ppo", then) for then in ("es", "ppo", "group-ppo")),
        ("td3", "sac"),
    ],
)
def test_a_warm_start_begins_as_its_agent(first, then, tmp_path):
    start = quick(first, out=tmp_path / "start")
    settings = {key: one for key, one in SETTINGS[then].items() if key != "policy_kwargs"}
    agent = quick(then, warm_start=tmp_path / "start", hyperparameters=settings)
    assert agent.about["curve"][0] == pytest.approx([0, start.about["validation_return"]], rel=1e-3)
    assert "--warm-start start " in agent.about["command"]
    assert agent.about["warm_start"]["command"] == start.about["command"]


def test_a_warm_start_loses_only_the_features_that_the_user_ignores():
    start = quick(hyperparameters=TINY | {"ignore": []})
    feature = start.about["observation_names"].index("price_in_4h")
    assert quick()._arrays["scale"][feature] == 0
    assert quick(warm_start=start)._arrays["scale"][feature] > 0
    own = TINY | {"ignore": ["price_in_4h"]}
    assert quick(warm_start=start, hyperparameters=own)._arrays["scale"][feature] == 0


def test_the_evolution_plays_a_clipping_network_as_its_agent_does():
    start = dataclasses.replace(Network.of(quick()), clip=0.5)
    observations, _ = gym.make_vec(ID, 8, **SMALL).reset(seed=0)
    with learner_for(prepare(ID, SMALL, "es", 192, 0, TINY)) as learner:
        learner.start_from(start)
        played = learner._actor(learner._weights[None])(observations)
    assert played == pytest.approx(start.agent({}).predict(observations)[0], abs=1e-5)


def test_the_curve_has_the_optimum_of_the_same_validation_days(tmp_path):
    agent = quick(optimum_days=2, out=tmp_path)
    table = baselines.benchmark(ID, {"es": agent}, days=2, split="validation", **SMALL).table
    means = table.groupby("policy")[["return", "bound"]].mean()
    optimum, kept = agent.about["optimum"], np.argmax(np.array(agent.about["curve"])[:, 1])
    assert [optimum["mean"], optimum["greedy"], optimum["curve"][kept][1]] == pytest.approx(
        [means["bound"]["es"], means["return"]["greedy"], means["return"]["es"]], rel=1e-4
    )
    assert (tmp_path / "curve.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("algo", "arguments", "message"),
    [
        ("ppo", {"hyperparameters": {"n_step": 4}}, 'Did you mean "n_steps"'),
        ("ppo", {"hyperparameters": {"n_epochs": 0}}, "n_epochs is 0"),
        ("ppo", {"hyperparameters": {"clip_range": "wide"}}, "must be a number"),
        ("ppo", {"hyperparameters": {"n_steps": 10**8}}, "limit of 8 GB"),
        ("ppo", {"hyperparameters": {"policy_kwargs": {"activation_fn": "elu"}}}, "tanh"),
        ("ppo", {"hyperparameters": SETTINGS["ppo"] | {"learning_rate": 1e30}}, "overflowed"),
        ("sac", {"hyperparameters": {"use_sde": True}, "imitate": "greedy"}, "plain tanh"),
        ("ppo", {"policy": "CnnPolicy"}, 'give "MlpPolicy", or a subclass'),
        ("ppo", {"policy": "stable_baselines3.sac:MlpPolicy"}, "subclass of .*ActorCriticPolicy"),
        ("ppo", {"policy": "nowhere:Policy"}, "cannot be imported"),
        ("es", {"policy": "MlpPolicy"}, "es has none"),
        ("dqn", {"imitate": "optimal"}, "dqn and imitate"),
        ("es", {"imitate": "optimal", "warm_start": "pretrained"}, "Give one"),
        ("es", {"imitate": "optimum"}, "Choose from: optimal"),
        ("es", {"hyperparameters": {"sigmas": 1}}, 'Did you mean "sigma"'),
        ("es", {"hyperparameters": {"ignore": ["prize*"]}}, "no name in observation_names"),
        ("es", {"hyperparameters": {"start": [0]}}, "an action is . finite numbers"),
        ("es", {"hyperparameters": {"net_arch": 16}}, "must be a list"),
        ("es", {"hyperparameters": {"net_arch": [9999, 9999]}}, "limit of 8 GB"),
        ("group-ppo", {"hyperparameters": {"group_size": 1}}, "group_size is 1"),
        ("group-ppo", {"hyperparameters": {"final_sigma": 0}}, "must be a number above 0"),
        ("group-ppo", {"hyperparameters": {"pairs": 4}}, 'group-ppo has no option "pairs"'),
        ("group-ppo", {"hyperparameters": {"net_arch": [5000]}}, "A width in net_arch"),
        ("group-ppo", {"hyperparameters": {"learning_rate": 1e30}}, "overflowed"),
        ("group-ppo", {"policy": "MlpPolicy"}, "group-ppo has none"),
        ("es", {"optimum_days": 201}, "optimum_days is 201"),
    ],
)
@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_bad_settings_are_refused_by_name(algo, arguments, message):
    with pytest.raises(InputError, match=message):
        quick(algo, **arguments)
