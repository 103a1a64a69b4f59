import datetime as dt

import pytest

from bss_env import InputError
from bss_env.data import by_day, inspect
from tests.bss_env.data.made_up import counting, lines_of, save
from tests.bss_env.data.networks.samples import CASE, NET, NODES, SAVED_FORMS, TRIPS

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize(
    ("header", "row", "unit", "kind"),
    [
        ("time,EUR/MWh", "08:00,5", None, "prices"),
        ("time,value", "08:00,5", "MWh", "prices"),
        ("time,value", "08:00,5", "MW", "load"),
        ("time,Demand", "08:00,5", "kWh", "load"),
        ("time", "08:00", None, "arrivals"),
        ("time,soc", "08:00,50", None, "arrivals"),
        ("start,kWh,price", "08:13:27,30,9", None, "arrivals"),
    ],
)
def test_the_kind_of_a_file_is_told_from_its_content(tmp_path, header, row, unit, kind):
    assert inspect(save(tmp_path, [header, f"2024-01-31 {row}"]), unit=unit).kind == kind


def test_repairs_are_listed_and_not_warned_about(tmp_path):
    prices = counting("2024-01-30", 48)
    found = inspect(save(tmp_path, lines_of(prices.where(prices != 47))))
    assert (found.column, found.unit) == ("price per kWh", "per kWh")
    assert found.dates == (dt.date(2024, 1, 30), dt.date(2024, 1, 31))
    assert [repair.split(" (")[0] for repair in found.repairs] == [
        "1 row without a price left out",
        "1 day with holes left out",
    ]
    assert (found.summary["whole_days"], found.summary["mean_per_kwh"]) == (1, 23)


def test_a_series_is_cut_into_a_row_for_each_date():
    days = by_day(counting("2024-01-30", 48), slot_minutes=720)
    assert days.loc[dt.date(2024, 1, 31)].tolist() == [29.5, 41.5] and days.shape == (2, 2)
    with pytest.raises(InputError, match="Give a Series of numbers by time"):
        by_day([1.0, 2.0])


@pytest.fixture
def town(tmp_path):
    files = {"net": NET, "trips": TRIPS.replace("1 : 0.0", "1 : 0.01"), "node": NODES, "flow": "1"}
    for part, text in files.items():
        save(tmp_path, text, f"town_{part}.tntp")
    return tmp_path


@pytest.mark.parametrize("name", ["town_net.tntp", "town_trips.tntp", "town_node.tntp", "town_*"])
def test_any_file_of_a_road_network_stands_for_all_of_it(town, name):
    found = inspect(town / name)
    assert (found.kind, found.column, found.dates) == ("roads", None, ())
    counts = ("nodes", "nodes_with_place", "links", "pairs_with_trips", "trips_per_hour")
    assert [found.summary[count] for count in counts] == [4, 4, 5, 2, 1500.5]
    assert "1 zone had trips that never leave it" in found.repairs[-1]
    assert len(found.repairs) == (2 if "*" in name else 1)


@pytest.mark.parametrize("form", SAVED_FORMS.values(), ids=SAVED_FORMS)
def test_a_network_is_told_by_its_content_under_another_name(tmp_path, form):
    for name, text in {"a.txt": CASE, "links.txt": NET, "b.txt": TRIPS}.items():
        (tmp_path / name).write_bytes(form(text))
    found = inspect(tmp_path / "a.txt")
    counts = ("buses", "substations", "lines", "load_kw", "generators", "max_generation_kw")
    assert found.kind == "feeder"
    assert [found.summary[count] for count in counts] == [4, "7", 3, 4200, 1, 500]
    assert inspect([tmp_path / "b.txt", tmp_path / "links.txt"]).summary["links"] == 5


def test_networks_are_inspected_whole_and_one_at_a_time(town):
    faults = {
        "are of two networks": [town / "town_net.tntp", save(town, NET, "city_net.tntp")],
        "has no links": save(town, TRIPS, "port_trips.tntp"),
        "no trip table beside it": town / "city_net.tntp",
        "is a feeder, which is one file": [save(town, CASE, "a.m"), save(town, CASE, "b.m")],
    }
    for message, files in faults.items():
        with pytest.raises(InputError, match=message):
            inspect(files)
    with pytest.raises(InputError, match="no column, unit or dates"):
        inspect(town / "a.m", unit="MW")
