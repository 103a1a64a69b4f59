import datetime as dt
import enum
import shutil
import tomllib
from pathlib import Path

import pandas as pd
import pytest

from bss_env import InputError, Scenario
from bss_env.aggregator import AggregatorScenario
from bss_env.core.keys import keys_of
from bss_env.expressway import ExpresswayScenario
from bss_env.pricing import PricingScenario
from bss_env.station import StationScenario

KINDS = (StationScenario, AggregatorScenario, ExpresswayScenario, PricingScenario)
TARIFF = "hour,price (EUR/MWh)\n" + "".join(f"{hour},{40 + hour}\n" for hour in range(24))


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def loaded(text, kind=StationScenario):
    Path("typed.toml").write_text(text, encoding="utf-8")
    return kind.load("typed.toml")


@pytest.mark.parametrize(("kind", "preset"), [(k, name) for k in KINDS for name in k.presets])
def test_every_preset_lists_every_key_and_loads_back_equal(kind, preset):
    scenario = kind.load(preset)
    text = scenario.to_toml()
    assert loaded(text, kind) == scenario
    entries = tomllib.loads(text)
    assert (entries.pop("format"), entries.pop("preset")) == (1, preset)
    assert set(entries) == {key for key, value in scenario if value is not None}
    words = " ".join(text.replace("\n# ", " ").split())
    for key in keys_of(kind):
        assert f"[{key.unit}] " * bool(key.unit) + key.description in words
        assert f" {key.name} =" in words


@pytest.mark.parametrize("base", StationScenario.presets)
def test_a_scenario_is_the_same_whichever_preset_its_file_builds_on(base):
    for preset in StationScenario.presets:
        scenario = StationScenario.load(preset)
        assert loaded(scenario.to_toml(base)) == scenario


@pytest.mark.parametrize(
    "scenario",
    [
        StationScenario.load("city", price_forecast=None, export_limit_kw=None, swaps_per_slot=2),
        StationScenario(arrivals=[{"time": "8:15", "soc": 0.1 + 0.2}, {"slot": 3, "soc": 1e-7}]),
        StationScenario(arrivals=[], price_column='"\\\n\x7f中😀', initial_soc=[0.5] * 13),
        ExpresswayScenario(n_batteries=[3, 4], arrivals=[{"slot": 1, "soc": 0.3, "count": 2}]),
        PricingScenario(stations=[{"node": 7, "operator": 0, "bus": 4}], tariff=[[0.1] * 6]),
    ],
)
def test_changed_keys_of_every_form_load_back_equal(scenario):
    assert type(scenario).load(scenario.save("mine.toml")) == scenario


def test_a_users_own_keys_load_back_even_if_one_is_called_preset():
    class Colour(enum.Enum):
        RED = "red"

    class Own(Scenario):
        preset: str = "mine"
        mode: str | None = "none"
        colour: Colour = Colour.RED
        weights: dict[str, float] = {"a b": 1.0}  # noqa: RUF012
        opens: dt.date = dt.date(2024, 1, 2)

    for scenario in (Own(), Own(mode=None, preset="other")):
        assert loaded(scenario.to_toml(), Own) == scenario


def test_a_file_builds_on_the_preset_that_it_names_and_else_on_paper():
    assert loaded('preset = "urban"\nn_batteries = 9') == StationScenario.load(
        "urban", n_batteries=9
    )
    assert loaded("n_batteries = 9") == StationScenario(n_batteries=9)
    assert loaded('preset = "city"\nswaps_per_slot = 2').swap_minutes is None
    assert loaded('preset = "urban"\nunset = ["swaps_per_slot"]').swaps_per_slot is None
    assert loaded('price_column = "none"').price_column == "none"


def test_a_saved_file_finds_its_data_after_the_project_has_moved():
    Path("old/data").mkdir(parents=True)
    Path("old/data/tariff.csv").write_text(TARIFF)
    scenario = StationScenario(prices="old/data/tariff.csv", price_forecast="old/data/tariff.csv")
    again = StationScenario.load(scenario.save("old/scenarios/mine.toml"))
    assert again == scenario and hash(again) == hash(scenario)
    shutil.move("old", "new")
    moved = StationScenario.load("new/scenarios/mine.toml")
    assert moved.prices[0].samefile("new/data/tariff.csv") and moved.price_forecast == moved.prices


def test_a_path_stays_right_where_the_files_folder_is_a_link():
    Path("far/away").mkdir(parents=True)
    try:
        Path("link").symlink_to("far/away", target_is_directory=True)
    except OSError:
        pytest.skip("This system allows no links.")
    Path("tariff.csv").write_text(TARIFF)
    scenario = StationScenario(prices="tariff.csv")
    assert StationScenario.load(scenario.save("link/mine.toml")) == scenario


def test_saving_overwrites_nothing_and_refuses_a_table():
    StationScenario().save("mine.toml")
    with pytest.raises(InputError, match="force"):
        StationScenario(n_batteries=2).save("mine.toml")
    table = pd.Series(0.1, pd.date_range("2024-01-01", periods=24, freq="h"))
    with pytest.raises(InputError, match=r"prices holds a Series.*save it to a file"):
        StationScenario(prices=table).save("mine.toml", force=True)
    assert StationScenario.load("mine.toml") == StationScenario()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('preset = "urbn"', 'no preset "urbn". Did you mean "urban"'),
        ('unset = ["swaps_per_slt"]', 'Did you mean "swaps_per_slot"'),
        ('unset = ["n_batteries"]', "n_batteries is None"),
        ('unset = ["n_chargers"]\nn_chargers = 2', "also in unset"),
        ('n_chargers = "none"', r'write unset = \["n_chargers"\]'),
        ("n_chargers = none", "list it in unset"),
        ("n_chargers =\ndays = 1", "Give it a value"),
        ("one_meter = True", "small letters"),
        ("efficiency = 0,9", "decimal point"),
        ("currency = CNY", "in quotes"),
        ("currency = “CNY”", "plain ones"),
        ('prices = "C:\\Users\\me\\p.csv"', "with /"),
        ('format = "1"', "as a whole number"),
        ("format = 2", "Upgrade"),
        ("days = 1\ndays = 2", "set twice"),
        ('prices = "absent.csv"', "typed.toml: prices: absent.csv: no such file"),
    ],
)
def test_a_mistake_in_a_file_is_told_with_its_way_out(text, message):
    with pytest.raises(InputError, match=message):
        loaded(text)
