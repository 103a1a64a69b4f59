import io
import json
import shlex

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

import agents
import baselines
from agents.config import prepare
from bss_env import InputError
from scripts.main import main
from tests.agents.small import ID, SMALL, TINY, quick, weights


def test_an_agent_brings_its_control_and_foresight_to_the_benchmark():
    policies = {"seer": quick(foresight=True), "full": quick(control="full")}
    summary = baselines.benchmark(ID, policies, days=1, **SMALL).summary
    assert summary["knows"][["seer", "full"]].tolist() == ["hindsight", "causal"]
    assert summary["days"].eq(1).all()


def test_an_agent_that_does_not_fit_says_what_differs():
    other = SMALL | {"n_batteries": 9, "swap_price": 0.9, "control": "compact"}
    with pytest.raises(InputError, match=r"trained with n_batteries = 4 \(here 9\)\.$"):
        quick().check_fit(gym.make(ID, **other))


def test_a_file_that_is_no_agent_is_refused(tmp_path):
    path = tmp_path / "agent.npz"
    quick().save(path)
    whole, arrays = path.read_bytes(), dict(np.load(path))
    later = json.dumps(json.loads(arrays["about"].tobytes()) | {"format": 4}).encode()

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


@pytest.mark.parametrize("value", [np.nan, np.inf])
def test_an_observation_that_is_not_finite_is_refused_by_its_name(value):
    env = gym.make(ID)
    agent, rows = agents.pretrained(env), np.tile(env.reset(seed=0)[0], (3, 1))
    rows[2, 1], name = value, env.unwrapped.observation_names[1]
    with pytest.raises(InputError, match=f'"{name}" in row 2 is {value}'):
        agent.predict(rows)
    with pytest.raises(InputError, match=f'"{name}" is {value}'):
        agent.predict(rows[2])


def test_the_recorded_command_makes_the_same_agent_and_names_no_folder(tmp_path, monkeypatch):
    hours = pd.date_range("2024-03-01", periods=24 * 6, freq="h")
    prices = pd.Series(np.arange(len(hours)) % 31 + 20.0, hours, name="EUR/MWh")
    prices.to_csv(tmp_path / "my prices.csv", index_label="time")
    keys = {"scenario": "urban", "prices": tmp_path / "my prices.csv", "control": "full"}
    keys |= {"price_unit": "EUR/MWh", "arrivals": [{"slot": 3, "soc": 0.2}]}
    agent = quick(seed=5, hyperparameters=TINY | {"ignore": ["price_in_1*"]}, **keys)
    assert str(tmp_path) not in json.dumps(agent.about)
    assert agent.about["cpu_seconds"] >= 0 and "--scenario urban" in agent.about["command"]
    monkeypatch.chdir(tmp_path)
    with pytest.raises(SystemExit) as ended:
        main([*shlex.split(agent.about["command"])[1:], "--optimum-days=0", "--out=again"])
    assert ended.value.code == 0
    again = agents.load("again")
    assert (weights(again), again.about["command"]) == (weights(agent), agent.about["command"])
    assert quick(prices=prices / 1000).about["command"] is None


def test_keys_given_to_a_registered_variant_win_over_its_own():
    spec, variant = gym.spec(ID), "mine/Variant-v0"
    gym.register(
        variant, spec.entry_point, vector_entry_point=spec.vector_entry_point, kwargs=SMALL
    )
    try:
        agent = agents.train(variant, algo="es", steps=96, hyperparameters=TINY, n_batteries=5)
    finally:
        del gym.registry[variant]
    agent.check_fit(gym.make(ID, **SMALL | {"n_batteries": 5}))


class OwnEnv(type(gym.make(ID).unwrapped)):
    pass


def test_the_command_of_an_environment_from_outside_names_its_module():
    gym.register("mine/Own-v0", OwnEnv, vector_entry_point=gym.spec(ID).vector_entry_point)
    try:
        command = prepare("mine/Own-v0", {}, "es").about["command"]
    finally:
        del gym.registry["mine/Own-v0"]
    assert command.startswith(f"bss train {__name__}:mine/Own-v0 ")
