"""The pictures of an offer, and of how the plans fare as the box grows."""

import numpy as np
from matplotlib.figure import Figure

from baselines.exhibits import Table
from bss_env.aggregator import AggregatorDay, AggregatorScenario
from bss_env.aggregator.rendering import draw_schedule, draw_tariff
from bss_env.aggregator.schedule import Schedule
from bss_env.core.plotting import BLUE, GREY, RED, legend_above, new_figure


def offer(
    title: str,
    scenario: AggregatorScenario,
    day: AggregatorDay,
    schedule: Schedule,
    original_kw: np.ndarray,
) -> Figure:
    figure = new_figure(8, 7)
    power, load, price = figure.subplots(3, sharex=True, height_ratios=[3, 2, 1.2])
    draw_schedule(power, schedule)
    for sign, name in ((1, "market minimum"), (-1, None)):
        least_mw = sign * scenario.market_minimum_kw / 1000
        power.axhline(least_mw, color=RED, linestyle="--", linewidth=1, label=name)
    legend_above(power)
    load.stairs(original_kw / 1000, baseline=None, color=GREY, label="original")
    with_plan_mw = (original_kw + schedule.net_kw) / 1000
    load.stairs(with_plan_mw, baseline=None, color=BLUE, linewidth=1.5, label="with the plan")
    load.set_ylabel("Grid load (MW)")
    legend_above(load)
    draw_tariff(price, day)
    figure.suptitle(title)
    return figure


def boxes(table: Table) -> Figure:
    figure, frame = new_figure(7, 5.5), table.frame.dropna()
    income, service = figure.subplots(2, sharex=True)
    income.plot(frame["box"], frame["planned"], "o-", color=GREY, label="planned, worst case")
    income.plot(frame["box"], frame["earned"], "o-", color=BLUE, label="earned on test days")
    income.set_ylabel("Income")
    service.plot(frame["box"], frame["served (%)"], "o-", color=BLUE, label="swaps served")
    days = frame["days at 98% (%)"]
    service.plot(frame["box"], days, "o-", color=RED, label="days that meet the service level")
    service.set(xlabel="Box: the most by which a probability may be wrong", ylabel="%")
    for axes in (income, service):
        legend_above(axes)
    figure.suptitle(table.title)
    return figure
