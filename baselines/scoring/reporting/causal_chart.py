"""The chart that splits each gap into what no causal policy could win, and what is left."""

import numpy as np
from matplotlib.figure import Figure

from baselines.scoring.causal_gaps import bounded_rows
from baselines.scoring.reporting.charts import WIDTH, legend_once, short_name
from baselines.scoring.scores import Scores
from bss_env.core.plotting import BLUE, new_figure

_ROOM = 4.0  # The axis ends at this many times the least gap, so that the split can be seen.


def split_gaps(results: Scores) -> Figure | None:
    """None unless the suite has causal bounds that are tighter than hindsight."""
    about = results.about.get("causal")
    if not (about and about["is_tighter"]):
        return None
    rows, bars = bounded_rows(results.table, about), {}
    for name, row in results.summary.dropna(subset="causal_gap").iterrows():
        own = rows[rows["policy"] == name]
        to_percent = 100 / abs(own["bound"].mean())
        causal_bound = abs(np.array(about["bounds"])[own["day"]].mean())
        left = row[["causal_gap", "causal_gap_low", "causal_gap_high"]] * causal_bound * to_percent
        bars[str(name)] = (own["bound"] - own["return"]).mean() * to_percent, *left
    if not bars:
        return None
    gaps = [gap for gap, *_ in bars.values()]
    end = 1.45 * min(max(gaps), _ROOM * min(gaps) if min(gaps) > 0 else np.inf) or 1.0
    figure = new_figure(WIDTH, 1.1 + 0.42 * len(bars))
    axes = figure.subplots()
    for at, (gap, left, low, high) in enumerate(bars.values()):
        fixed = gap - left
        axes.barh(at, fixed, 0.7, color="#BBBBBB", label="no causal policy could win it")
        axes.barh(at, left, 0.7, left=fixed, color=BLUE, alpha=0.55, label="left to win, at most")
        if np.isfinite(low):
            ends = [fixed + low, fixed + high]
            axes.plot(ends, [at, at], "k|-", ms=9, lw=1.3, label="95% interval of what is left")
        text = f"{fixed:,.2f} + {left:,.2f} = {gap:,.2f}%" + " →" * int(gap > end)
        axes.text(1.01, at, text, va="center", transform=axes.get_yaxis_transform(), fontsize=9)
    axes.set_yticks(range(len(bars)), [short_name(name) for name in bars])
    axes.set(xlim=(min(0, axes.dataLim.x0), end), ylim=(len(bars) - 0.5, -0.5))
    axes.xaxis.set_major_formatter("{x:,g}%")
    axes.set_xlabel(f"Gap to the hindsight bound, on the first {rows['day'].nunique()} days")
    axes.grid(axis="x", color="#e4e4e4")
    axes.set_axisbelow(True)
    legend_once(axes)
    return figure
