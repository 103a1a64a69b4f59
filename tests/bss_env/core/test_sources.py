"""What every problem's scenario makes of recorded prices and arrivals."""

import warnings

import pytest

from bss_env import DataWarning, InputError
from bss_env.aggregator import AggregatorScenario
from bss_env.core.money import money_keys
from bss_env.core.sources import arrival_log, price_table
from bss_env.core.types import SPLITS
from bss_env.expressway import ExpresswayScenario
from bss_env.pricing import PricingScenario
from bss_env.station import StationScenario
from tests.bss_env.data.made_up import save

pytestmark = pytest.mark.filterwarnings("error")

FEES = {
    StationScenario: "swap_price",
    AggregatorScenario: "swap_fee",
    ExpresswayScenario: "unserved_price",
    PricingScenario: "price_range",
}
every_problem = pytest.mark.parametrize("problem", FEES)


def tariff(folder, name, price):
    return save(folder, [f"period,{name}", f"00:00-24:00,{price}"])


def warned(scenario):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        for split in SPLITS:
            price_table(scenario, 60, split)
    return [str(one.message) for one in caught]


@every_problem
@pytest.mark.parametrize(
    ("name", "price"),
    [("円/kWh", 12), ("元/kWh", 0.2), ("price_dkk_per_mwh", 150), ("per kWh", 80), ("$/MWh", 0.08)],
)
def test_money_that_does_not_fit_gets_one_warning_with_the_keys(tmp_path, problem, name, price):
    (message,) = warned(problem(prices=tariff(tmp_path, name, price)))
    assert FEES[problem] in message and "exchange_rate" in message


@every_problem
def test_an_exchange_rate_converts_the_prices_and_ends_the_warning(tmp_path, problem):
    scenario = problem(prices=tariff(tmp_path, "円/kWh", 12), exchange_rate=0.005)
    assert price_table(scenario, 60, "test").tolist() == [pytest.approx([0.06] * 24)]


@every_problem
def test_setting_the_keys_that_the_warning_names_ends_it(tmp_path, problem):
    scenario = problem(prices=tariff(tmp_path, "¥/kWh", 12), currency="jpy")
    (message,) = warned(scenario)
    names = message.split("dollars: ")[1].split(". ")[0].split(", ")
    old = {name: getattr(scenario, name) for name in names}
    new = {k: [150 * x for x in v] if isinstance(v, tuple) else 150 * v for k, v in old.items()}
    assert names == list(money_keys(scenario)) and warned(scenario.replace(**new)) == []


@every_problem
def test_dollars_and_euros_fit_a_preset_unless_it_names_another_currency(tmp_path, problem):
    path = tariff(tmp_path, "€/MWh", 80)
    assert warned(problem(prices=path)) == warned(problem(prices=path, currency="EUR")) == []
    assert "but currency is USD" in warned(problem(prices=path, currency="USD"))[0]


def test_prices_above_what_customers_pay_get_a_warning(tmp_path):
    (message,) = warned(PricingScenario(prices=tariff(tmp_path, "per kWh", 0.35)))
    assert "pays at most 0.25 (price_range)" in message


@pytest.mark.parametrize(
    "keys",
    [{"exchange_rate": 2}, {"soc_column": "a"}, {"arrival_timezone": "UTC"}, {"currency": "€"}],
)
def test_a_key_that_could_have_no_effect_is_refused(keys):
    with pytest.raises(InputError, match=next(iter(keys))):
        StationScenario(**keys)


def test_a_tariff_without_dates_applies_on_any_date_of_the_logs(tmp_path):
    log = save(tmp_path, ["time,akku", "2024-07-01 12:07,30"], "log.csv")
    scenario = StationScenario(
        prices=tariff(tmp_path, "$/kWh", 0.1),
        arrivals=log,
        date="2024-07-01",
        soc_column="akku",
        arrival_timezone="UTC",
        timezone="Asia/Tokyo",
    )
    assert price_table(scenario, 720, "train").tolist() == [pytest.approx([0.1, 0.1])]
    customers = arrival_log(scenario, "train", scenario.date)
    assert (list(customers.minute), list(customers.soc)) == ([21 * 60 + 7], [0.3])


def test_prices_on_utc_get_a_warning(tmp_path):
    rows = [f"2024-07-01T{hour:02}:00Z,0.1" for hour in range(24)]
    scenario = StationScenario(prices=save(tmp_path, ["time,$/kWh", *rows]), date="2024-07-01")
    with pytest.warns(DataWarning, match="The prices are on UTC"):
        price_table(scenario, 60, "train")
    assert warned(scenario.replace(timezone="UTC")) == []
