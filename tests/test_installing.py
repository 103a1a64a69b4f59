"""What an install promises. `.ci/installs` makes real ones."""

import fnmatch
import importlib
import os
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())
SETUP = PROJECT["tool"]["setuptools"]

USE_EVERYTHING = """
import sys
import gymnasium as gym
import numpy as np
import agents, baselines
from baselines.catalog import catalog_of
from baselines.laws.runner import trials_of
from bss_env.core.registry import environment_ids
from scripts.main import app

for env_id in environment_ids().values():
    catalog = catalog_of(gym.make(env_id))
    trials = trials_of(catalog)
    keys = trials.scenario(np.random.default_rng(1), True) if trials else {"rounds": 1}
    envs = gym.make_vec(env_id, 2, **keys)
    envs.reset(seed=0)
    envs.step(envs.action_space.sample())
    for name in [*catalog.methods, *catalog.policies]:
        role = {"role": "dso"} if name == "algorithm-1" else {}
        env = gym.make(env_id, control="full", **keys, **role)
        observation, _ = env.reset(seed=0)
        if name in catalog.methods:
            assert np.isfinite(baselines.solve(env, name, time_limit=0.2).replayed)
        else:
            baselines.make_policy(name, env).predict(observation)
app("benchmark aggregator --policy greedy --days 1".split(), standalone_mode=False)
agent = agents.load(sys.argv[1])
agent.predict(np.zeros(len(agent.about["observation_names"])))
extras = {"torch", "stable_baselines3", "sb3_contrib", "tensorboard", "ray", "minari"}
print("imported:", *extras & set(sys.modules))
"""


def python(folder, *arguments):
    """Runs with the folder first on the path and the checkout after it, as an install would be."""
    return subprocess.run(
        [sys.executable, *map(str, arguments)],
        cwd=folder,
        env=os.environ | {"PYTHONPATH": str(ROOT)},
        capture_output=True,
        text=True,
    )


@pytest.mark.slow
def test_every_environment_solver_rule_and_saved_agent_works_and_imports_no_extra(tmp_path):
    done = python(tmp_path, "-c", USE_EVERYTHING, ROOT / "tests/stored/format-1/agent.npz")
    assert done.returncode == 0, done.stderr
    assert done.stdout.splitlines()[-1] == "imported:"


@pytest.fixture
def project(tmp_path):
    for name in ("agents", "baselines"):
        (tmp_path / name).mkdir()
        (tmp_path / name / "__init__.py").write_text("mine = True\n")
    return tmp_path


@pytest.mark.slow
def test_the_environments_work_beside_a_users_own_agents_and_baselines(project):
    program = (
        "import agents, baselines, bss_env, gymnasium as gym\n"
        "assert agents.mine and baselines.mine\n"
        "for env_id in [one for one in gym.registry if one.startswith('bss_env/')]:\n"
        "    for env in (gym.make(env_id), gym.make_vec(env_id, 2)):\n"
        "        env.reset(seed=0)\n"
        "        env.step(env.action_space.sample())\n"
        "    print(env_id)\n"
    )
    done = python(project, "-c", program)
    assert done.returncode == 0, done.stderr
    assert len(done.stdout.split()) == 4 + 6  # The problems, and the tasks


@pytest.mark.slow
def test_the_command_works_beside_them(project):
    """As an installed command is, this one is in another folder."""
    (project / "bin").mkdir()
    (project / "bin/bss").write_text("from scripts.main import main\nmain()\n")
    done = python(project, "bin/bss", "list")
    assert done.returncode == 0 and "station" in done.stdout, done.stderr


@pytest.mark.parametrize("mine", ["agents/__init__.py", "baselines/__init__.py", "agents.py"])
def test_the_command_says_what_hides_a_package_of_its_own(tmp_path, mine):
    (tmp_path / mine).parent.mkdir(exist_ok=True)
    (tmp_path / mine).touch()
    done = python(tmp_path, "-m", "scripts", "list")
    (message,) = done.stderr.splitlines()
    assert done.returncode == 2
    assert message.startswith(f"Error: {tmp_path.resolve() / Path(mine).parts[0]} hides")


def folder_of(package):
    top, *rest = package.split(".")
    return ROOT.joinpath(SETUP["package-dir"][top], *rest)


def test_every_file_in_a_package_is_listed_for_installing():
    listed = {
        path
        for package in SETUP["packages"]
        for name, patterns in SETUP["package-data"].items()
        if fnmatch.fnmatch(package, name)
        for pattern in ("*.py", *patterns)
        for path in folder_of(package).glob(pattern)
    }
    found = {
        path
        for top in SETUP["package-dir"]
        for path in folder_of(top).rglob("*")
        if path.is_file() and "__pycache__" not in path.parts and path.name[0] != "."
    }
    assert found - listed == set()
    assert all(folder_of(top) / "py.typed" in found for top in SETUP["package-dir"])


def test_every_exported_name_exists():
    for package in SETUP["packages"]:
        module = importlib.import_module(package.replace("bss_cli", "scripts"))
        assert [name for name in getattr(module, "__all__", ()) if not hasattr(module, name)] == []


def test_every_dependency_has_a_lower_bound_for_ci_to_try():
    extras = PROJECT["project"]["optional-dependencies"]
    lists = [PROJECT["project"]["dependencies"], *(extras[one] for one in extras if one != "dev")]
    loose = [one for own in lists for one in own if not re.fullmatch(r"[\w\[\]-]+>=[\d.]+", one)]
    assert loose == []


@pytest.mark.skipif(not (ROOT / ".ci").exists(), reason="An sdist has no .ci.")
def test_ci_runs_the_readmes_commands_before_it_installs_any_other_extra():
    script, readme = (ROOT / ".ci/run").read_text(), (ROOT / "README.md").read_text("utf-8")
    on_3_11 = script.partition("enter_venv 3.11")[2]
    *first, last = re.findall(r"^(pip install .*?) \|\|", on_3_11, re.M)
    assert first == re.findall(r"^pip install .*", readme, re.M)
    installed = re.findall(r"\[([\w,]+)\]", last)[0].split(",")
    on_3_13 = re.findall(r'\[([\w,]+)\]" "pulp>=4"', script)[0].split(",")
    assert {*installed, *on_3_13} == set(PROJECT["project"]["optional-dependencies"])
