import io
import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

import baselines
from baselines.scoring.tasks import Contest
from bss_env.station import StationScenario
from scripts.listing import simulator_types
from tests.bss_env.core.test_scenario_toml import TARIFF
from tests.scripts.test_command import ROOT, SMALL, bss  # noqa: F401

pytestmark = pytest.mark.filterwarnings("ignore::bss_env.DataWarning")


def write_log(day):
    Path("logs").mkdir(exist_ok=True)
    times = (f"2024-05-{day:02} {hour}:{7 * hour % 60:02}:11\n" for hour in (8, 9, 13, 17))
    Path(f"logs/{day:02}.csv").write_text("time\n" + "".join(times))


@pytest.mark.parametrize("name", ["station", "aggregator", "expressway", "pricing"])
def test_a_printed_scenario_loads_back_and_inspect_finds_its_problem(bss, name):  # noqa: F811
    kind = simulator_types()[name].scenario_type
    preset = list(kind.presets)[-1]
    Path("my.toml").write_text(bss(f"scenario {name} --scenario {preset}"), encoding="utf-8")
    assert kind.load("my.toml") == kind.load(preset)
    found = json.loads(bss("inspect my.toml --json"))
    assert (found["environments"], found["preset"], found["changed"]) == ([name], preset, {})


def test_one_command_writes_a_users_station_whose_folder_of_logs_can_grow(bss):  # noqa: F811
    Path("tariff.csv").write_text(TARIFF.replace("EUR", "CNY"))
    for day in range(1, 7):
        write_log(day)
    line = "scenario station --scenario urban --prices tariff.csv --arrivals logs --out my/a.toml"
    line += " --set n_batteries=20 --set export_limit_kw=0 --set currency=CNY"
    bss(line)
    assert "--force" in bss(line, "--set", "n_batteries=2", status=2)
    bss("scenario station --scenario my/a.toml --set swaps_per_slot=none --out b.toml")
    write_log(7)
    keys = {"n_batteries": 20, "export_limit_kw": 0, "currency": "CNY", "swaps_per_slot": None}
    keys["energy_surcharge"] = 0  # A tariff is all that its user pays.
    wanted = StationScenario.load("urban", prices="tariff.csv", arrivals="logs", **keys)
    assert StationScenario.load("b.toml") == wanted and len(wanted.arrivals) == 7
    said = bss("inspect my/a.toml")
    assert "96 slots of 15 minutes" in said and "and 4 more" in said
    assert "but currency is JPY" in bss("inspect my/a.toml --set currency=JPY")
    shutil.rmtree("logs")
    assert "arrivals: " in bss("inspect my/a.toml", status=2)


@pytest.mark.parametrize(
    ("text", "line", "message"),
    [
        ("n_batterys = 3\ngrid_limit_kw = 3", "", 'Did you mean "n_batteries"'),
        ("n_piles = -1", "", "n_piles is -1"),
        ("n_piles = 3", "--kind station", 'no key "n_piles"'),
        ("n_vans = 3", "", "--kind ENV"),
        ("days = 1", "--set days=0", "days is 0"),
        ("days = 1", "--unit MWh", "for data files"),
        ("days = 1", "other.toml", "alone"),
        ('prices = "my.toml"', "", "my.toml"),
    ],
)
def test_inspect_names_a_scenarios_fault(bss, text, line, message):  # noqa: F811
    Path("my.toml").write_text(text)
    assert message in bss(f"inspect my.toml {line}", status=2)


def test_hourly_prices_in_quarter_hours_get_a_note(bss):  # noqa: F811
    Path("my.toml").write_text(f"prices = {[0.05] * 24}\ngrid_limit_kw = 50")
    assert "lasts 6 hours" in bss("inspect my.toml")
    assert "lasts" not in bss("inspect my.toml --set slot_minutes=60")


def test_an_episode_is_the_benchmarks_day(bss):  # noqa: F811
    printed = bss(f"episode station --policy threshold --seed 1 --state {SMALL}")
    frame = pd.read_csv(io.StringIO(printed))
    keys = {"slot_minutes": 120, "n_batteries": 4, "customers_per_day": 6}
    results = baselines.benchmark("station", ["threshold"], days=2, gap=0.5, **keys)
    rows = results.table.set_index(["policy", "day"])
    assert frame["reward"].sum() == pytest.approx(rows["return"]["threshold", 1])
    assert frame["time"].tolist()[:2] == ["00:00", "02:00"] and "power_kw_3" in frame


@pytest.fixture
def no_charts(monkeypatch):
    monkeypatch.setattr("bss_env.core.plotting.save_figure", lambda *_: None)


def test_a_sweep_reads_each_form_of_value_and_report_writes_its_table(bss, no_charts):  # noqa: F811
    line = "sweep station --policy greedy --days 2 --set slot_minutes=120 --out run --json"
    line += " --vary export_limit_kw=0,none --vary arrival_soc=[0.1,0.2],[0.5,0.6]"
    rows = json.loads(bss(line))["summary"]
    assert [(row["export_limit_kw"], row["arrival_soc"]) for row in rows][1:3] == [
        ("0", "[0.5, 0.6]"),
        ("none", "[0.1, 0.2]"),
    ]
    assert not list(Path("run").glob("*.journal")) and "--force" in bss(line, status=2)
    assert bss("report run --format latex,markdown").split() == [
        str(Path("run", name)) for name in ("table.tex", "table.md")
    ]
    assert f"{abs(rows[0]['return']):.2f}" in Path("run/table.tex").read_text()


def test_a_set_key_may_rest_on_a_varied_one(bss, no_charts):  # noqa: F811
    line = "sweep aggregator --policy greedy --days 1 --set full_at_start=70 --vary n_batteries="
    assert "aggregator" in bss(f"{line}80,90").lower()
    assert "No point with n_batteries=60" in bss(f"{line}60,90", status=2)


def test_an_interrupted_sweep_goes_on(bss, no_charts, monkeypatch, caplog):  # noqa: F811
    line = f"sweep station --policy greedy --days 2 --vary charger_kw=5,10 {SMALL}"
    play = Contest.play

    def stop_at_the_second_point(contest, task):
        if contest.env.scenario.charger_kw == 10:
            raise KeyboardInterrupt
        return play(contest, task)

    with monkeypatch.context() as patch:
        patch.setattr(Contest, "play", stop_at_the_second_point)
        bss(line, status=130)
    bss(line)
    assert "has 2 of the policies' 4 rows" in caplog.text
    assert len(pd.read_csv("runs/station-sweep/days.csv")) == 4


def test_report_takes_the_results_of_the_first_release(bss):  # noqa: F811
    bss("report --format markdown --out paper", ROOT / "tests/stored/format-1/results")
    assert "| **optimal** |" in Path("paper/table.md").read_text()


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("sweep station --vary n_batteries", "KEY=VALUE"),
        ("sweep station --vary n_batteries=1,,2", "empty value"),
        ("sweep station --vary days=1 --vary days=2", "varied twice"),
        ("sweep station --vary days=1,2 --set days=3", "both set and varied"),
        ("sweep station --vary scenario=paper,urban", "no key of a scenario"),
        ("sweep station --vary prices=a.csv,b.csv", "a.csv: no such file"),
        ("sweep station --vary days=1,2 --set n_batteries=0", "n_batteries is 0"),
        ("scenario station --out .", "is a folder"),
        ("scenario station --set control=full", "no key"),
        ("report absent", "neither a benchmark nor a sweep"),
    ],
)
def test_a_mistake_gets_a_plain_line(bss, line, message):  # noqa: F811
    assert message in bss(line, status=2)
