"""The learning curve: returns on validation days, beside the optimum of the first few."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

import baselines
from agents.about import About, SolvedDays
from bss_env.core.files import whole_file

FILE = "curve.png"
VALIDATION_DAYS = 200
_SECONDS_FOR_A_DAY = 10.0


def solve_days(env_id: str, days: int, **settings: object) -> SolvedDays | None:
    """The mean bound of the first validation days, and what `greedy` earns on them."""
    benchmark: Callable[..., baselines.Results] = baselines.benchmark
    table = benchmark(
        env_id, [], days=days, split="validation", time_limit=_SECONDS_FOR_A_DAY, **settings
    ).table
    greedy = table[table["policy"] == "greedy"]
    kind = "bound" if greedy["bound"].notna().all() else "best_known"
    mean, earned = float(greedy[kind].mean()), float(greedy["return"].mean())
    solved = SolvedDays(days=int(days), kind=kind, mean=mean, greedy=earned)
    return solved if np.isfinite(mean) else None


def gap(optimum: SolvedDays, earned: float) -> float:
    return (optimum["mean"] - earned) / (abs(optimum["mean"]) or 1.0)


def draw(abouts: list[About], path: Path) -> None:
    """A line for each agent, with a dot where it was kept."""
    from matplotlib.ticker import EngFormatter, PercentFormatter

    from bss_env.core import plotting

    first, optimum = abouts[0], abouts[0].get("optimum")
    figure = plotting.new_figure(10 if optimum else 6, 3.8)
    panels = figure.subplots(1, 2 if optimum else 1, squeeze=False)[0]
    figure.suptitle(f"{first['algo'].upper()} on the {first['problem']}", x=0.01, ha="left")
    colours = (plotting.BLUE, plotting.ORANGE, plotting.GREEN, plotting.RED, plotting.PURPLE)
    for number, about in enumerate(abouts):
        steps, earned = np.array(about["curve"]).T
        style = {"color": colours[number % 5], "marker": "o", "markevery": [int(earned.argmax())]}
        label = f"seed {about['seed']}" if number < len(colours) else None
        panels[0].plot(steps, earned, label=label, **style)
        if optimum and (own := about.get("optimum")):
            panels[1].plot(steps, [gap(optimum, mean) for _, mean in own["curve"]], **style)
    panels[0].set_ylabel(f"Mean return, {VALIDATION_DAYS} validation days")
    if optimum:
        word = optimum["kind"].replace("_", " ")
        panels[1].axhline(0, color="black", linewidth=1, label=word)
        greedy = gap(optimum, optimum["greedy"])
        panels[1].axhline(greedy, color=plotting.GREY, linestyle="--", label="greedy")
        panels[1].set_ylabel(f"Gap to the {word}, the first {optimum['days']} of them")
        panels[1].yaxis.set_major_formatter(PercentFormatter(1))
    for panel in panels:
        panel.set_xlabel("Steps (a dot marks the agent that was kept)")
        panel.xaxis.set_major_formatter(EngFormatter(sep=""))
        panel.grid(alpha=0.3)
        plotting.legend_above(panel)
    with whole_file(path) as draft:
        figure.savefig(draft)
