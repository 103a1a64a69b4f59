import numpy as np
import pandas as pd
import pytest

from baselines.scoring.causal_gaps import causal_caveats, causal_gaps
from baselines.scoring.suites.expected_return import regressed_mean


def rows(**returns):
    return pd.DataFrame(
        {"policy": name, "run": 0, "day": day, "return": earned, "bound": 150.0}
        | {"knows": "hindsight" if name == "optimal" else "causal"}
        for name, days in returns.items()
        for day, earned in enumerate(days)
    )


def stored(played, error=0.0, starts=None, is_tighter=True):
    """The bound is 100, and the reference expects 98."""
    days = len(played)
    about = {"bounds": [100.0] * days, "expected": [98.0] * days, "errors": [error] * days}
    return about | {"played": played, "starts": starts or ["a"] * days, "is_tighter": is_tighter}


def test_the_luck_that_a_policy_shares_with_the_reference_is_taken_off():
    table = rows(mine=[127, 107, 87], optimal=[150] * 3)
    gaps = causal_gaps(table, stored([130, 110, 90]))
    assert gaps.loc["mine"].tolist() == pytest.approx([0.05, 0.05, 0.05, 3])
    assert "optimal" not in gaps.index


def test_only_the_days_with_a_bound_count():
    gaps = causal_gaps(rows(mine=[98, 98, 0]), stored([98, 98]))
    assert gaps.loc["mine", ["causal_gap", "causal_days"]].tolist() == pytest.approx([0.02, 2])


@pytest.mark.parametrize(("starts", "error"), [("aaaa", 0.01), ("abcd", 0.005)])
def test_the_references_own_error_widens_the_interval_most_where_days_share_it(starts, error):
    gaps = causal_gaps(rows(mine=[98] * 4), stored([98] * 4, 1.0, list(starts)))
    expected = [0.02, 0.02 - 1.96 * error, 0.02 + 1.96 * error]
    assert gaps.loc["mine"].tolist()[:3] == pytest.approx(expected, abs=1e-6)


def test_a_bound_that_is_no_tighter_gives_way_to_hindsight_on_all_days():
    gaps = causal_gaps(rows(mine=[120, 120, 90]), stored([98, 98], is_tighter=False))
    assert gaps.loc["mine", "causal_gap"] == pytest.approx(40 / 150)


def test_a_policy_clearly_above_the_bound_is_doubted_but_a_lucky_one_is_not():
    table = rows(peeks=[105, 103] * 6, lucky=[121, 81] * 6)
    gaps = causal_gaps(table, stored([98] * 12))
    assert (gaps["causal_gap"] < 0).all()
    assert [caveat.policy for caveat in causal_caveats(gaps)] == ["peeks"]


def test_control_variates_keep_the_mean_and_their_error_is_its_real_one():
    random, found = np.random.default_rng(0), []
    for _ in range(1000):
        variates = np.column_stack([random.normal(size=100), np.zeros(100)])
        found.append(regressed_mean(7 + 50 * variates[:, 0] + random.normal(size=100), variates))
    means, errors = np.array(found).T
    assert means.mean() == pytest.approx(7, abs=0.02)
    assert [means.std(), errors.mean()] == pytest.approx([0.1, 0.1], rel=0.12)
    assert regressed_mean(np.array([1.0, 3.0]), np.empty((2, 0))) == pytest.approx((2, 1))
    with pytest.raises(RuntimeError, match="not zero"):
        regressed_mean(np.ones(100), 1 + random.normal(size=(100, 1)))
