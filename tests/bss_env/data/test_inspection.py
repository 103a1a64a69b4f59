import datetime as dt

import pytest

from bss_env.data import inspect
from tests.bss_env.data.made_up import counting, lines_of, save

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
