import json
import subprocess
import sys
import tomllib
from pathlib import Path

import pandas as pd
import pytest

import bss_env
from scripts.main import main

ROOT = Path(__file__).parents[2]
SMALL = "--set slot_minutes=120 --set n_batteries=4 --set customers_per_day=6"
CROWDED = ROOT / "tests/baselines/station/cases/station-crowded.toml"


@pytest.fixture
def bss(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(line, *more, status=0):
        with pytest.raises(SystemExit) as stopped:
            main([*line.split(), *map(str, more)])
        printed = capsys.readouterr()
        assert stopped.value.code == status, printed.err
        return printed.err if status == 2 else printed.out

    return run


def test_the_version_is_the_packages_and_needs_no_compiler():
    command = [sys.executable, "-X", "importtime", "-m", "scripts", "--version"]
    done = subprocess.run(command, capture_output=True, text=True, check=True, cwd=ROOT)
    assert done.stdout == f"bss-env {bss_env.__version__}\n"
    assert "numba" not in done.stderr and "pandas" not in done.stderr


def test_list_names_presets_and_policies(bss):
    station = json.loads(bss("list --json"))["station"]
    assert station["presets"] == ["paper", "urban", "highway", "city", "motorway", "city-week"]
    assert "robust" in station["hindsight"] and "mpc" in station["causal"]
    assert "bss_env/Station-v0" in bss("list")


@pytest.mark.slow
def test_solve_prints_json_and_writes_the_plan(bss):
    found = json.loads(bss("solve station --json --out day --scenario", CROWDED))
    assert [found["value"], found["replayed"]] == pytest.approx([16.735] * 2, rel=1e-3)
    assert set(found) >= {"value", "bound", "gap", "status", "seconds", "replayed", "ledger"}
    assert list(pd.read_csv("day/plan.csv")) == ["slot", "bay", "power_kw", "customer"]
    assert Path("day/plan.png").read_bytes().startswith(b"\x89PNG")
    assert "--force" in bss(f"solve station --out day {SMALL}", status=2)
    assert "optimal" in bss(f"solve station --out day --force {SMALL}")


@pytest.mark.slow
def test_the_demo_scores_ppo_the_heuristics_and_the_optimum_on_the_same_days(bss):
    printed = bss(f"demo --steps 100 --days 2 {SMALL}")
    table = pd.read_csv("runs/station-demo/results.csv")
    names = ["ppo", "threshold", "greedy", "random", "optimal"]
    assert table["policy"].tolist() == names * 2
    assert all(name in printed for name in names)
    again = json.loads(
        bss(f"benchmark station --policy mine=runs/station-demo --days 2 --json {SMALL}")
    )
    assert again["policies"]["mine"]["return"] == pytest.approx(table["return"][::5].mean())


@pytest.mark.slow
def test_an_agent_trained_on_files_is_scored_on_other_files(bss):
    pytest.importorskip("stable_baselines3")
    for year in (2021, 2022):
        hours = pd.date_range(f"{year}-03-01", periods=240, freq="h")
        pd.DataFrame({"time": hours, "price": hours.hour + 30}).to_csv(f"{year}.csv", index=False)
    for day in range(1, 6):
        Path(f"day{day}.dat").write_text(f"2022-6-{day} 8:06:46\r\n2022-6-{day} 9:16:00")
    files = f"--arrivals day1.dat day2.dat day[345].dat --unit EUR/MWh {SMALL} --prices"
    assert "runs/station-ppo" in bss(f"train station --steps 100 {files} 2021.csv")
    bss(f"benchmark station --policy runs/station-ppo --days 2 {files} 2022.csv")
    table = pd.read_csv("runs/station-benchmark/results.csv")
    assert (table["served"] + table["lost"]).eq(2).all()
    assert (table["return"] <= table["bound"] + 1e-6).all()


@pytest.mark.slow
def test_a_users_function_is_a_policy_and_a_second_run_keeps_the_first(bss):
    Path("my_rules.py").write_text(
        "def idle(env):\n    return lambda observation: [-1, -1, -1, 1]\n"
    )
    for _ in range(2):
        found = json.loads(bss(f"benchmark station --policy my_rules:idle --days 1 --json {SMALL}"))
    assert found["policies"]["idle"]["return"] == 0
    assert len(list(Path("runs").glob("*/report.html"))) == 2


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="Its peer is a shell script.")
def test_speed_times_each_size_and_control_and_a_peer_in_its_interpreter(bss):
    peer = Path("python")
    peer.write_text('#!/bin/sh\necho \'{"peer 1.0": {"1": 123.4}}\'')
    peer.chmod(0o755)
    rows = json.loads(bss(f"speed station --seconds 0 --steps-only --json --peer python {SMALL}"))[
        "tables"
    ]["steps"]
    rates = {row.pop("simulator"): row for row in rows}
    assert rates["peer 1.0"] == {"1": 123, "16": None, "256": None, "4096": None}
    for control in ("compact", "full"):
        assert [rate > 0 for rate in rates[f"station, {control}"].values()] == [True] * 4
    assert "has none of the peers" in bss("speed station --peer", sys.executable, status=2)


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="the peers are shell scripts")
def test_a_rate_is_held_against_the_peers_best_and_the_earlier_version(bss):
    for name, printed in {"peer": '{"chargax 1": {"1": 2, "9": 1e12}}', "earlier": "0.5"}.items():
        Path(name).write_text(f"#!/bin/sh\necho '{printed}'")
        Path(name).chmod(0o755)
    line = "speed --seconds 0 --json --target step-station"
    found = json.loads(bss(f"{line} --target step-pricing --peer peer --earlier earlier"))
    station, pricing = found["tables"]["targets"]
    assert (station["met"], pricing["met"]) == (False, True)
    assert 0 < station["measured"] < 1e-3 and pricing["measured"] > 3
    (alone,) = json.loads(bss(line))["tables"]["targets"]
    assert alone["met"] is None and "--peer" in alone["detail"]


