"""A benchmark's summary as text for people, for the terminal and the report alike."""

from typing import TYPE_CHECKING, Any

import pandas as pd

from baselines.exhibits import Table
from baselines.scoring.statistics import yardstick

if TYPE_CHECKING:
    from baselines.scoring.results import Results


def percent(share: Any, digits: int = 2) -> str:
    return "" if pd.isna(share) else f"{round(100 * share, digits) + 0.0:,.{digits}f}%"


def interval(row: pd.Series, name: str) -> str:
    low, high = row.get(f"{name}_low"), row.get(f"{name}_high")
    return "" if pd.isna(low) else f"{percent(low, 1)[:-1]} to {percent(high, 1)}"


def leaderboard(results: "Results") -> Table:
    about, lines = results.about, []
    for name, row in results.summary.iterrows():
        finished = row["days"] > 0
        line = {
            "policy": name,
            "knows": row["knows"],
            "return": f"{row['return']:,.2f}" if finished else "failed",
            "gap": percent(row.get("gap")),
            "95% interval": interval(row, "gap"),
            "gain": percent(row.get("gain_share"), 0),
        }
        if "service_level" in row:
            line["served"] = percent(row["service_level"], 0)
        lines.append(line | {"s/day": f"{row['seconds']:.3f}" if finished else ""})
    days = f"{about['days']} {about['split']} day{'s' * (about['days'] != 1)}"
    return Table(
        "leaderboard", f"{about['environment']}, {days}", pd.DataFrame(lines), _note(results)
    )


def _note(results: "Results") -> str:
    table, reference = results.table, results.about["reference"]
    proven = yardstick(table) == "bound"
    measure = "the proven bound" if proven else "the best return known, which is not proven"
    sentences = [
        f"Gap is to {measure}. Gain is the share taken of what greedy leaves.",
        *results.failures,
    ]
    own = table[table["policy"] == reference]
    if proven and (short := own[own["status"] != "optimal"]).size:
        sentences.append(
            f"On {len(short)} of {len(own)} days the solver stopped short of the gap asked for, "
            f"by up to {percent(short['proven_gap'].max())}. The bounds still hold."
        )
    return " ".join(sentences)
