"""Proves a bound with multipliers, then solves the integer flow on ever more of its arcs."""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from baselines.expressway.exact.arcs import MAX_ARCS, Network
from baselines.expressway.exact.ascent import refill_cost
from baselines.expressway.exact.bays import decisions_of
from baselines.expressway.exact.dive import dive
from baselines.expressway.exact.flow import Flow
from baselines.expressway.exact.master import Master
from baselines.expressway.plan import Instance
from baselines.limits import within_limits
from baselines.milp import solver_name
from baselines.solution import NEGLIGIBLE, Settings
from bss_env.errors import InputError
from bss_env.expressway.control import Decisions

_LP_SHARE_OF_GAP = 0.2
_LP_SHARE_OF_TIME, _ASCENT_SHARE_OF_TIME = 0.7, 0.35
_MANY_PLACES = 100  # Stations × hours, beyond which the LP of lives is slow
_SLACKS_AFTER_ASCENT = (0.005, 0.02)  # Of the cost of refilling a battery
_FIRST_SLACK = 5e-4  # Of the mean cost of a life
_WIDENING = 4
_DIVES = 2  # Before a MILP solver is called on, which is far slower to find a first plan


class Found(NamedTuple):
    """Values are minus costs, as in the environment."""

    decisions: Decisions | None
    value: float
    bound: float


def search(instance: Instance, settings: Settings) -> Found:
    master, best = Master(instance), Found(None, -math.inf, _paid_to_charge(instance))
    precision = settings.gap * _LP_SHARE_OF_GAP
    with within_limits(settings):
        if master.multipliers.hand_over.size > _MANY_PLACES:
            master.ascend(precision, settings.seconds_left * _ASCENT_SHARE_OF_TIME)
            for found in _first_plans(master, settings):
                best = found
        if not settings.closes(best.value, best.bound):
            master.relax(precision, settings.seconds_left * _LP_SHARE_OF_TIME)
            for found in _improvements(master, settings, best):
                best = found
    return best._replace(bound=max(min(best.bound, -master.least_cost), best.value))


def _paid_to_charge(instance: Instance) -> float:
    """A bound that takes no time: only charging at a negative price earns anything."""
    params = instance.params
    most_kwh = params.n_bays * params.fastest * params.step_kwh
    return float(most_kwh * np.maximum(-instance.price, 0).sum())


def _first_plans(master: Master, settings: Settings) -> Iterator[Found]:
    """On the arcs that the ascent's batteries shared out over, which is usually enough."""
    network, best = Network(master), Found(None, -math.inf, -master.least_cost)
    for slack in (share * refill_cost(master.instance) for share in _SLACKS_AFTER_ASCENT):
        if settings.seconds_left <= 0 or (arcs := network.within(slack)) is None:
            return
        flow = Flow(master.instance, master.supplies, arcs)
        if solver_name(settings.solver) == "HiGHS":
            counts = dive(flow, slack, settings.seconds_left)
        else:
            counts = flow.solve(settings, settings.seconds_left / 2)[0]
        yield (best := _better(best, flow, counts))
        if settings.closes(best.value, best.bound):
            return


def _improvements(master: Master, settings: Settings, best: Found) -> Iterator[Found]:
    instance = master.instance
    network, relaxed = Network(master), -master.least_cost
    best = best._replace(bound=relaxed)
    slack = _FIRST_SLACK * abs(relaxed) / (instance.params.n_bays + instance.needing.sum())
    slack = max(slack, NEGLIGIBLE)
    ours = solver_name(settings.solver) == "HiGHS"
    for turn in itertools.count():
        is_over = settings.seconds_left <= 0 or settings.closes(best.value, best.bound)
        if is_over or (arcs := network.within(slack)) is None:
            break
        flow = Flow(instance, master.supplies, arcs)
        enough = relaxed - slack <= best.value  # No better plan uses another arc.
        if ours:
            best = _better(best, flow, dive(flow, slack, settings.seconds_left))
            yield best
        if not settings.closes(best.value, best.bound) and (enough or turn >= _DIVES * ours):
            counts, bound = flow.solve(settings, settings.seconds_left / (1 if enough else 3))
            best = best._replace(bound=min(best.bound, max(bound, relaxed - slack)))
            best = _better(best, flow, counts)
            yield best
        if enough:
            break
        slack = min(slack * _WIDENING, relaxed - best.value + NEGLIGIBLE)


def _better(best: Found, flow: Flow, counts: np.ndarray | None) -> Found:
    if counts is None or (value := -float(flow.costs @ counts)) <= best.value:
        return best
    return Found(decisions_of(flow.instance, flow.arcs, counts), value, best.bound)


def whole_flow(instance: Instance) -> Flow:
    """The model with every arc."""
    master = Master(instance)
    if (arcs := Network(master).within(math.inf)) is None:
        raise InputError(
            f"The whole model has over {MAX_ARCS:,} arcs, too many to write. "
            "Raise power_step_kw, or leave out write_model."
        )
    return Flow(instance, master.supplies, arcs)
