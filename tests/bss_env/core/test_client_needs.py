"""What other libraries need of every environment. `tests/clients` runs the libraries themselves."""

import collections
import datetime
import json

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from gymnasium.envs.registration import EnvSpec

from bss_env import DiscreteActions, InputError, UniformInfo
from tests.test_every_problem import (
    PRESETS,
    every_preset_and_control,
    every_problem,
    random_actions,
)

STATION = "bss_env/Station-v0"


def infos_of_a_day(env, act=None):
    act, ended = act or random_actions(env), False
    infos = [env.reset(seed=1)[1]]
    while not ended:
        *_, ended, _, info = env.step(act(None))
        infos.append(info)
    return infos


@every_preset_and_control
def test_the_cost_is_the_customers_lost_in_the_step_and_one_for_any_cut(env_id, preset, control):
    env = gym.make(env_id, scenario=preset, control=control)
    infos_of_a_day(env)  # The next day's count must start afresh.
    infos = infos_of_a_day(env)
    assert sum(info["cost_lost"] for info in infos) == infos[-1].get("lost", 0)
    for info in infos:
        largest = max(info[name] for name in env.info_names[:-2])
        assert info["cost_lost"] >= 0
        assert info["cost"] - info["cost_lost"] in ((0, 1) if 0 < largest < 1 else (largest > 0,))


def test_a_customer_is_a_cost_in_the_slot_in_which_they_are_turned_away():
    arrivals = [{"slot": slot, "soc": 0.2} for slot in (1, 1, 3)]
    env = gym.make(STATION, control="full", n_batteries=2, prices=[0.1] * 4, arrivals=arrivals)
    infos = infos_of_a_day(env, lambda _: [0, 0, -1, -1])
    assert [info["cost"] for info in infos] == [0, 0, 2, 0, 1]


@every_problem
def test_every_info_has_the_keys_of_resets_as_numpy_numbers_and_only_the_last_has_more(env_id):
    first, *middle, last = infos = infos_of_a_day(gym.make(env_id))
    assert all(list(info) == list(first) for info in middle) and "ledger" in last
    assert {info[name].dtype for info in infos for name in first} == {np.dtype(float)}
    assert all(isinstance(info, collections.OrderedDict) for info in infos)  # For Minari
    assert json.loads(json.dumps(last)) == last and repr(first) == repr(dict(first))


@every_problem
def test_a_uniform_info_has_the_settlement_in_flat_keys_that_are_always_there(env_id):
    last = infos_of_a_day(gym.make(env_id))[-1]
    last |= {f"ledger_{line}": amount for line, amount in last.pop("ledger").items()}
    infos = infos_of_a_day(UniformInfo(gym.make(env_id)))
    assert infos[-1] == last and infos[0] == dict.fromkeys(last, 0)
    assert all(list(info) == list(infos[0]) for info in infos)
    assert {type(value) for info in infos for value in info.values()} == {np.float64}


@every_problem
def test_frameskip_is_refused_as_python_would_refuse_it(env_id):
    with pytest.raises(TypeError, match="unexpected keyword argument 'frameskip'") as refusal:
        gym.make(env_id, frameskip=1)
    assert isinstance(refusal.value, InputError)


@pytest.mark.parametrize(("env_id", "preset"), PRESETS)
def test_the_spec_of_a_scenario_object_survives_json(env_id, preset):
    plain = gym.make(env_id, scenario=preset)
    assert EnvSpec.from_json(plain.spec.to_json()) == plain.spec
    env = gym.make(env_id, scenario=plain.scenario)
    assert env.spec.kwargs["scenario"] is plain.scenario
    assert gym.make(EnvSpec.from_json(env.spec.to_json())).scenario == plain.scenario


def test_arrays_paths_and_dates_survive_json_and_a_table_is_refused(tmp_path):
    prices = pd.Series(50.0, pd.date_range("2024-03-01", periods=72, freq="h"), name="EUR/MWh")
    prices.to_csv(tmp_path / "prices.csv", index_label="time")
    for keys in (
        {"prices": np.full(96, 0.05), "n_batteries": np.int64(6)},
        {"prices": tmp_path / "prices.csv", "date": datetime.date(2024, 3, 2)},
    ):
        env = DiscreteActions(gym.make(STATION, **keys), 2)
        again = gym.make(EnvSpec.from_json(env.spec.to_json()))
        assert again.unwrapped.scenario == env.unwrapped.scenario
        assert again.action_masks().tolist() == [True] * 16
        envs = gym.make_vec(STATION, 2, autoreset_mode=gym.vector.AutoresetMode.SAME_STEP, **keys)
        again = gym.make_vec(EnvSpec.from_json(envs.spec.to_json()))
        assert (again.scenario, again.autoreset_mode) == (envs.scenario, envs.autoreset_mode)
    with pytest.raises(InputError, match=r"prices is a Series.*Save it to a file"):
        gym.make(STATION, prices=prices).spec.to_json()


def test_a_notebook_gets_a_picture_and_a_table_in_which_text_stays_text():
    env = gym.make(STATION, n_batteries=7, price_column="<b>")
    env.reset(seed=0)
    assert env.figure()._repr_png_().startswith(b"\x89PNG")
    table = env.scenario._repr_html_()
    assert "<td>n_batteries</td><td>7</td>" in table and "&lt;b&gt;" in table
