"""The benchmark's report: one HTML file that needs nothing else."""

import base64
import functools
import io
import json
from collections.abc import Callable
from importlib import resources
from typing import TYPE_CHECKING, Any

import jinja2
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from baselines.exhibits import Table
from baselines.scoring.leaderboard import interval, percent
from baselines.scoring.statistics import daily_gaps, yardstick
from bss_env.core.drawing import BLUE, ORANGE, legend_above, new_figure

if TYPE_CHECKING:
    from baselines.scoring.results import Results

_MOST_PICTURED = 3


def report(results: "Results", picture: Callable[[str, int], Figure] | None) -> str:
    page = resources.files(__package__).joinpath("report.html").read_text(encoding="utf-8")
    template = jinja2.Environment(autoescape=True, trim_blocks=True).from_string(page)
    done = results.table[results.table["return"].notna()]
    names = [str(name) for name in results.summary.index[results.summary["days"] > 0]]
    return template.render(
        about=results.about,
        board=results.leaderboard(),
        gaps=_embedded(_draw_gaps(results, done, names)),
        tables=[_spread(results, names), _ledger(results, done, names)],
        days=_days(results, done, picture) if picture else [],
        scenario={
            key: json.dumps(value, ensure_ascii=False)
            for key, value in results.about["scenario"].items()
        },
    )


def _embedded(figure: Figure) -> str:
    image = io.BytesIO()
    figure.savefig(image, format="png")
    return f"data:image/png;base64,{base64.b64encode(image.getvalue()).decode()}"


def _draw_gaps(results: "Results", done: pd.DataFrame, names: list[str]) -> Figure:
    figure = new_figure(10, 1.1 + 0.42 * len(names))
    axes, summary = figure.subplots(), results.summary
    for knows, colour in (("causal", BLUE), ("hindsight", ORANGE)):
        places = [at for at, name in enumerate(names) if summary["knows"][name] == knows]
        if places:
            means = [100 * summary["gap"][names[at]] for at in places]
            axes.barh(places, means, 0.7, color=colour, alpha=0.6, label=knows)
    for at, name in enumerate(names):
        gaps = 100 * daily_gaps(done[done["policy"] == name])
        heights = at + np.linspace(-0.25, 0.25, len(gaps) + 2)[1:-1]
        axes.plot(gaps, heights, "k.", ms=3, label=None if at else "one day")
    axes.set_xscale("symlog", linthresh=1)
    axes.xaxis.set_major_formatter("{x:g}%")
    axes.set_yticks(range(len(names)), [name[:30] for name in names], parse_math=False)
    axes.set_xlabel(f"Gap to the {yardstick(done).replace('_', ' ')} (logarithmic above 1%)")
    axes.invert_yaxis()
    legend_above(axes)
    return figure


def _spread(results: "Results", names: list[str]) -> Table:
    lines = []
    for name, following in zip(names, [*names[1:], None], strict=True):
        row = results.summary.loc[name]
        assert isinstance(row, pd.Series)
        lead = results.compare(name, following) if following else {}
        lines.append(
            {
                "policy": name,
                "interquartile mean gap": percent(row["iqm_gap"]),
                "95% interval": interval(row, "iqm_gap"),
                "gap on the worst 5% of days": percent(row["worst_gap"]),
                "lead over the next": _lead(lead),
                "days ahead": percent(lead.get("days_ahead"), 0),
            }
        )
    note = "A lead is money a day, paired by day, with its 95% bootstrap interval."
    return Table("spread", "How sure the order is", pd.DataFrame(lines), note)


def _lead(lead: dict[str, float]) -> str:
    if pd.isna(lead.get("lead_low")):
        return f"{lead['lead']:,.2f}" if lead else ""
    return f"{lead['lead']:,.2f} ({lead['lead_low']:,.2f} to {lead['lead_high']:,.2f})"


def _ledger(results: "Results", done: pd.DataFrame, names: list[str]) -> Table:
    lines, reference = [*results.about["ledger_lines"], "return"], results.about["reference"]
    others = done.select_dtypes("number").columns.drop(
        ["day", "bound", "best_known", "seconds", "proven_gap", *lines], errors="ignore"
    )
    means = done.groupby("policy")[[*lines, *others]].mean()
    rows = []
    for line in means.columns:
        row = [line.replace("_", " ")]
        for name in names:
            amount = means[line][name]
            change = amount - means[line].get(reference, amount)
            shown = line in lines and abs(change) >= 0.005
            row.append(f"{round(amount, 2) + 0.0:,.2f}" + (f" ({change:+,.2f})" if shown else ""))
        rows.append(row)
    note = f"Means for a day. In brackets, the difference from {reference}."
    return Table("ledger", "Where the money goes", pd.DataFrame(rows, columns=["", *names]), note)


def _days(
    results: "Results", done: pd.DataFrame, picture: Callable[[str, int], Figure]
) -> list[Any]:
    """The first policies that the user named, on their worst day, and the first on a usual one."""
    reference = results.about["reference"]
    days: list[Any] = []
    image = functools.cache(lambda policy, day: _embedded(picture(policy, day)))
    for name in [name for name in done["policy"].unique() if name != reference][:_MOST_PICTURED]:
        rows = done[done["policy"] == name]
        by_gap = rows["day"].to_numpy()[np.argsort(daily_gaps(rows).to_numpy())]
        chosen = (
            {by_gap[-1]: "worst"}
            if days
            else {by_gap[len(rows) // 2]: "median", by_gap[-1]: "worst"}
        )
        for day, kind in chosen.items():
            pair = [(one, image(one, int(day))) for one in (name, reference)]
            days.append((f"{name} on its {kind} day (day {day}), beside {reference}", pair))
    return days
