import numpy as np
import pandas as pd
import pytest
from scipy import stats

from baselines.scoring import statistics
from baselines.scoring.statistics import compare, summarise


def table_of(bound, **returns):
    """Each policy's returns are [day] or [run, day]."""
    rows = [
        {"policy": name, "run": run, "day": day, "return": earned, "bound": bound[day]}
        for name, grid in returns.items()
        for (run, day), earned in np.ndenumerate(np.atleast_2d(np.array(grid, dtype=float)))
    ]
    return pd.DataFrame(rows).assign(knows="causal", seconds=6.0, decisions=24)


def test_the_gap_is_of_sums_and_the_gain_is_over_greedy():
    table = table_of([10, 90], mine=[9, 81], greedy=[10, 50])
    mine = summarise(table).loc["mine"]
    assert (mine["gap"], mine["gain_share"]) == pytest.approx((10 / 100, 30 / 40))
    assert mine["decision_seconds"] == 6 / 24
    lead = compare(table, "mine", "greedy")
    assert lead == {"lead": 15, "lead_low": -1, "lead_high": 31, "days_ahead": 0.5}


def test_the_middle_half_and_the_worst_twentieth_of_days():
    losses = np.arange(40.0) ** 2
    table = table_of([-1000] * 40, greedy=-1000 - losses)
    row = summarise(table).loc["greedy"]
    assert row["iqm_gap"] == pytest.approx(stats.trim_mean(losses, 0.25) / 1000)
    assert row["worst_gap"] == pytest.approx((38**2 + 39**2) / 2 / 1000)
    theirs = stats.bootstrap([losses / 1000], np.mean, method="percentile").confidence_interval
    assert (row["gap_low"], row["gap_high"]) == pytest.approx(theirs, abs=0.02)


def test_pairing_by_day_takes_the_days_luck_out():
    luck = np.random.default_rng(0).uniform(100, 900, 30)
    lead = compare(table_of(luck + 9, mine=luck + 1, greedy=luck), "mine", "greedy")
    assert list(lead.values()) == pytest.approx([1, 1, 1, 1])


def test_equal_seeds_add_nothing_to_the_interval():
    earned = np.random.default_rng(0).uniform(50, 90, 30)
    table = table_of([100] * 30, three=[earned] * 3, greedy=earned)
    summary = summarise(table)[["gap", "gap_low", "gap_high"]]
    assert summary.loc["three"].tolist() == pytest.approx(summary.loc["greedy"].tolist())
    assert compare(table, "three", "greedy")["days_ahead"] == 0


@pytest.mark.slow
@pytest.mark.parametrize(("seeds", "of_seeds"), [(3, 3.0), (3, 0.3), (5, 1.0)])
def test_an_interval_holds_the_true_gap_about_19_times_in_20(seeds, of_seeds, monkeypatch):
    monkeypatch.setattr(statistics, "_RESAMPLES", 500)
    random, best, held = np.random.default_rng(1), np.full((1, 40), 100.0), []
    for _ in range(300):
        luck = of_seeds * random.normal(size=(seeds, 1)) + 4 * random.normal(size=40)
        earned = 80 + luck + random.normal(size=(seeds, 40))
        found = statistics._estimate("gap", statistics._mean_gap, [earned, best])
        held.append(found["gap_low"] <= 0.2 <= found["gap_high"])
    assert 0.91 <= np.mean(held) < 1


def test_a_policy_is_judged_on_the_days_that_all_its_working_runs_finished():
    nan = np.nan
    table = table_of([10] * 3, mine=[[9, nan, 7], [7, 0, 5], [nan] * 3], greedy=[1, 1, 1])
    assert summarise(table).loc["mine", ["days", "runs", "return"]].tolist() == [2, 2, 7]
    assert compare(table, "mine", "greedy")["lead"] == 6
