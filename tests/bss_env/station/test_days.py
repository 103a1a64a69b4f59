import datetime as dt

import numpy as np
import pandas as pd
import pytest

from bss_env import DataWarning, InputError
from bss_env.station import StationDay, StationEnv, StationScenario


def days(count, **keys):
    env = StationEnv(**keys)
    env.reset(seed=0)
    for _ in range(count):
        env.reset()
        yield env.day


def test_generated_prices_resemble_ontarios():
    """The ranges hold the Hourly Ontario Energy Price of 2019, 2021 and 2022 (IESO), pooled."""
    prices = np.array([day.prices for day in days(2000, slot_minutes=60, energy_surcharge=0)])
    assert prices.mean() == pytest.approx(0.035, rel=0.06)
    assert prices[:, 17:20].mean() > 1.8 * prices[:, 2:5].mean()
    capped = np.minimum(prices, 5 * prices.mean())
    assert 0.84 < np.corrcoef(capped[:, 1:].ravel(), capped[:, :-1].ravel())[0, 1] < 0.9
    assert 0.02 < np.mean(prices < 0) < 0.05
    assert 0.002 < np.mean(prices > 5 * prices.mean()) < 0.008


@pytest.mark.parametrize(("preset", "mean"), [("paper", 30), ("urban", 116), ("highway", 31)])
def test_a_preset_has_its_number_of_customers(preset, mean):
    counts = [len(day.arrival_slot) for day in days(500, scenario=preset)]
    assert np.mean(counts) == pytest.approx(mean, rel=0.05)


def test_each_band_rises_in_as_many_slots_as_its_budget():
    bands = [{"rise": 0.1, "slots": 5}, {"rise": 0.5, "slots": 2}]
    day = next(days(1, prices=[-0.1, 0.2] * 48, price_bands=bands, prices_deviate=True))
    assert sorted(day.price_rise / np.abs(day.prices))[-8:] == pytest.approx(
        [0, *[0.1] * 5, 0.5, 0.5]
    )


@pytest.fixture
def files(tmp_path):
    """On the d-th of March the price is d per MWh, and d customers come at 8:20."""
    hours = pd.date_range("2024-03-01", periods=24 * 15, freq="h")
    pd.DataFrame({"time": hours, "price EUR/MWh": hours.day}).to_csv(
        tmp_path / "prices.csv", index=False
    )
    rows = [f"2024-3-{day} 8:20:{second:02}" for day in range(1, 16) for second in range(day)]
    (tmp_path / "log.dat").write_text("\n".join(rows))
    return {
        "prices": tmp_path / "prices.csv",
        "arrivals": tmp_path / "log.dat",
        "energy_surcharge": 0,
    }


def test_every_date_of_a_file_is_in_exactly_one_split(files):
    price_dates, arrival_dates = [], []
    for split in ("train", "validation", "test"):
        drawn = list(days(200, split=split, **files))
        price_dates += {round(1000 * day.prices[0]) for day in drawn}
        arrival_dates += {len(day.arrival_slot) for day in drawn}
    assert sorted(price_dates) == sorted(arrival_dates) == list(range(1, 16))


def test_a_date_takes_that_day_from_both_files_and_the_seed_draws_the_charges(files):
    one, other = days(2, date=dt.date(2024, 3, 7), **files)
    assert one.prices == pytest.approx([0.007] * 96)
    assert one.arrival_slot.tolist() == other.arrival_slot.tolist() == [33] * 7
    assert not np.array_equal(one.arrival_soc, other.arrival_soc)
    assert next(days(1, date="2024-03-07", **files)) == one


def test_too_few_dates_are_shared_and_said_to_be(tmp_path):
    (tmp_path / "log.dat").write_text("2024-3-1 8:20:00\n2024-3-1 9:20:00")
    with pytest.warns(DataWarning, match="share them"):
        assert len(next(days(1, split="test", arrivals=tmp_path / "log.dat")).arrival_slot) == 2


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_scenario_file_loads_as_windows_saves_it_with_paths_beside_it(files, tmp_path, encoding):
    text = '# Zürich\r\nn_batteries = 4\r\nprices = "prices.csv"\r\n'
    (tmp_path / "mine.toml").write_bytes(text.encode(encoding))
    assert StationScenario.load(tmp_path / "mine.toml") == StationScenario(
        n_batteries=4, prices=files["prices"]
    )


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"n_bateries": 3}, 'Did you mean "n_batteries"'),
        ({"efficiency": 80}, "efficiency is 80, but it must be less than or equal to 1"),
        ({"capacity_kwh": float("nan")}, "capacity_kwh is nan"),
        ({"n_batteries": 10**9}, "2000"),
        ({"min_soc": 0.95}, r"min_soc \(0.95\) is above handover_soc \(0.9\)"),
        ({"slot_minutes": 7}, "must divide"),
        ({"prices": "nowhere.csv"}, "nowhere.csv"),
        (
            {"prices": [0.1], "arrivals": [{"slot": 1, "soc": 0.3}]},
            r"arrivals\[0\] comes in slot 1",
        ),
        ({"arrivals": [{"slot": 1, "soc": 30}]}, "soc is 30"),
        ({"control": "ful"}, "compact, ranked, full"),
    ],
)
def test_a_wrong_scenario_is_refused_by_its_cause(keys, message):
    with pytest.raises(InputError, match=message):
        StationEnv(**keys)


@pytest.mark.parametrize(
    ("text", "message"),
    [("format = 2", "Upgrade"), ("\n", "sets no key"), ("min_soc =\xa00.1", "line 1.*no-break")],
)
def test_a_scenario_file_that_cannot_be_read_is_refused(tmp_path, text, message):
    (tmp_path / "new.toml").write_text(text, encoding="utf-8")
    with pytest.raises(InputError, match=message):
        StationEnv(tmp_path / "new.toml")


def test_a_users_day_may_have_more_customers_than_the_scenario_draws():
    env, day = StationEnv(), StationDay(np.full(96, 0.1), np.arange(500) % 96, np.full(500, 0.3))
    env.reset(options={"day": day})
    assert env.day == day
    with pytest.raises(InputError, match=r"24 slots.*has 96"):
        env.reset(options={"day": StationDay(np.zeros(24))})
    assert env.day == day
