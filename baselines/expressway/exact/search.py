"""Proves a bound with the LP of lives, then solves the integer flow on ever more of its arcs."""

import math
from typing import NamedTuple

from baselines.expressway.exact.arcs import MAX_ARCS, Network
from baselines.expressway.exact.flow import FlowMilp
from baselines.expressway.exact.master import Master
from baselines.expressway.plan import Instance
from baselines.solution import NEGLIGIBLE, Settings
from bss_env.errors import InputError
from bss_env.expressway.control import Wishes

_LP_SHARE_OF_GAP = 0.05
_LP_SHARE_OF_TIME = 0.7
_FIRST_SLACK = 2e-3  # Of the mean cost of a life
_WIDENING = 4


class Found(NamedTuple):
    """Values are minus costs, as in the environment."""

    wishes: Wishes | None
    value: float
    bound: float


def search(instance: Instance, settings: Settings, whole_hours: int) -> Found:
    """The wishes of the first `whole_hours`. In later hours, batteries may be split."""
    master = Master(instance)
    master.relax(settings.gap * _LP_SHARE_OF_GAP, settings.seconds_left * _LP_SHARE_OF_TIME)
    network, relaxed = Network(master), -master.least_cost
    best = Found(None, -math.inf, relaxed)
    slack = _FIRST_SLACK * abs(relaxed) / (instance.rules.n_bays + instance.needing.sum())
    slack, tried = max(slack, NEGLIGIBLE), 0
    while settings.seconds_left > 0 and (arcs := network.within(slack)) is not None:
        enough = relaxed - slack <= best.value  # No better plan uses another arc.
        if len(arcs) > tried or enough:
            flow, tried = FlowMilp(instance, master.supplies, arcs, whole_hours), len(arcs)
            seconds = settings.seconds_left / (1 if enough else 3)
            value, bound = flow.model.solve(settings.gap / 2, seconds, settings.solver)
            print(slack,len(arcs),value,bound,relaxed,settings.seconds_left) if __import__("os").environ.get("EXD") else 0
            best = best._replace(bound=min(best.bound, max(bound, relaxed - slack)))
            if value is not None and value > best.value:
                best = best._replace(wishes=flow.wishes(), value=value)
        if enough or settings.closes(best.value, best.bound):
            break
        slack = min(slack * _WIDENING, relaxed - best.value + NEGLIGIBLE)
    return best._replace(bound=max(best.bound, best.value))


def whole_flow(instance: Instance) -> FlowMilp:
    """The model with every arc."""
    master = Master(instance)
    if (arcs := Network(master).within(math.inf)) is None:
        raise InputError(
            f"The whole model has over {MAX_ARCS:,} arcs, too many to write. "
            "Raise power_step_kw, or leave out write_model."
        )
    return FlowMilp(instance, master.supplies, arcs, len(instance.price))
