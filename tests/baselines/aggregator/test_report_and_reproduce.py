import json

import numpy as np
import pandas as pd
import pytest

from baselines.aggregator.load import LoadIndexes, grid_load
from baselines.aggregator.reproduce import reproduce
from baselines.aggregator.solution_report import against_minimum
from bss_env import InputError
from bss_env.aggregator import AggregatorScenario
from bss_env.aggregator.schedule import Schedule
from scripts.main import main


@pytest.fixture(scope="module")
def exhibits():
    return reproduce(lambda _: None)


@pytest.fixture
def tables(exhibits):
    return {table.name: table.frame for table in exhibits.tables}


@pytest.mark.slow
def test_figures_5_to_12_are_drawn_from_the_plans(exhibits, tables):
    plots = {plot.name: plot for plot in exhibits.plots}
    for day, numbers in (("working", [5, 6, 7]), ("non_working", [9, 10, 11])):
        panels = plots[f"operation_{day}"].figure.axes
        assert [int(axes.get_ylabel().split()[1]) for axes in panels[:3]] == numbers
        store = next(axes for axes in panels if "One store" in axes.get_ylabel())
        out_mw, in_mw = (patch.get_data().values for patch in store.patches)
        soc = panels[-1].lines[0].get_ydata()
        assert np.diff(soc) == pytest.approx(100 * (-0.95 * in_mw - out_mw / 0.95) / 4.9, abs=1e-3)
        assert (soc[0], soc[-1]) == pytest.approx((50, 50), abs=1e-3)
        charging = panels[2].patches[0].get_data().values
        offered_mw = tables[f"schedule_{day}"]["charging_mw"].to_numpy()
        assert 0.04 * charging - 10 * in_mw == pytest.approx(offered_mw, abs=1e-3)
    assert plots["schedule_working"].title.startswith("Fig. 8")
    assert plots["schedule_non_working"].title.startswith("Fig. 12")


@pytest.mark.slow
def test_the_four_incomes_are_within_7_percent_of_the_papers(tables):
    incomes = tables["incomes"]
    assert incomes["paper"].tolist() == [32_600, 20_500, 20_850, 15_240]
    np.testing.assert_allclose(incomes["here"], incomes["paper"], rtol=0.07)
    assert set(incomes["status"]) == {"optimal"}


@pytest.mark.slow
def test_the_day_ahead_load_plan_is_zero_on_both_days(tables):
    assert not tables["schedule_working"]["load_mw"].any()
    assert not tables["schedule_non_working"]["load_mw"].any()


@pytest.mark.slow
def test_the_generated_loads_have_table_3s_original_indexes(tables):
    original = tables["table_3"].query("load == 'original'")
    np.testing.assert_allclose(original["here"], original["paper"], rtol=1e-3)


@pytest.mark.slow
def test_the_planned_income_falls_as_the_box_grows(tables):
    assert np.all(np.diff(tables["out_of_sample"].dropna()["planned"]) < 0)


def test_the_load_indexes_are_eqs_16a_to_c():
    assert LoadIndexes.of(np.array([1000.0, 2000, 6000])) == pytest.approx((4 + 1 + 9, 5, 50))


def test_a_load_file_gives_one_date_or_its_mean_day(tmp_path):
    hours = pd.date_range("2024-03-01", periods=48, freq="h")
    table = pd.DataFrame({"time": hours, "load (MW)": 100 * hours.day + hours.hour})
    table.to_csv(tmp_path / "load.csv", index=False)
    (tmp_path / "mine.toml").write_text('grid_load = "load.csv"')
    scenario = AggregatorScenario.load(tmp_path / "mine.toml")
    np.testing.assert_allclose(grid_load(scenario)[0], 1000 * (150 + np.arange(24)))
    assert grid_load(scenario.replace(load_date="2024-03-02"))[0][3] == 203_000
    with pytest.raises(
        InputError, match="no day 2024-04-01: it runs from 2024-03-01 to 2024-03-02"
    ):
        grid_load(scenario.replace(load_date="2024-04-01"))


def test_the_hours_below_the_markets_minimum_are_named():
    scenario, none = AggregatorScenario(), np.zeros(4)
    schedule = Schedule(none, np.array([9999.9999, 0, 0, 0]), np.array([0, 0, 5000, 10_000]))
    text = against_minimum(scenario, schedule)
    assert "3 hour(s) with an offer, 2 reach the market's 10 MW" in text and "2, 20.0%" in text
    assert "No capacity" in against_minimum(scenario, Schedule(none, none, none))


@pytest.mark.slow
def test_the_command_writes_what_an_aggregator_hands_in(tmp_path, capsys):
    arguments = (
        "solve aggregator --method dro --scenario non-working --option margin=0 --json --out"
    )
    with pytest.raises(SystemExit, match="0"):
        main([*arguments.split(), str(tmp_path)])
    said, schedule = json.loads(capsys.readouterr().out), pd.read_csv(tmp_path / "schedule.csv")
    delivered = schedule["charging_mw"] + schedule["discharging_mw"] - schedule["undelivered_mw"]
    paid = said["ledger"]["charging_capacity"] + said["ledger"]["discharging_capacity"]
    assert 30 * delivered.sum() == pytest.approx(paid, abs=0.01)
    assert any("10 MW minimum" in note for note in said["notes"])
    assert len(pd.read_csv(tmp_path / "load_indexes.csv")) == 2
    assert (tmp_path / "schedule.png").read_bytes().startswith(b"\x89PNG")
