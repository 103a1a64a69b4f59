"""The plan from which the search starts."""

import math

import numpy as np

from baselines.solution import Answer
from baselines.station.exact.instance import Instance
from baselines.station.exact.polishing import as_played, rounding_matters
from baselines.station.heuristics import GREEDY_ACTION
from baselines.station.plan import StationPlan
from bss_env.station import StationEnv


def better(one: Answer, other: Answer | None) -> Answer:
    return other if other and other.value > one.value else one


def simple_plan(instance: Instance) -> Answer:
    """The better of doing nothing and `greedy`: what is returned if time runs out at once."""
    scenario, day = instance.scenario, instance.day
    env = StationEnv(scenario)
    env.reset(options={"day": day})
    action = np.array(GREEDY_ACTION, dtype=np.float32)
    for _ in day.prices:
        env.step(action)
    plan = StationPlan.played(env)
    greedy = Answer(plan, sum(env.ledger.values()) - plan.worst_rise(instance.bands), math.inf)
    idle = StationPlan.idle(scenario, day)
    if rounding_matters(instance):
        greedy = as_played(instance, plan)
    is_free = not instance.params.operating
    return better(Answer(idle, 0.0, math.inf) if is_free else as_played(instance, idle), greedy)
