"""The tasks: each is a problem with fixed arguments, under an id and a short name of its own."""

import json
import warnings

import gymnasium as gym
import numpy as np
import pytest

import agents
import baselines
from baselines.scoring.suites.parts import parts_of
from bss_env.core.registry import resolve_id, task_ids
from scripts.benchmark import _days_in
from tests.agents.small import TINY
from tests.laws import baseline, play
from tests.scripts.test_command import bss  # noqa: F401

RANKED = {"control": "ranked", "hints": False}
TASKS = {
    "city": ("bss_env/City-v0", "station", {"scenario": "city", **RANKED}),
    "motorway": ("bss_env/Motorway-v0", "station", {"scenario": "motorway", **RANKED}),
    "city-week": ("bss_env/CityWeek-v0", "station", {"scenario": "city-week", **RANKED}),
    "expressway-ranked": ("bss_env/ExpresswayRanked-v0", "expressway", RANKED),
    "aggregator-full": ("bss_env/AggregatorFull-v0", "aggregator", {"control": "full"}),
    "volatile": ("bss_env/Volatile-v0", "pricing", {"scenario": "volatile", "control": "full"}),
}


def test_the_command_lists_them(bss):  # noqa: F811
    assert task_ids() == {name: task[0] for name, task in TASKS.items()}
    listed = json.loads(bss("list --json"))
    assert [task for problem in listed.values() for task in problem["tasks"]].count("city") == 1
    assert all(name in listed[problem]["tasks"] for name, (_, problem, _) in TASKS.items())


@pytest.mark.parametrize("name", TASKS)
def test_an_id_alone_is_its_problem_with_the_tasks_arguments(name):
    env_id, problem, arguments = TASKS[name]
    with warnings.catch_warnings(action="error"):  # Gymnasium calls neither out of date.
        env, envs = gym.make(env_id), gym.make_vec(env_id, 2)
        plain = gym.make(resolve_id(problem), **arguments)
    assert resolve_id(name) == env_id
    for one in (env, envs):
        assert (one.scenario, one.control) == (plain.scenario, plain.control)
    np.testing.assert_array_equal(env.reset(seed=0)[0], plain.reset(seed=0)[0])


@pytest.mark.parametrize("name", TASKS)
def test_a_tasks_shipped_agent_beats_greedy(name):
    env = gym.make(resolve_id(name), split="test")
    agent, full, lead = agents.pretrained(env), gym.make(env.spec, control="full"), 0.0
    for seed in range(5):
        env.reset(seed=seed)
        lead += play(env, lambda observation: agent.predict(observation)[0], env.day).earned
        lead -= play(full, baseline("greedy", full), env.day).earned
    assert lead > 0


def test_an_agents_command_names_its_task():
    agent = agents.train("city", algo="es", steps=1, hyperparameters=TINY, n_batteries=20)
    assert agent.about["command"].startswith("bss train city --set n_batteries=20 --option")


def test_agents_and_baselines_of_other_controls_take_part_in_a_tasks_benchmark():
    compact = agents.pretrained(gym.make("bss_env/Expressway-v0"))
    here, there = (
        baselines.benchmark(name, {"compact": compact}, suite=suite, days=3)
        for name, suite in (("expressway-ranked", "v1"), ("expressway", "v0"))
    )
    assert here.summary["gap"].to_dict() == there.summary["gap"].to_dict()
    assert here.about["suite"] == there.about["suite"] | {"name": "v1"}


def test_the_whole_suite_gives_each_task_as_many_days_as_it_has():
    parts = parts_of("v1")
    assert [_days_in(part, parts, 50) for part in parts] == [50, 50, 30, 30, 30, 30]
    for days in (None, 0, 5, 101):  # Those that no task has are left to be refused.
        assert {_days_in(part, parts, days) for part in parts} == {days}
