"""Rewrites the leaderboard's tables from `docs/results/`: `python -m docs.leaderboard`.

A table stands between `<!-- leaderboard: NAME -->` and `<!-- end -->`, in the README or on the
leaderboard's page.
"""

import functools
import re
from collections.abc import Iterable
from pathlib import Path

import pandas as pd

import agents
from agents.env_factory import make_env
from baselines.catalog import unwrapped
from baselines.scoring import statistics
from baselines.scoring.causal_gaps import CausalAbout, causal_gaps
from baselines.scoring.reporting.leaderboard import percent
from baselines.scoring.suites.causal_bounds import describe_bounds
from baselines.scoring.suites.parts import part_for
from docs.boards import BOARDS, RESULTS, stored
from docs.key_tables import markdown_table

PAGES = (Path(__file__).with_name("leaderboard.md"), Path(__file__).parents[1] / "README.md")
TASKS = [name for name, board in BOARDS.items() if board.suite == "v1"]
PRESETS = {
    "station": "Station, `paper`",
    "urban": "Station, `urban`",
    "highway": "Station, `highway`",
    "aggregator": "Aggregator, `paper`",
    "non-working": "Aggregator, `non-working`",
    "expressway": "Expressway, `paper`",
    "pricing": "Pricing, `paper`",
}
TRANSFERS = {
    "city-15": "15 batteries",
    "city-30": "30 batteries",
    "city-real": "Real prices and logs",
}
_BLOCK = re.compile(r"(<!-- leaderboard: (\S+) -->\n).*?(<!-- end -->)", re.DOTALL)
_SHOWN_APART = ("greedy", "constant", "ppo", "pretrained", "pretrained-0.1", "pretrained-foresight")


class Scores:
    """The figures of one board."""

    def __init__(self, name: str) -> None:
        self._board, self.table = BOARDS[name], stored(name)
        self.title = PRESETS.get(name) or TRANSFERS.get(name) or f"`{name}`"
        self.summary = statistics.summarise(self.table)
        self.days = int(self.summary["days"].max())
        self.baselines = [one for one in self.summary.index if one not in _SHOWN_APART]
        causal = [one for one in self.baselines if self.summary["knows"][one] == "causal"]
        self.best = max(["constant"] * bool(self._board.suite) + causal, key=self._over_greedy)

    def _over_greedy(self, policy: str) -> float:
        return statistics.compare(self.table, policy, "greedy")["lead"]

    def gap(self, policy: str, is_named: bool = False) -> str:
        row = self.summary.loc[policy]
        return f"`{policy}` " * is_named + _percent(row["gap"]) + self.of_days(row["days"])

    def of_days(self, days: float) -> str:
        return f" ({days:.0f} of {self.days})" * bool(days < self.days)

    def interval(self, policy: str) -> str:
        return _with_interval(*self.summary.loc[policy, ["gap", "gap_low", "gap_high"]])

    def lead(self, one: str, other: str) -> str:
        found = statistics.compare(self.table, one, other)
        digits = 0 if max(abs(found["lead_low"]), abs(found["lead_high"])) >= 100 else 2
        lead, low, high = (f"{found[key]:,.{digits}f}" for key in ("lead", "lead_low", "lead_high"))
        return f"{lead} ({low} to {high})".replace("-", "−")

    def share_of_gain(self) -> float:
        """The shipped agent's gain over `greedy`, over the best causal baseline's on those days."""
        returns = self.table.pivot(index="day", columns="policy", values="return")
        mean = returns[returns[self.best].notna()].mean()
        return (mean["pretrained"] - mean["greedy"]) / (mean[self.best] - mean["greedy"])

    @functools.cached_property
    def causal(self) -> CausalAbout | None:
        env = unwrapped(make_env(self._board.env_id, **self._board.keys))
        return describe_bounds(part_for(self._board.suite or "", env), self.days)

    @functools.cached_property
    def causal_gaps(self) -> pd.DataFrame:
        return causal_gaps(self.table, self.causal) if self.causal else pd.DataFrame()

    def causal_gap(self, policy: str) -> str:
        return _with_interval(*self.causal_gaps.loc[policy].iloc[:3])


scores = functools.cache(Scores)


def _percent(share: float) -> str:
    return percent(share, 1 if abs(share) >= 0.1 else 2).replace("-", "−")


def _with_interval(share: float, low: float, high: float) -> str:
    return f"{_percent(share)} ({_percent(low)[:-1]} to {_percent(high)[:-1]})"


def _of(names: Iterable[str]) -> list[Scores]:
    return [scores(name) for name in names]


def _headline() -> str:
    def row(one: Scores) -> list[str]:
        gaps = [one.gap(policy) for policy in ("greedy", "constant", "pretrained")]
        causal = ""
        if one.causal:
            share, days = one.causal_gaps.loc["pretrained", ["causal_gap", "causal_days"]]
            causal = _percent(share) + one.of_days(days)
        return [one.title, *gaps, one.gap(one.best, is_named=True), causal]

    head = ["`greedy`", "`constant`", "`pretrained`", "Best causal baseline"]
    boards = _of([*TASKS, "station", "aggregator", "expressway", "pricing"])
    return markdown_table(["Task or preset", *head, "Causal gap of `pretrained`"], map(row, boards))


