import numpy as np
import pytest

import baselines
from baselines.station import charging_station
from baselines.station.mpc.futures import sample_futures
from baselines.station.reproduce import reproduce
from bss_env import InputError
from bss_env.station import StationEnv
from bss_env.station.generator import forecast


@pytest.mark.slow
def test_mpc_beats_threshold_which_beats_greedy():
    gaps = baselines.benchmark(
        "station", ["mpc", "threshold"], days=6, slot_minutes=30, scenario="highway"
    ).summary["gap"]
    assert gaps.index.tolist() == ["optimal", "mpc", "threshold", "greedy"]
    assert gaps["mpc"] < gaps["greedy"] / 2


def test_greedy_stays_under_the_historical_peak_even_where_it_could_go_above():
    table = baselines.benchmark("station", [], days=1, slot_minutes=60, demand_price=0.01).table
    assert table.set_index("policy")["peak_kw"].to_dict() == pytest.approx(
        {"greedy": 50, "optimal": 60}
    )


def test_robust_gives_up_some_profit_for_a_better_worst_case():
    bands = [{"rise": 1.0, "slots": 4}]
    keys = {"price_bands": bands, "slot_minutes": 60, "n_batteries": 5, "customers_per_day": 8}
    table = baselines.benchmark("station", ["robust"], days=2, gap=1e-5, **keys).table
    means = table.groupby("policy")[["return", "worst_case"]].mean()
    assert means["return"]["robust"] < means["return"]["optimal"]
    assert means["worst_case"]["robust"] > means["worst_case"]["optimal"]


def test_sampled_futures_bring_the_rest_of_a_known_count():
    env = StationEnv()
    env.reset(seed=0)
    for _ in range(40):
        env.step([1, 0, 1, 1])
    futures = sample_futures(forecast(env.scenario), env.known, 50, np.random.default_rng(0))
    assert np.median(futures.first[:, -1]) == 30 - env.known.arrived
    assert not futures.first[:, 40].any()


def test_a_full_policy_asks_for_a_full_environment():
    env = StationEnv()
    with pytest.raises(InputError, match='control="full"'):
        baselines.make_policy("optimal", env).predict(env.reset(seed=0)[0])


def test_the_charging_station_serves_the_first_to_come_first():
    """The grid feeds batteries 15 kW: 10 to the first, which needs 20 kWh, and 5 to the next."""
    arrivals = [{"slot": 0, "soc": 0.6}, {"slot": 1, "soc": 0.8}, {"slot": 1, "soc": 0.9}]
    keys = {"prices": [0.1, 0.2, 0.4], "slot_minutes": 60, "historical_peak_kw": 15}
    env = StationEnv(arrivals=arrivals, grid_limit_kw=15 / 0.8, **keys)
    env.reset(seed=0)
    day = charging_station(env)
    assert day.power_kw == pytest.approx(np.array([[10, 0, 0], [10, 5, 0], [0, 5, 5]]))
    assert day.delay_minutes.tolist() == [0, 0, 60]
    assert day.wait_minutes == pytest.approx([120, 90, 90])
    assert day.profit == pytest.approx(0.25 * 35 - (1 + 3 + 4) / 0.8 - 9.1 * 3.75)
    assert charging_station(env, limit_kw=15).ledger["demand_charge"] == 0


@pytest.mark.slow
def test_the_papers_profits_and_the_pattern_of_table_4_are_reproduced():
    exhibits = reproduce(lambda line: None)
    cases, table_4, _ = (table.frame for table in exhibits.tables)
    profits = cases[cases["figure"] == "profit"]
    assert profits["here"].tolist() == pytest.approx([125.9, 121.41, 124.97, 119.7], rel=0.03)
    found = table_4.pivot(index=["grid kW", "historical kW"], columns="figure", values="here")
    for limits, row in found.iterrows():
        assert row["peak kW"] == pytest.approx(min(limits))
        assert (row["served"] < 30) == (min(limits) < 50)
    assert all(plot.figure.axes for plot in exhibits.plots)
