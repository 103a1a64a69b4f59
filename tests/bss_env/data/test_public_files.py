"""Published files give the figures that were worked out from them independently."""

import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from bss_env.data import read_arrivals, read_load, read_prices
from bss_env.data.days import arrival_days, price_days
from bss_env.data.recorded import read_recorded
from bss_env.errors import DataWarning

DATA = Path(os.environ.get("BSS_ENV_TEST_DATA", Path(__file__).parents[4] / "shared" / "data"))

pytestmark = [
    pytest.mark.skipif(
        not DATA.is_dir(), reason="BSS_ENV_TEST_DATA names no folder of public data"
    ),
    pytest.mark.filterwarnings("ignore:1 hour .* by the clocks"),
]


@pytest.mark.parametrize(
    ("pattern", "column", "hours", "mean"),
    [
        ("PUB_Price*2022.csv", None, 8760, 0.0449576),
        ("Day-ahead*.csv", None, 8760, 0.1667197),
        ("Gro_*.csv", "Deutschland/Luxemburg", 8784, 0.0785120),
    ],
)
def test_a_year_of_prices_is_read_whole(pattern, column, hours, mean):
    prices = read_prices(DATA / "prices" / pattern, column)
    assert (len(prices), prices.mean()) == (hours, pytest.approx(mean, abs=5e-8))
    assert price_days(prices, 15)[1].shape == (hours // 24, 96)


@pytest.mark.parametrize(
    ("file", "column", "hours", "mean"),
    [
        ("Elspotprices.csv", "SpotPriceEUR", 1681, 0.0769117),
        ("RegulatingBalancePowerdata.csv", "DK2 ImbalancePriceEUR", 841, 0.0851925),
    ],
)
def test_danish_prices_are_on_the_local_clock(file, column, hours, mean):
    prices = read_prices(DATA / "denmark" / file, column)
    assert (len(prices), prices.mean()) == (hours, pytest.approx(mean, abs=5e-8))
    assert prices.index[0].hour == 0 and prices.attrs["currency"] == "EUR"


def test_danish_solar_output_is_found_by_its_name():
    output = read_recorded(
        DATA / "denmark/ElectricityBalanceNonv.csv", "solar records", *[None] * 4
    )
    assert (len(output), output.mean()) == (1681, pytest.approx(119.342, abs=5e-4))


def test_ontarios_predispatch_prices_can_be_chosen():
    path = DATA / "prices" / "PUB_PriceHOEPPredispOR_2022.csv"
    published = pd.read_csv(path, skiprows=3, thousands=",")["Hour 2 Predispatch"].dropna()
    with pytest.warns(DataWarning, match="without a price"):
        assert list(read_prices(path, "hour 2")) == pytest.approx(list(published / 1000))


def test_negative_prices_stay_negative():
    assert (read_prices(DATA / "prices" / "Gro_*.csv", "deutsch") < 0).sum() == 457


def test_several_years_make_one_series():
    assert len(read_prices(DATA / "prices" / "PUB_Price*.csv")) == 3 * 8760


@pytest.mark.parametrize(("column", "name"), [(None, "Ontario Demand"), ("east", "East")])
def test_ontarios_load_is_in_kw(column, name):
    path = DATA / "load" / "PUB_DemandZonal_2022.csv"
    assert list(read_load(path, column)) == list(pd.read_csv(path, skiprows=3)[name] * 1000)


@pytest.mark.parametrize(("station", "swaps"), [("urban", 2324), ("highway", 632)])
def test_each_swap_log_is_a_day_with_the_count_in_its_name(station, swaps):
    paths = list((DATA / "arrivals").glob(f"{station}_*.dat"))
    # The logs of days 15 to 20 are stamped with the dates of days 1 to 6.
    with pytest.warns(DataWarning, match="6 days kept apart"):
        frame = read_arrivals(paths)
    counts = sorted(int(path.stem.split("_")[-1]) for path in paths)
    assert (len(frame), sorted(np.diff(arrival_days(frame)[1]))) == (swaps, counts)
