"""A sweep's summary as text for people: in the terminal, and in a paper."""

from collections.abc import Callable, Iterator

import pandas as pd

from baselines.exhibits import Table
from baselines.scoring.grid import labels
from baselines.scoring.reporting.leaderboard import (
    INTERVALS,
    by_knowledge,
    estimate,
    interval,
    money,
    percent,
)
from baselines.scoring.reporting.markup import Row, Sheet
from baselines.scoring.sweep_scores import SweepScores

_MOST_FAULTS = 5


def overview(sweep: SweepScores) -> Table:
    rows = []
    for row in _rows(sweep):
        cells = [
            ("policy", row["policy"]),
            ("knows", row["knows"]),
            *zip(sweep.keys, _values(sweep, row["point"]), strict=True),
            ("return", money(row["return"]) if row["days"] else "failed"),
            ("95% interval", interval(row, "return", money)),
            ("change", money(row.get("change"))),
            ("its 95% interval", interval(row, "change", money)),
            *[("served", percent(row.get("service_level"), 1))] * ("service_level" in row),
            *[("gap", percent(row.get("gap")))] * ("gap" in row),
            ("", "best" * row["best"]),
        ]
        rows.append([text for _, text in cells])
    frame = pd.DataFrame(rows, columns=[heading for heading, _ in cells])
    return Table("sweep", _title(sweep), frame, _note(sweep))


def sheet(sweep: SweepScores) -> Sheet:
    shown: dict[str, tuple[str, Callable[[float], str]]]
    shown = {"Return": ("return", money), "Change": ("change", money)}
    if "service_level" in sweep.means:
        shown["Served"] = "service_level", lambda share: percent(share, 1)
    if "gap" in sweep.means:
        shown["Gap"] = "gap", percent
    pairs = []
    for row in _rows(sweep):
        names = [row["policy"], *_values(sweep, row["point"])]
        figures = [estimate(row, *how) for how in shown.values()]
        pairs.append((row["knows"], Row(names, figures, row["best"])))
    columns = ["Policy", *sweep.keys, *shown]
    return Sheet(_title(sweep), columns, by_knowledge(pairs), f"{INTERVALS} {_note(sweep)}")


def _rows(sweep: SweepScores) -> Iterator[pd.Series]:
    """Policy by policy. Each one's first point, which its changes are from, shows none."""
    for _, rows in sweep.means.groupby("policy", sort=False):
        first = rows["point"][rows["days"] > 0].min()
        for _, row in rows.iterrows():
            yield row.mask(row.index.str.startswith("change")) if row["point"] == first else row


def _values(sweep: SweepScores, point: int) -> list[str]:
    places = zip(sweep.about["axes"], sweep.about["points"][point], strict=True)
    return [label for axis, at in places for label in labels(axis, at)]


def _title(sweep: SweepScores) -> str:
    about, points = sweep.about, len(sweep.about["points"])
    days = f"{about['days']} {about['split']} day{'s' * (about['days'] != 1)}"
    return f"{about['environment']}, {points} point{'s' * (points != 1)} of {days}"


def _note(sweep: SweepScores) -> str:
    sentences = [
        "Return is the mean profit of a day.",
        "Change is from the policy's first point, paired by day.",
        "Best is by the mean alone, and may lead by less than its interval.",
    ]
    if "best_known" in sweep.rows:
        sentences.append("Gap is to the best return known, which is not proven.")
    elif sweep.about["reference"]:
        sentences.append("Gap is to the proven bound.")
    runs = sweep.means.groupby("policy", sort=False)["runs"].max()
    sentences += [f'"{name}" is the mean of {n} seeds.' for name, n in runs.items() if n > 1]
    caveats = sorted(sweep.caveats, key=lambda caveat: not caveat.is_broken)
    for faults in (sweep.failures, [caveat.sentence for caveat in caveats]):
        sentences += faults[:_MOST_FAULTS]
        if len(faults) > _MOST_FAULTS:
            sentences.append(f"sweep.json has {len(faults) - _MOST_FAULTS} more of these.")
    return " ".join([*sentences, *sweep.notes])
