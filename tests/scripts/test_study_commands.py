import io
import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

import baselines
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
