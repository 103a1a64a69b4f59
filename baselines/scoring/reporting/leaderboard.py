"""A benchmark's summary as text for people, for the terminal and the report alike."""

import math
from collections.abc import Callable, Iterable, Mapping

import pandas as pd

from baselines.exhibits import Table
from baselines.scoring.causal_gaps import CausalAbout
from baselines.scoring.reporting.markup import Row, Sheet
from baselines.scoring.scores import About, Scores
from baselines.scoring.statistics import Comparison, is_best, yardstick

INTERVALS = "In brackets are 95% bootstrap intervals."
_HEADINGS = {"causal": "Causal", "hindsight": "With hindsight"}


def percent(share: float | None, digits: int = 2) -> str:
    return "" if pd.isna(share) else f"{round(100 * share, digits) + 0.0:,.{digits}f}%"


def money(amount: float | None) -> str:
    return "" if pd.isna(amount) else f"{round(amount, 2) + 0.0:,.2f}"


def _duration(seconds: float | None) -> str:
    if pd.isna(seconds):
        return ""
    scale, unit = (1, "s") if seconds >= 1 else (1e3, "ms") if seconds >= 1e-3 else (1e6, "us")
    return f"{scale * seconds:,.{int(scale * seconds < 10)}f} {unit}"


def interval(row: pd.Series, name: str, shown: Callable[[float], str] = percent) -> str:
    low, high = row.get(f"{name}_low", math.nan), row.get(f"{name}_high", math.nan)
    return "" if pd.isna(low) else f"{shown(low).removesuffix('%')} to {shown(high)}"


def estimate(row: pd.Series, name: str, shown: Callable[[float], str]) -> str:
    """A figure with its interval in brackets, for a paper."""
    if not row["days"]:
        return "failed" * (name == "return")
    ends = interval(row, name, shown)
    return shown(row.get(name, math.nan)) + f" ({ends})" * bool(ends)


def lead_interval(lead: Comparison) -> str:
    low, high = lead["lead_low"], lead["lead_high"]
    return "" if pd.isna(low) else f"{money(low)} to {money(high)}"


def title(about: About) -> str:
    days, suite = about["days"], about["suite"]
    if not suite:
        return f"{about['environment']}, {days} {about['split']} day{'s' * (days != 1)}"
    share = f"all {days}" if days == suite["days"] else f"only {days} of its {suite['days']}"
    return f"{about['environment']}, {suite['preset']}, suite {suite['name']}: {share} days"


def leaderboard(results: Scores) -> Table:
    lines = []
    for name, row in results.summary.iterrows():
        line = {
            "policy": name,
            "knows": row["knows"],
            "return": money(row["return"]) if row["days"] else "failed",
            "gap": percent(row.get("gap")),
            "95% interval": interval(row, "gap"),
        }
        if "causal_gap" in row:
            line["causal gap"] = percent(row["causal_gap"])
            line["its 95% interval"] = interval(row, "causal_gap")
        line["gain"] = percent(row.get("gain_share"), 0)
        if "service_level" in row:
            line["served"] = percent(row["service_level"], 1)
        line["decision"] = _duration(row.get("decision_seconds"))
        if results.caveats:
            line["caveat"] = ", ".join(
                f"{one.label} ({one.days} day{'s' * (one.days != 1)})"
                for one in results.caveats
                if one.policy == name
            )
        lines.append(line)
    return Table("leaderboard", title(results.about), pd.DataFrame(lines), _note(results))


def sheet(results: Scores) -> Sheet:
    """The leaderboard for a paper."""
    summary = results.summary
    shown: dict[str, tuple[str, Callable[[float], str]]] = {
        "Return": ("return", money),
        "Gap": ("gap", percent),
        "Causal gap": ("causal_gap", percent),
        "Gain": ("gain_share", lambda share: percent(share, 0)),
        "Served": ("service_level", lambda share: percent(share, 1)),
    }
    shown = {heading: how for heading, how in shown.items() if how[0] in summary}
    best = is_best(summary, results.about["days"])
    rows = (
        (row["knows"], Row([str(name)], [estimate(row, *how) for how in shown.values()], marked))
        for (name, row), marked in zip(summary.iterrows(), best, strict=True)
    )
    note = f"Return is the mean of a day. {INTERVALS} {_note(results)}"
    if suite := results.about["suite"]:
        note += f" The suite's checksum is {suite['checksum']}."
    return Sheet(title(results.about), ["Policy", *shown], by_knowledge(rows), note)


