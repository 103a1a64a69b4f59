"""What a reader must know before trusting a policy's row: a timeout, a guess or a broken law."""

import warnings
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from baselines.solution import ResultWarning, tolerance

ASSUMED = "assumed"
"""The column of what was guessed about how a policy acts, and its caveat's label."""


class Caveat(NamedTuple):
    """Something that held for a policy on some days.

    Attributes:
        policy: Its name.
        label: A few words, for a table's cell.
        days: On how many.
        sentence: What happened, and what follows from it.
        is_broken: Whether it shows a solver or an environment to be wrong.
    """

    policy: str
    label: str
    days: int
    sentence: str
    is_broken: bool


def warn_of(failures: Sequence[str], caveats: Sequence[Caveat]) -> None:
    """A guess has had its warning before the first day."""
    for sentence in (*failures, *(one.sentence for one in caveats if one.label != ASSUMED)):
        warnings.warn(sentence, ResultWarning, stacklevel=4)


def find_failures(table: pd.DataFrame, days: int) -> list[str]:
    if "error" not in table:
        return []
    return [
        f'"{name}" failed on {rows["day"].nunique()} of {days} days, first on '
        f"day {rows['day'].iloc[0]}. {rows['error'].iloc[0]}"
        for name, rows in table[table["error"].notna()].groupby("policy")
    ]


def find_caveats(table: pd.DataFrame, reference: str, ledger_lines: Sequence[str]) -> list[Caveat]:
    found = []
    for name, rows in table.groupby("policy", sort=False):
        for label, flags, follows, is_broken in _checks(rows, name == reference, ledger_lines):
            if days := rows["day"][flags].nunique():
                sentence = (
                    f'"{name}": {label} on {days} of {table["day"].nunique()} days, first on day '
                    f"{rows['day'][flags].min()}. {follows}"
                )
                found.append(Caveat(str(name), label, days, sentence, is_broken))
        if ASSUMED in rows and (guesses := rows[ASSUMED].dropna()).size:
            days = rows["day"][guesses.index].nunique()
            found.append(Caveat(str(name), ASSUMED, days, " ".join(guesses.unique()), False))
    return found


def _checks(
    rows: pd.DataFrame, is_reference: bool, ledger_lines: Sequence[str]
) -> Iterator[tuple[str, pd.Series, str, bool]]:
    """A label, the rows that it is true of, what follows, and whether that is a broken law."""
    turnover = rows.reindex(columns=list(ledger_lines)).abs().sum(axis=1)
    excess = rows["return"] - rows["bound"]
    yield (
        "above the bound",
        excess > np.vectorize(tolerance)(rows["bound"].fillna(0), turnover),
        f"It earns up to {excess.max():,.6g} more. So the bound is wrong, or the policy did not "
        "play by the same rules. Do not use these gaps.",
        True,
    )
    if "status" not in rows:
        return
    yield (
        "replay mismatch",
        rows["status"] == "mismatch",
        "Its plan does not earn what the solver claims, so nothing is proven of those days.",
        True,
    )
    for status, label in (("time_limit", "out of time"), ("feasible", "gap left open")):
        flags = rows["status"] == status
        follows = "Its plans may fall short of the method's."
        if not np.isnan(widest := rows["proven_gap"][flags].max()):
            follows = f"It stopped short of the gap asked for, at up to {widest:.2%}."
        if is_reference and rows["bound"].notna().all():
            follows += " The bounds still hold, but may make every gap look wider than it is."
        yield label, flags, follows, False
