"""The examples run, on public names alone."""

import ast
import importlib
import json
import re
import shlex
import subprocess
import sys
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

import baselines
from baselines import catalog
from bss_env.core import registry
from scripts.main import main

ROOT = Path(__file__).parents[1]
EXAMPLES = sorted((ROOT / "examples").glob("*.py"))
DEPOT = "examples.depot:mine/Depot-v0"


@pytest.fixture(autouse=True)
def apart(tmp_path, monkeypatch):
    """What an example registers is forgotten after each test."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(registry, "_IDS", dict(registry._IDS))
    monkeypatch.setattr(catalog, "_CATALOGS", dict(catalog._CATALOGS))
    before = set(gym.registry)
    yield
    for env_id in set(gym.registry) - before:
        del gym.registry[env_id]
    for name in [name for name in sys.modules if name.startswith("examples")]:
        del sys.modules[name]


@pytest.fixture
def bss(capsys):
    def run(line):
        with pytest.raises(SystemExit) as stopped:
            main(shlex.split(line))
        printed = capsys.readouterr()
        assert stopped.value.code == 0, printed
        return printed.out

    return run


def example(name):
    return importlib.import_module(f"examples.{name}")


@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: path.name)
def test_an_example_uses_only_exported_names_and_is_in_the_manual(path):
    ours, used = ("agents", "baselines", "bss_env"), set()
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.ImportFrom) and node.module.startswith(ours):
            used |= {(node.module, alias.name) for alias in node.names}
        elif isinstance(node, ast.Attribute) and getattr(node.value, "id", None) in ours:
            used.add((node.value.id, node.attr))
    assert used
    assert [name for home, name in used if name not in importlib.import_module(home).__all__] == []
    assert f"../examples/{path.name}" in (ROOT / "docs/extending.md").read_text("utf-8")


@pytest.mark.slow
def test_plain_stable_baselines_trains_and_is_scored(capsys):
    pytest.importorskip("stable_baselines3")
    example("train_sb3").main(steps=1, days=1)
    assert re.search(r"ppo +causal", capsys.readouterr().out)


@pytest.mark.slow
def test_your_own_policy_is_scored_from_python_and_from_the_command(capsys, bss):
    example("own_policy").main(days=2)
    assert re.search(r"mine +causal", capsys.readouterr().out)
    assert "EarlyClosing" in bss(
        "benchmark station --policy examples.own_policy:EarlyClosing --days 1"
    )


def test_your_own_reward_is_the_ledger_less_its_term(capsys):
    example("own_reward").main()
    lines = capsys.readouterr().out.splitlines()
    assert len(lines) == 2
    for money, lost, reward in (map(float, re.findall(r"-?[\d.]+", line)) for line in lines):
        assert lost > 0 and reward == pytest.approx(money - 5 * lost, abs=0.011)


@pytest.mark.slow
def test_your_own_variant_has_its_keys_wherever_its_id_is_used(capsys, bss):
    example("own_variant").main(days=1)
    assert "(256, " in capsys.readouterr().out
    bss("solve examples.own_variant:mine/SmallStation-v0 --out day")
    assert json.loads(Path("day/solution.json").read_text())["scenario"]["n_batteries"] == 6


def test_the_agents_of_the_pricing_game_change_their_profits(capsys):
    example("multi_agent_pricing").main(turns=4)
    found = re.findall(r"(\w+): profit from (\S+) to (\S+)", capsys.readouterr().out)
    assert [agent for agent, _, _ in found] == ["dso", "cno_0", "cno_1"]
    assert any(float(last) > float(first) for _, first, last in found)


def test_the_depots_optimum_is_what_arithmetic_gives():
    """The battery goes out, is charged in the hour at 2, and goes out again: 10 − 2 + 10."""
    depot = example("depot")
    env = gym.make("mine/Depot-v0", n_batteries=1, hours=4)
    env.reset(options={"day": depot.DepotDay((1, 5, 2, 1), (1, 0, 0, 2))})
    best = baselines.solve(env)
    assert (best.value, best.bound, best.replayed, best.status) == (18, 18, 18, "optimal")


def test_the_depot_is_a_gymnasium_environment_and_its_vector_agrees():
    example("depot")
    check_env(gym.make("mine/Depot-v0"), skip_render_check=True)
    native, singles = (
        gym.make_vec("mine/Depot-v0", 3, mode, hours=4) for mode in ("vector_entry_point", "sync")
    )
    np.testing.assert_array_equal(native.reset(seed=1)[0], singles.reset(seed=1)[0])
    for actions in np.random.default_rng(0).uniform(-1, 1, (11, 3, 1)):
        np.testing.assert_equal(native.step(actions)[:4], singles.step(actions)[:4])


@pytest.mark.slow
def test_the_command_solves_the_depot_and_tries_its_laws(bss):
    found = json.loads(bss(f"solve {DEPOT} --set n_chargers=2 --json --out day"))
    assert found["replayed"] == pytest.approx(found["bound"])
    assert Path("day/plan.csv").read_text().startswith("step,charge")
    assert "The laws held." in bss(f"laws {DEPOT} --scenarios 20")


@pytest.mark.slow
def test_the_command_trains_on_the_depot_and_benchmarks_the_agent(bss):
    bss(f"train {DEPOT} --algo es --steps 2000 --set hours=4 --out es")
    line = f"benchmark {DEPOT} --policy es --days 3 --set hours=4 --json --out scores"
    scored = json.loads(bss(line))["policies"]
    assert scored["optimal"]["gap"] == pytest.approx(0) and scored["greedy"]["gap"] > 0
    assert scored["es"]["gap"] >= 0 and Path("scores/report.html").exists()


@pytest.mark.slow
def test_the_depot_runs_as_a_program():
    program = (
        f"import runpy; runpy.run_path({str(ROOT / 'examples/depot.py')!r}, run_name='__main__')"
    )
    done = subprocess.run([sys.executable, "-c", program], cwd=ROOT, capture_output=True, text=True)
    assert re.search(r"optimal +hindsight", done.stdout), done.stderr


@pytest.mark.parametrize(("fee", "chargers"), [(100, 3), (0, 0)])
def test_constant_finds_the_depots_one_best_action(fee, chargers):
    """A charge costs 5.5 on average, and vans take every battery that there is."""
    env = gym.make(DEPOT, fee=fee, vans_per_hour=20)
    action = baselines.make_policy("constant", env, steps=24_000).action
    assert np.rint((action[0] + 1) / 2 * 3) == chargers
