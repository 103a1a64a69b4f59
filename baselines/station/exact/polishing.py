"""Turns known swaps into a plan, with the best powers for them."""

import math
from collections.abc import Sequence

from baselines.limits import in_time
from baselines.solution import Answer
from baselines.station.exact.instance import Instance, Route
from baselines.station.exact.stay_milp import StayMilp
from baselines.station.plan import StationPlan
from bss_env.station import StationEnv

_NOTICED = 5e-3
"""Money. Where a shortfall as small as the tolerance costs more, float32 rounding matters."""


def polish(
    instance: Instance, routes: Sequence[Route], gap: float, seconds: float
) -> Answer | None:
    """The plan leans on the tolerance only if it must. None if no powers fit the routes."""
    for slack_kwh in (0.0, instance.params.tolerance_kwh / 2):
        if found := _best_powers(instance, routes, slack_kwh, 0.0, gap, seconds):
            break
    if not (found and rounding_matters(instance)):
        return found
    # A plan that ends exactly on its charge may be rounded to just below it. So aim above.
    margin_kwh = instance.params.tolerance_kwh / 2
    safer = _best_powers(instance, routes, slack_kwh, margin_kwh, gap, seconds)
    plans = [one.plan for one in (found, safer) if one and isinstance(one.plan, StationPlan)]
    return max((as_played(instance, plan) for plan in plans), key=lambda one: one.value)


def rounding_matters(instance: Instance) -> bool:
    params = instance.params
    return instance.shortfall_price * params.tolerance_kwh * params.n_batteries > _NOTICED


def as_played(instance: Instance, plan: StationPlan) -> Answer:
    """The plan, valued by what its actions earn in the environment."""
    env = StationEnv(instance.scenario, control="full")
    env.reset(options={"day": instance.day})
    earned = sum(env.step(action)[1] for action in in_time(plan.actions, 16))
    return Answer(plan, earned - plan.worst_rise(instance.bands), math.inf)


def _best_powers(
    instance: Instance,
    routes: Sequence[Route],
    slack_kwh: float,
    margin_kwh: float,
    gap: float,
    seconds: float,
) -> Answer | None:
    """Binaries against wasting energy are slow and seldom needed, so they are tried second."""
    for one_way in (False, True):
        milp = StayMilp(instance, slack_kwh, routes, one_way, margin_kwh)
        if (found := milp.model.solve(gap, seconds).value) is None:
            return None
        value = found
        if not milp.wastes_energy():
            break
    stays = milp.stays()
    plan = instance.plan(stays)
    if len(instance.end_count) > 1:  # The environment matches batteries to ends in the best way.
        value += instance.shortfall(stays) - instance.shortfall(instance.stays(plan))
    return Answer(plan, value, math.inf)
