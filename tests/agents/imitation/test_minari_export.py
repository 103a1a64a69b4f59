import functools

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

import agents
import baselines
from bss_env import DataWarning, InputError
from tests.agents.small import ID, SMALL, quick

minari = pytest.importorskip("minari")


@pytest.fixture(autouse=True)
def home(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    monkeypatch.delenv("MINARI_DATASETS_PATH", raising=False)
    yield
    assert not (tmp_path / "home" / ".minari").exists()


def check_replays(dataset):
    """Each episode is what its seed and actions give in the recovered environment."""
    env = dataset.recover_environment()
    assert (env.observation_space, env.action_space) == (
        dataset.observation_space,
        dataset.action_space,
    )
    about = dataset.storage.get_episode_metadata(range(len(dataset)))
    for episode, own in zip(dataset, about, strict=True):
        first, _ = env.reset(seed=int(own["seed"]))
        observations, rewards, ended, cut, _ = zip(*map(env.step, episode.actions), strict=True)
        np.testing.assert_equal(
            (episode.observations, episode.rewards, episode.terminations, episode.truncations),
            tuple(map(np.array, ([first, *observations], rewards, ended, cut))),
        )
        assert all(map(env.action_space.contains, episode.actions))
    return env.unwrapped


def test_minari_loads_the_optimal_plans_and_recovers_their_environment(tmp_path, monkeypatch):
    agents.export_dataset(ID, "optimal", tmp_path / "sets/best-v0", days=3, seed=5, **SMALL)
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path / "sets"))
    assert list(minari.list_local_datasets()) == ["best-v0"]
    dataset = minari.load_dataset("best-v0")
    assert (dataset.total_episodes, dataset.total_steps, dataset.spec.version) == (3, 36, 0)
    env = check_replays(dataset)
    assert (env.control, env.split) == ("full", "train")
    env.reset(seed=7)
    assert dataset[2].rewards.sum() == pytest.approx(baselines.solve(env).value)
    assert dataset.storage.metadata["bss_env"]["knows"] == "hindsight"


@pytest.mark.parametrize(("policy", "control"), [("optimal", "compact"), ("greedy", "full")])
def test_a_data_set_may_take_the_other_control(tmp_path, policy, control):
    dataset = agents.export_dataset(ID, policy, tmp_path / "a-v0", days=2, control=control, **SMALL)
    assert check_replays(dataset).control == control
    about = dataset.storage.metadata["bss_env"]
    assert about["mean_return"] == pytest.approx(np.mean([one.rewards.sum() for one in dataset]))
    assert about["mean_return"] == pytest.approx(about["policy_mean_return"], rel=0.1)


def test_a_data_set_has_costs_reference_scores_and_a_limit_that_cuts_no_day(tmp_path):
    dataset = agents.export_dataset(ID, "greedy", tmp_path / "a-v0", days=2, seed=3, **SMALL)
    table = baselines.benchmark(ID, ["random"], days=2, seed=3, split="train", **SMALL).table
    means = table.groupby("policy")[["return", "lost"]].mean()
    scores = minari.get_normalized_score(dataset, means["return"][["random", "optimal"]].to_numpy())
    assert scores == pytest.approx([0, 1], abs=1e-4)
    assert np.mean([one.infos["cost_lost"].sum() for one in dataset]) == means["lost"]["greedy"]
    env = dataset.recover_environment()
    assert env.spec.max_episode_steps > 10_080 and env.scenario.n_batteries == 4


def test_an_agents_days_on_files_are_recovered_and_on_a_table_are_not(tmp_path):
    hours = pd.date_range("2024-03-01", periods=24 * 6, freq="h")
    prices = pd.Series(np.arange(len(hours)) % 31 + 20.0, hours, name="EUR/MWh")
    prices.to_csv(tmp_path / "prices.csv", index_label="time")
    keys = SMALL | {"scenario": "urban", "prices": tmp_path / "prices.csv"}
    dataset = agents.export_dataset(ID, quick(**keys), tmp_path / "a-v0", days=2, **keys)
    assert check_replays(dataset).scenario == gym.make(ID, **keys).unwrapped.scenario
    table = {"prices": prices / 1000}
    with pytest.warns(DataWarning, match="recover_environment"):
        agents.export_dataset(ID, "greedy", tmp_path / "b-v0", days=1, reference_days=0, **table)


def test_a_data_set_is_written_whole_and_never_over_another_by_accident(tmp_path):
    def export(name, **arguments):
        return agents.export_dataset(
            ID, "greedy", tmp_path / name, reference_days=0, **SMALL | arguments
        )

    def interrupt(done):
        raise KeyboardInterrupt

    export("a-v0", days=1)
    with pytest.raises(InputError, match="--force"):
        export("a-v0", days=2)
    with pytest.raises(KeyboardInterrupt):
        export("a-v0", days=2, force=True, progress=interrupt)
    assert [path.name for path in tmp_path.iterdir()] == ["a-v0"]
    assert len(minari.MinariDataset(tmp_path / "a-v0/data")) == 1
    assert len(export("a-v0", days=2, force=True)) == 2
    with pytest.raises(InputError, match="version at the end"):
        export("a")
    (tmp_path / "mine-v0/data").mkdir(parents=True)
    with pytest.raises(InputError, match="not a data set"):
        export("mine-v0", force=True)


def test_a_data_set_of_many_days_is_whole_and_a_full_disk_is_an_error_that_names_it(tmp_path):
    resource = pytest.importorskip("resource")
    folder, limits = tmp_path / "many-v0", resource.getrlimit(resource.RLIMIT_FSIZE)
    export = functools.partial(
        agents.export_dataset, ID, "greedy", folder, reference_days=0, **SMALL
    )
    check_replays(export(days=34))
    resource.setrlimit(resource.RLIMIT_FSIZE, (200_000, limits[1]))
    try:
        with pytest.raises(OSError, match="many-v0/data"):
            export(days=20, force=True)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert len(minari.MinariDataset(folder / "data")) == 34
    assert {path.name for path in tmp_path.iterdir()} == {"many-v0"}
