"""The pictures of an offer, of a plan's store and batteries, and of plans as the box grows."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from baselines.aggregator.plan import AggregatorPlan
from baselines.exhibits import Table
from bss_env.aggregator import AggregatorDay, AggregatorEnv, AggregatorScenario
from bss_env.aggregator.rendering import draw_schedule, draw_tariff
from bss_env.aggregator.schedule import Schedule, decisions_of
from bss_env.core.plotting import BLUE, GREEN, GREY, ORANGE, RED, legend_above, new_figure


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


def operation(
    title: str,
    numbers: Sequence[int],
    scenario: AggregatorScenario,
    day: AggregatorDay,
    plan: AggregatorPlan,
) -> Figure:
    """The plan on the demand that it was made for. `numbers` are the three panels' in the paper."""
    env = AggregatorEnv(scenario, control="full")
    planned = AggregatorDay(day.prices, plan.demand, day.peak_slots, day.valley_slots)
    env.reset(options={"day": planned})
    for action in plan.actions:
        env.step(action)
    trace = env.trace()
    _, charging, discharging, in_kw, to_piles_kw, to_grid_kw = decisions_of(trace).T

    figure = new_figure(8, 9)
    *panels, price = figure.subplots(4, sharex=True, height_ratios=[2, 2, 2, 1])
    supply, store, batteries = (panels[sorted(numbers).index(number)] for number in numbers)
    supply.stairs(to_piles_kw / 1000, fill=True, color=ORANGE, label="from the store to the piles")
    supply.set_ylabel(f"Fig. {numbers[0]}\nOne station (MW)")

    out_mw = (to_piles_kw + to_grid_kw) / 1000
    store.stairs(out_mw, fill=True, color=GREEN, label="discharging")
    store.stairs(-in_kw / 1000, fill=True, color=BLUE, label="charging")
    store.plot([], color="black", label="state of charge")
    store.set_ylabel(f"Fig. {numbers[1]}\nOne store (MW)")
    soc = store.twinx()
    soc.plot(100 * trace["store_kwh"] / scenario.store_kwh, color="black")
    soc.set(ylim=(0, 100), ylabel="State of charge (%)")

    stations = scenario.n_stations
    batteries.stairs(stations * charging, fill=True, color=BLUE, label="charging on dispatch")
    batteries.stairs(-stations * discharging, fill=True, color=GREEN, label="discharging")
    batteries.set_ylabel(f"Fig. {numbers[2]}\nBatteries of all stations")
    for axes in panels:
        axes.axhline(0, color=GREY, linewidth=0.5)
        axes.use_sticky_edges = False
        legend_above(axes)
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
