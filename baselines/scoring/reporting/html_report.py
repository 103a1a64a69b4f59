"""The benchmark's report: one HTML file that needs nothing else."""

import base64
import functools
import io
import json
from importlib import resources

import jinja2
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from baselines.exhibits import Table
from baselines.scoring.reporting import charts
from baselines.scoring.reporting.causal_chart import split_gaps
from baselines.scoring.reporting.leaderboard import (
    lead_interval,
    leaderboard,
    money,
    order,
    percent,
)
from baselines.scoring.scores import About, Picture, Scores
from baselines.scoring.statistics import daily_gaps, judged, yardstick

_MOST_PICTURED = 3
_MOST_LEDGERS = 6
_NOT_METRICS = ("run", "day", "bound", "best_known", "seconds", "decisions", "proven_gap")

_Day = tuple[str, list[tuple[str, str]]]  # A title, and each picture's caption and address


def report(results: Scores, picture: Picture | None) -> str:
    page = resources.files(__package__).joinpath("report.html").read_text(encoding="utf-8")
    template = jinja2.Environment(autoescape=True, trim_blocks=True).from_string(page)
    about, done = results.about, judged(results.table)
    summary = results.summary[results.summary["days"] > 0]
    board, ranking = leaderboard(results), order(results)
    changes = _changes(done, about)
    return template.render(
        about=about,
        board=board,
        broken=[caveat.sentence for caveat in results.caveats if caveat.is_broken],
        order=ranking,
        pairs=_pairs(results),
        ledger=_ledger(done, changes, list(summary.index), about),
        charts={name: _embedded(figure) for name, figure in summary_charts(results).items()},
        days=_days(done, about["reference"], picture) if picture else [],
        scenario={
            key: json.dumps(value, ensure_ascii=False) for key, value in about["scenario"].items()
        },
    )


def summary_charts(results: Scores) -> dict[str, Figure]:
    about, done = results.about, judged(results.table)
    summary, changes = results.summary[results.summary["days"] > 0], _changes(done, about)
    named = changes.loc[[name for name in done["policy"].unique() if name in changes.index]]
    drawn = {
        "gaps": charts.mean_gaps(summary, done),
        "split": split_gaps(results),
        "daily": charts.daily_gap_dots(summary, done),
        "curves": charts.learning_curves(about["training"]) if about["training"] else None,
        "losses": charts.ledger_losses(named[:_MOST_LEDGERS], about["reference"])
        if len(named)
        else None,
    }
    return {name: figure for name, figure in drawn.items() if figure}


def _embedded(figure: Figure) -> str:
    image = io.BytesIO()
    figure.savefig(image, format="png")
    return f"data:image/png;base64,{base64.b64encode(image.getvalue()).decode()}"


def _pairs(results: Scores) -> Table:
    lines = [
        {
            "policy": lead["policy"],
            "against": lead["other"],
            "lead": money(lead["lead"]),
            "95% interval": lead_interval(lead),
            "days ahead": percent(lead["days_ahead"], 0),
            "clear": "yes" if lead["lead_low"] > 0 or lead["lead_high"] < 0 else "no",
        }
        for lead in results.comparisons
    ]
    note = "A lead is clear if its interval leaves out 0. No allowance is made for many pairs."
    return Table("pairs", "Every pair of policies", pd.DataFrame(lines), note)


def _changes(done: pd.DataFrame, about: About) -> pd.DataFrame:
    """[policy, ledger line]: the mean difference from the reference, on the same days."""
    lines, is_reference = about["ledger_lines"], done["policy"] == about["reference"]
    best, others = done[is_reference].set_index("day")[lines], done[~is_reference]
    return (others[lines] - best.loc[others["day"]].to_numpy()).groupby(others["policy"]).mean()


def _ledger(done: pd.DataFrame, changes: pd.DataFrame, names: list[str], about: About) -> Table:
    lines = [*about["ledger_lines"], "return"]
    others = done.select_dtypes("number").columns.drop([*_NOT_METRICS, *lines], errors="ignore")
    means = done.groupby("policy")[[*lines, *others]].mean().to_dict()
    differences = changes.assign(**{"return": changes.sum(axis=1)}).to_dict()
    rows = []
    for line, amounts in means.items():
        row = [str(line).replace("_", " ")]
        for name in names:
            change = differences.get(line, {}).get(name, 0.0)
            is_small = line not in lines and 0 < abs(amounts[name]) < 1
            amount = f"{amounts[name]:.3g}" if is_small else money(amounts[name])
            row.append(amount + f" ({change:+,.2f})" * (abs(change) >= 0.005))
        rows.append(row)
    note = f"Means for a day. In brackets, the difference from {about['reference']}."
    return Table("ledger", "Where the money goes", pd.DataFrame(rows, columns=["", *names]), note)


def _days(done: pd.DataFrame, reference: str, picture: Picture) -> list[_Day]:
    """The first policies that the user named on their worst day, and the first on a usual one."""
    days: list[_Day] = []
    image = functools.cache(lambda *which: _embedded(picture(*which)))
    best = done[done["policy"] == reference].set_index("day")["return"]
    for name in [name for name in done["policy"].unique() if name != reference][:_MOST_PICTURED]:
        rows = done[done["policy"] == name]
        by_gap = np.argsort(daily_gaps(rows).to_numpy(), kind="stable")
        chosen = {by_gap[-1]: "worst"}
        if not days:
            chosen.setdefault(by_gap[len(rows) // 2], "median")
        for at, kind in chosen.items():
            row = rows.iloc[at]
            run, day = int(row["run"]), int(row["day"])
            label = f"{name} (run {run})" if rows["run"].nunique() > 1 else name
            pair = [
                (f"{label} earns {money(row['return'])}", image(name, run, day)),
                (f"{reference} earns {money(best[day])}", image(reference, 0, day)),
            ]
            loss = money(row[yardstick(done)] - row["return"])
            which = row.get("day_name", f"day {day}")
            days.append((f"{name} on its {kind} day ({which}), {loss} short", pair))
    return days