def by_knowledge(rows: Iterable[tuple[str, Row]]) -> dict[str, list[Row]]:
    """Causal rows and hindsight rows, under their headings."""
    groups: dict[str, list[Row]] = {heading: [] for heading in _HEADINGS.values()}
    for knows, row in rows:
        groups[_HEADINGS[knows]].append(row)
    return {heading: rows for heading, rows in groups.items() if rows}


def _note(results: Scores) -> str:
    proven = yardstick(results.table) == "bound"
    known = "the suite's best known return" if results.about["suite"] else "the best return known"
    measure = "the proven bound" if proven else f"{known}, which is not proven"
    sentences = [f"Gap is to {measure}. Gain is the share taken of what greedy leaves."]
    if causal := results.about.get("causal"):
        sentences.append(_causal_note(causal, results.about["days"]))
    for name, row in results.summary[results.summary["runs"] > 1].iterrows():
        sentences.append(
            f'"{name}" is the mean of {row["runs"]} seeds, whose gaps run from '
            f"{percent(row['gap_min'])} to {percent(row['gap_max'])} (standard deviation "
            f"{percent(row['gap_sd'])}). Its intervals allow for that."
        )
    for name, runs in results.about.get("own_settings", {}).items():
        each = (" and ".join(f"{key}={value}" for key, value in own.items()) for own in runs)
        sentences.append(f'"{name}" played with {", or ".join(each)}, unlike this environment.')
    sentences += results.failures
    sentences += [caveat.sentence for caveat in results.caveats]
    return " ".join(sentences)


def _causal_note(causal: CausalAbout, days: int) -> str:
    if not causal["is_tighter"]:
        return "The causal bound is no tighter than hindsight here, so causal gap repeats gap."
    bounded = len(causal["bounds"])
    return (
        "Causal gap is to a proven bound on any causal policy's expected return. The gap itself "
        f"is an estimate, paired with {' and '.join(causal['references'])}"
        + (f" on the first {bounded} days" if bounded < days else "")
        + ", and luck can take it below 0."
    )


def order(results: Scores) -> Table:
    """Each policy's usual and worst days, and its lead over the next in the leaderboard."""
    leads: dict[str, Comparison] = {}
    for pair in results.comparisons:
        leads.setdefault(pair["policy"], pair)
    lines = []
    for name, row in results.summary[results.summary["days"] > 0].iterrows():
        lead = leads.get(str(name))
        lines.append(
            {
                "policy": name,
                "IQM gap": percent(row["iqm_gap"]),
                "95% interval": interval(row, "iqm_gap"),
                "worst 5%": percent(row["worst_gap"]),
                "lead": money(lead["lead"]) if lead else "",
                "its 95% interval": lead_interval(lead) if lead else "",
                "ahead": percent(lead["days_ahead"], 0) if lead else "",
            }
        )
    note = (
        "IQM is the mean gap of the middle half of the days. Lead is money a day over the next "
        "policy on the same days, and ahead is the share of days won."
    )
    return Table("order", "How sure the order is", pd.DataFrame(lines), note)


def overview(suite: str, parts: Mapping[str, Scores]) -> Table:
    """The gaps on several scenarios. A star marks failed days, and "!" a caveat."""
    lines = []
    for name, results in parts.items():
        summary, days = results.summary.drop(results.about["reference"]), results.about["days"]
        marked = {caveat.policy for caveat in results.caveats}
        gaps = {
            policy: percent(row.get("gap"))
            + "*" * (row["days"] < days)
            + "!" * bool(marked & {policy, results.about["reference"]})
            for policy, row in summary.iterrows()
        }
        lines.append(pd.Series(gaps, name=name))
    frame = (
        pd.DataFrame(lines).fillna("").rename_axis("scenario").reset_index(allow_duplicates=True)
    )
    failed = any(results.failures for results in parts.values())
    notes = ["* Failed on some days."] * failed
    if any(results.caveats for results in parts.values()):
        notes.append("! The scenario's own table has a caveat.")
    return Table("overview", f"Gaps on the suite {suite}", frame, " ".join(notes))
