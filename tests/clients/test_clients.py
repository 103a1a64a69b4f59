"""Other libraries at work on every id. They are no dependencies: `.ci/clients` installs them."""

import gymnasium as gym
import numpy as np
import pytest

import agents
import baselines
from bss_env import DiscreteActions, UniformInfo
from tests.test_every_problem import every_problem
from tests.test_manual import ROOT, programs

STATION = "bss_env/Station-v0"
pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings('error:"mine"')]


@pytest.fixture(autouse=True)
def apart(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("MINARI_DATASETS_PATH", "IPYTHONDIR", "JUPYTER_RUNTIME_DIR"):
        monkeypatch.setenv(name, str(tmp_path / name))


def recipe(word):
    """What the manual's program with this word defines, and its score on the first test day."""
    (program,) = [one for one in programs(ROOT / "docs/clients.md") if word in one]
    exec(program, names := {})
    assert not names["results"].failures
    return names, names["results"].table.set_index(["policy", "day"])["return"]["mine", 0]


def test_the_recipe_for_stable_baselines_scores_what_its_own_evaluation_does():
    pytest.importorskip("stable_baselines3")
    from stable_baselines3.common.evaluation import evaluate_policy
    from stable_baselines3.common.vec_env import VecFrameStack, VecNormalize

    names, score = recipe("stable_baselines3")
    days = agents.make_vec_env(STATION, 1, seed=0, split="test")
    envs = VecNormalize.load("vecnormalize.pkl", days)
    envs.training = False
    own = evaluate_policy(names["model"], VecFrameStack(envs, 2), 1)[0]
    assert score == pytest.approx(own, rel=1e-4)
    assert names["results"].compare("mine", "saved")["lead"] == 0


def test_the_recipe_for_torch_code_scores_what_a_plain_loop_does():
    pytest.importorskip("torch")
    names, score = recipe("actor_mean")
    env, statistics = gym.make(STATION, split="test"), names["envs"].get_attr("obs_rms")[0]
    observation, ended = env.reset(seed=0)[0], False
    while not ended:
        scaled = ((observation - statistics.mean) / np.sqrt(statistics.var + 1e-8)).clip(-10, 10)
        observation, _, ended, _, _ = env.step(names["act"](np.float32(scaled)).detach().numpy())
    assert score == pytest.approx(sum(env.ledger.values()), rel=1e-4)


def test_the_recipe_for_tianshou_scores_what_its_collector_does():
    pytest.importorskip("tianshou")
    names, score = recipe("tianshou")
    days = names["DummyVectorEnv"]([lambda: gym.make(STATION, split="test")])
    envs = names["VectorEnvNormObs"](days, update_obs_rms=False)
    envs.set_obs_rms(names["statistics"])
    collector = names["Collector"](names["policy"], envs)
    own = collector.collect(n_episode=1, reset_before_collect=True, gym_reset_kwargs={"seed": 0})
    assert score == pytest.approx(own.returns[0], rel=1e-4)


def test_the_recipe_for_torchrl_scores_what_its_rollout_does():
    pytest.importorskip("torchrl")
    names, score = recipe("torchrl")
    env = names["TransformedEnv"](names["GymEnv"](STATION, split="test"), names["normalize"])
    with names["set_exploration_type"](names["ExplorationType"].DETERMINISTIC):
        day = env.rollout(200, names["actor"], auto_reset=False, tensordict=env.reset(seed=0))
    assert score == pytest.approx(day["next", "reward"].sum().item(), rel=1e-4)


@every_problem
def test_torchrl_opens_an_id_and_reads_its_info_to_the_end_of_the_day(env_id):
    envs = pytest.importorskip("torchrl.envs")
    env = envs.GymEnv(env_id).auto_register_info_dict()
    envs.check_env_specs(env)
    assert env.rollout(200)["next", "cost"].min() >= 0
    env = envs.GymWrapper(UniformInfo(gym.make(env_id))).auto_register_info_dict()
    day = env.rollout(200)["next"]
    money = sum(day[key][-1].item() for key in list(day.keys()) if key.startswith("ledger_"))
    assert day["terminated"][-1] and money == pytest.approx(day["reward"].sum().item(), rel=1e-4)


@every_problem
def test_tianshou_collects_whole_days(env_id):
    data, envs = pytest.importorskip("tianshou.data"), pytest.importorskip("tianshou.env")
    from tianshou.algorithm.algorithm_base import RandomActionPolicy

    policy, buffer = (
        RandomActionPolicy(gym.make(env_id).action_space),
        data.VectorReplayBuffer(400, 2),
    )
    collector = data.Collector(policy, envs.DummyVectorEnv([lambda: gym.make(env_id)] * 2), buffer)
    collected = collector.collect(n_episode=3, random=True, reset_before_collect=True)
    assert len(collected.returns) == 3 and buffer.info.cost.min() >= 0


@every_problem
@pytest.mark.parametrize(("is_uniform", "form"), [(False, "hdf5"), (True, "hdf5"), (True, "arrow")])
def test_minaris_collector_records_info(env_id, is_uniform, form):
    pytest.importorskip("jax")
    minari = pytest.importorskip("minari")
    env = UniformInfo(gym.make(env_id)) if is_uniform else gym.make(env_id)
    env = minari.DataCollector(env, record_infos=True, data_format=form)
    for seed in range(2):
        costs, ended = [env.reset(seed=seed)[1]["cost"]], False
        while not ended:
            *_, ended, _, info = env.step(env.action_space.sample())
            costs.append(info["cost"])
    with pytest.warns(UserWarning, match="is set to None"):
        episode = env.create_dataset("mine-v0")[1]
    assert np.ravel(episode.infos["cost"]).tolist() == costs
    if is_uniform:
        money = sum(one[-1] for name, one in episode.infos.items() if name.startswith("ledger_"))
        assert money == pytest.approx(episode.rewards.sum())


@every_problem
def test_d3rlpy_opens_an_exported_data_set(env_id, tmp_path):
    d3rlpy = pytest.importorskip("d3rlpy")
    folder = tmp_path / "MINARI_DATASETS_PATH/mine-v0"
    dataset = agents.export_dataset(env_id, "greedy", folder, days=2, reference_days=0)
    buffer, env = d3rlpy.datasets.get_minari("mine-v0")
    assert [one.rewards.sum() for one in buffer.episodes] == pytest.approx(
        [one.rewards.sum() for one in dataset], rel=1e-5
    )
    np.testing.assert_array_equal(env.reset(seed=0)[0], dataset[0].observations[0])


@every_problem
def test_maskable_ppo_trains_on_discrete_actions_and_is_scored(env_id):
    contrib = pytest.importorskip("sb3_contrib")
    env = DiscreteActions(gym.make(env_id), 2)
    model = contrib.MaskablePPO("MlpPolicy", env, n_steps=8, batch_size=8, n_epochs=1).learn(8)
    results = baselines.benchmark(env_id, {"mine": model}, suite="v0", days=1)
    env = DiscreteActions(gym.make(env_id, split="test"), 2)
    observation, ended = env.reset(seed=0)[0], False
    while not ended:
        observation, _, ended, _, _ = env.step(model.predict(observation, deterministic=True)[0])
    assert results.summary["return"]["mine"] == pytest.approx(sum(env.unwrapped.ledger.values()))


def test_a_fresh_notebook_shows_pictures_and_tables(monkeypatch):
    nbclient, nbformat = pytest.importorskip("nbclient"), pytest.importorskip("nbformat")
    from tests.test_every_problem import IDS

    monkeypatch.delenv("MPLBACKEND")
    cells = {"import gymnasium as gym, baselines": None}
    for env_id in IDS:
        cells[f"env = gym.make({env_id!r}); env.reset(seed=0); env.figure()"] = "image/png"
        cells[f"gym.make({env_id!r}).scenario"] = "text/html"
    cells["env = gym.make('bss_env/Station-v0'); env.reset(); baselines.solve(env)"] = "text/html"
    cells["baselines.benchmark('station', [], suite='v0', days=2)"] = "text/html"
    book = nbformat.v4.new_notebook(cells=list(map(nbformat.v4.new_code_cell, cells)))
    nbclient.NotebookClient(book, startup_timeout=300).execute()
    for cell, kind in zip(book.cells[1:], list(cells.values())[1:], strict=True):
        assert kind in cell.outputs[-1]["data"], cell.source