@pytest.mark.slow
def test_a_quick_training_does_not_meet_its_target_with_a_weak_agent(bss, monkeypatch):
    weak = ("--algo", "es", "--steps", "1", "--optimum-days", "0")
    monkeypatch.setattr("scripts.targets.TRAINING", weak)
    monkeypatch.setattr("scripts.targets._WARM_UP_STEPS", "1")
    (row,) = json.loads(bss("speed --json --target train"))["tables"]["targets"]
    agent, threshold = map(float, row["detail"].removeprefix("earns ").split(", threshold"))
    assert agent < threshold and row["met"] is False


def test_a_target_takes_no_setting_that_it_would_ignore(bss):
    assert "step-station" in bss("speed --target step-statoin", status=2)
    assert "its own scenario" in bss("speed --target frames --set n_batteries=3", status=2)
    assert "--target step-pricing" in bss("speed --earlier python", status=2)


@pytest.mark.slow
def test_memory_grows_with_the_environments_and_not_with_the_steps(bss):
    line = f"speed station --seconds 0 --grow num_envs --long-run 2000000 --json {SMALL}"
    tables = json.loads(bss(line))["tables"]
    assert [8 < row["memory"] < 10.5 for row in tables["growth"]] == [True, True]
    (held,) = tables["long_run"]
    assert held["MB at the end"] == pytest.approx(held["MB after a day"], rel=0.01)
    assert 'no number "bays"' in bss("speed station --grow bays", status=2)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("line", "file"), [("solve", "solution.json"), ("benchmark --days 1", "report.html")]
)
def test_files_are_written_even_if_nobody_reads_the_output(bss, monkeypatch, line, file):
    def closed(value):
        raise OSError("The pipe is closed.")

    monkeypatch.setattr("scripts.output.print_json", closed)
    bss(f"{line} station --json --out run {SMALL}", status=2)
    assert Path("run", file).exists()


def test_inspect_says_how_a_file_is_read(bss):
    Path("p.csv").write_text(
        "time;price EUR/MWh\n" + "".join(f"13.03.2024 {h}:00;50,5\n" for h in range(24))
    )
    found = json.loads(bss("inspect p.csv --json"))
    assert (found["kind"], found["dates"]) == ("prices", ["2024-03-13"] * 2)
    assert "0.0505" in bss("inspect p.csv")


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("solve statoin", "Choose from: station"),
        ("solve nowhere:Env-v0", "cannot be imported"),
        ("solve station --set n_bateries=3", 'Did you mean "n_batteries"'),
        ("solve station --set efficiency=80", "efficiency is 80"),
        ("solve station --set efficiency", "KEY=VALUE"),
        ("solve station --scenario urbn", "urban"),
        ("solve station --prices none.csv", "none.csv"),
        ("solve station --method optimum", "optimal"),
        ("solve station --option gap=wide", "gap"),
        ("solve station --option method=milp", "method"),
        ("benchmark station --policy gredy", 'Did you mean "greedy"'),
        ("benchmark station --policy runs/none", "does not exist"),
        ("benchmark station --policy none:policy", "cannot be imported"),
        ("benchmark station --days 0", "days is 0"),
        ("train station --algo xyz", "ppo"),
        ("inspect none.csv", "none.csv"),
    ],
)
def test_a_mistake_gets_one_plain_line(bss, line, cause):
    (message,) = bss(line, status=2).splitlines()
    assert message.startswith("Error: ") and cause in message


def test_training_without_the_extra_says_how_to_install_it(bss, monkeypatch):
    monkeypatch.setitem(sys.modules, "stable_baselines3", None)
    assert 'pip install ".[rl]"' in bss("train station", status=2)


def test_help_imports_none_of_the_heavy_packages():
    command = [sys.executable, "-X", "importtime", "-m", "scripts", "solve", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True, cwd=ROOT)
    assert "--time-limit" in done.stdout
    assert "typer" in done.stderr and "numpy" not in done.stderr


def test_every_package_is_listed_for_installing():
    setup = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]
    found = [
        ".".join([name, *path.parent.relative_to(ROOT / folder).parts])
        for name, folder in setup["package-dir"].items()
        for path in (ROOT / folder).rglob("__init__.py")
    ]
    assert sorted(found) == sorted(setup["packages"])
