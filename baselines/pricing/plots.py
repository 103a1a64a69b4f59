"""How an iteration went, as in Figures 5 to 7 of Lu et al."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from baselines.pricing.algorithm1 import Course
from baselines.pricing.nash import dso_profits, profits
from bss_env.core.plotting import BLUE, GREEN, GREY, RED, legend_above, new_figure
from bss_env.pricing import PricingDay, PricingScenario
from bss_env.pricing.rendering import OPERATOR_COLOURS


def course_figure(
    scenario: PricingScenario, day: PricingDay, course: Course, first_cno: int = 0
) -> Figure:
    """`first_cno` is the number in the first CNO's label. The paper counts from 1."""
    figure = new_figure(7, 8)
    changes, means, earned = figure.subplots(3, sharex=True)
    _draw_changes(changes, course)
    _draw_means(means, scenario, course)
    _draw_profits(earned, scenario, day, course, first_cno)
    for axes in (changes, means, earned):
        legend_above(axes)
    earned.set_xlabel("Iteration")
    earned.xaxis.set_major_locator(MaxNLocator(integer=True))
    verdict = "Converged" if course.converged else "Not converged"
    figure.suptitle(f"{verdict} after {len(course.iterates) - 1} iterations")
    return figure


def _draw_changes(axes: Axes, course: Course) -> None:
    steps = np.arange(1, len(course.iterates))
    series = zip(
        course.changes().T, ("tariffs", "prices", "loads"), (RED, BLUE, GREEN), strict=True
    )
    for change, name, colour in series:
        if change.any():
            axes.plot(steps, np.where(change > 0, change, np.nan), "o-", color=colour, label=name)
    axes.axhline(course.tolerance, color=GREY, linestyle=":", label="tolerance")
    axes.set(yscale="log", ylabel="Relative change")


def _draw_means(axes: Axes, scenario: PricingScenario, course: Course) -> None:
    tariff, price, _ = 1000 * np.array(course.iterates).mean(axis=(2, 3)).T
    axes.plot(price, "o-", color=BLUE, label="mean price")
    axes.plot(tariff, "o-", color=RED, label="mean tariff")
    axes.axhline(1000 * scenario.price_range[1], color=BLUE, linestyle=":", label="highest price")
    if scenario.role == "dso":
        axes.axhline(1000 * scenario.mean_tariff_cap, color=RED, linestyle=":", label="cap")
    axes.set_ylabel("Per MWh")


def _draw_profits(
    axes: Axes, scenario: PricingScenario, day: PricingDay, course: Course, first_cno: int
) -> None:
    """Each label has the change from the first iteration to the last."""

    def draw(name: str, earned: np.ndarray, colour: str) -> None:
        change = f" ({earned[-1] / earned[0] - 1:+.1%})" if earned[0] > 0 else ""
        axes.plot(earned, "o-", color=colour, label=name + change)

    by_player = np.array([profits(scenario, state) for state in course.iterates]).T
    for number, earned in enumerate(by_player):
        name = f"CNO {first_cno + number}" if len(by_player) > 1 else "cartel"
        draw(name, earned, OPERATOR_COLOURS[number % len(OPERATOR_COLOURS)])
    if scenario.role == "dso":
        draw("DSO", dso_profits(scenario, day, course.iterates), RED)
    axes.set_ylabel("Profit in a round")
