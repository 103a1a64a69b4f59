"""The leaderboard shows the stored results, which are those of today's policies."""

import pytest

from docs import boards, leaderboard
from docs.leaderboard import PRESETS, TASKS, TRANSFERS, scores

PLAYED = [
    (name, policy)
    for name, board in boards.BOARDS.items()
    if board.suite
    for policy in board.policies
    if policy.startswith("pretrained")
]


@pytest.mark.slow
@pytest.mark.parametrize("page", leaderboard.PAGES, ids=lambda page: page.name)
def test_the_tables_are_those_of_the_stored_results(page):
    """If not, run `python -m docs.leaderboard`."""
    text = page.read_text("utf-8")
    assert "<!-- leaderboard: " in text and leaderboard.with_current_results(text) == text


@pytest.mark.slow
@pytest.mark.parametrize(("name", "policy"), PLAYED)
def test_the_stored_returns_are_the_shipped_agents(name, policy):
    """If not, run `python -m docs.boards NAME:POLICY`."""
    stored = boards.stored(name).query("policy == @policy and day < 3")["return"].to_numpy()
    played = boards.play(name, policy, days=3)["return"].to_numpy()
    # On another processor, rounding can tip one decision and so change a day.
    assert sorted(abs(played / stored - 1))[1] < 1e-4


@pytest.mark.parametrize("name", [*TASKS, *TRANSFERS])
def test_a_tasks_agent_takes_four_fifths_of_the_best_causal_baselines_gain(name):
    assert scores(name).share_of_gain() >= 0.8


@pytest.mark.parametrize("name", TASKS)
def test_a_task_rewards_learning(name):
    one = scores(name)
    for other in ("greedy", "constant"):
        assert leaderboard.statistics.compare(one.table, "ppo", other)["lead_low"] > 0
    assert one.summary["gap"]["constant"] >= 2 * one.summary["gap"][one.best]


def test_on_four_presets_the_agent_is_not_clearly_behind_mpc():
    tables = [scores(name).table for name in PRESETS if "mpc" in scores(name).baselines]
    leads = [leaderboard.statistics.compare(table, "pretrained", "mpc") for table in tables]
    assert len(leads) == 6 and sum(lead["lead_high"] >= 0 for lead in leads) >= 4