def _gaps(names: Iterable[str], title: str, beside: str) -> str:
    def row(one: Scores) -> list[str]:
        others = ", ".join(one.gap(policy, is_named=True) for policy in one.baselines)
        gaps = [one.gap(policy) for policy in ("greedy", "constant", beside)]
        return [one.title, str(one.days), *gaps, one.interval("pretrained"), others]

    head = [title, "Episodes", "`greedy`", "`constant`", f"`{beside}`", "`pretrained`"]
    return markdown_table([*head, "Other baselines, the best first"], map(row, _of(names)))


def _stock_ppo() -> str:
    def row(name: str) -> list[str]:
        leads = (scores(name).lead("ppo", other) for other in ("greedy", "constant"))
        return [scores(name).title, f"{BOARDS[name].ppo_steps:,}", *leads]

    head = ["Task", "Steps", "Lead over `greedy`", "Lead over `constant`"]
    return markdown_table(head, map(row, TASKS))


def _gains() -> str:
    def row(one: Scores) -> list[str]:
        leads = (one.lead("pretrained", other) for other in ("greedy", one.best))
        return [one.title, f"`{one.best}`", *leads, f"{one.share_of_gain():.0%}"]

    head = ["Best causal baseline", "Lead over `greedy`", "Lead over that baseline"]
    rows = [*map(row, _of(TASKS)), *map(row, _of(TRANSFERS))]
    for cells in rows[len(TASKS) :]:
        cells[0] = f"`city`: {cells[0].lower()}"
    return markdown_table(["Task", *head, "Share of its gain"], rows)


def _against_mpc() -> str:
    def row(one: Scores) -> list[str]:
        times = one.summary["decision_seconds"]
        slow, quick = f"{1e3 * times['mpc']:.0f} ms", f"{1e6 * times['pretrained']:.0f} µs"
        return [one.title, one.lead("pretrained", "mpc"), quick, slow]

    head = ["Preset", "Lead of `pretrained` over `mpc`", "Its time for a decision", "`mpc`'s"]
    return markdown_table(head, (row(one) for one in _of(PRESETS) if "mpc" in one.baselines))


def _causal() -> str:
    def row(one: Scores) -> list[str]:
        days = f"{one.causal_gaps['causal_days']['pretrained']:.0f}"
        best = f"`{one.best}` {one.causal_gap(one.best)}"
        return [one.title, days, best, one.causal_gap("pretrained")]

    boards = [one for one in _of([*PRESETS, *TASKS]) if one.causal]
    head = ["Preset or task", "Days", "Best causal baseline", "`pretrained`"]
    return markdown_table(head, map(row, boards))


def _foresight() -> str:
    def row(one: Scores) -> list[str]:
        lead = one.lead("pretrained-foresight", "pretrained-0.1")
        return [one.title, one.gap("pretrained-0.1"), one.gap("pretrained-foresight"), lead]

    head = ["Preset", "`pretrained-0.1`", "`pretrained-foresight`", "Its lead"]
    return markdown_table(head, map(row, _of(["station", "highway"])))


def _agents() -> str:
    def row(name: str) -> list[str]:
        about = agents.pretrained(make_env(BOARDS[name].env_id, **BOARDS[name].keys)).about
        start = f", after imitating `{told['policy']}`" if (told := about["imitation"]) else ""
        minutes = f"{about['cpu_seconds'] / 60:.1f}"
        return [scores(name).title, f"`{about['algo']}`{start}", f"{about['steps']:,}", minutes]

    head = ["Task or preset", "Algorithm", "Steps", "CPU minutes"]
    return markdown_table(head, map(row, [*TASKS, *PRESETS]))


def _algorithms() -> str:
    table = pd.read_csv(RESULTS / "algorithms.csv").dropna(subset="cpu_seconds")
    tasks, names = table["task"].unique(), table["policy"].unique()
    cells = table.set_index(["policy", "task"])

    def row(name: str) -> list[str]:
        own = cells.loc[name]
        gaps = (_with_interval(*own.loc[task, ["gap", "gap_low", "gap_high"]]) for task in tasks)
        seconds = own["cpu_seconds"]
        return [f"`{name}`", *gaps, f"{seconds.min():.0f} to {seconds.max():.0f}"]

    head = ["Algorithm", *(f"`{task}`" for task in tasks), "CPU seconds of a seed"]
    return markdown_table(head, map(row, names))


_TABLES = {
    "headline": _headline,
    "tasks": functools.partial(_gaps, TASKS, "Task", "ppo"),
    "presets": functools.partial(_gaps, PRESETS, "Preset", "pretrained-0.1"),
    "stock-ppo": _stock_ppo,
    "gains": _gains,
    "mpc": _against_mpc,
    "causal": _causal,
    "foresight": _foresight,
    "agents": _agents,
    "algorithms": _algorithms,
}


def with_current_results(text: str) -> str:
    """A page's text, with each marked table made again."""
    return _BLOCK.sub(lambda block: block[1] + _TABLES[block[2]]() + block[3], text)


if __name__ == "__main__":
    for page in PAGES:
        page.write_text(with_current_results(page.read_text("utf-8")), "utf-8", newline="\n")
