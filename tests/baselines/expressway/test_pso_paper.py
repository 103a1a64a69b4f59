import numpy as np
import pytest

import baselines
from baselines.expressway.plan import Instance
from baselines.expressway.swarm import middle
from baselines.expressway.swarm.refills import Refills
from bss_env.expressway import ExpresswayEnv, ExpresswayScenario
from bss_env.expressway.params import Params
from tests.baselines.expressway.small_roads import small_road
from tests.laws import check_replay

QUICK = {"particles": 6, "iterations": 5, "rounds": 1}
PARAMS = Params.of(ExpresswayScenario())


@pytest.mark.parametrize(
    ("totals", "unready", "parts"),
    [
        ((0, 0), 3, [0, 0, 0, 0, 0]),
        ((5, 0), 3, [5, 0, 0, 0, 0]),
        ((8, 0), 3, [5, 3, 0, 0, 0]),
        ((48, 0), 3, [20, 16, 12, 0, 0]),
        ((60, 0), 2, [30, 22, 0, 0, 0]),
        ((48, 8), 3, [20, 16, 12, -5, -3]),
    ],
)
def test_a_total_makes_the_fewest_normal_parts_from_125_to_75_percent_of_their_mean(
    totals, unready, parts
):
    assert middle.divide(PARAMS, *totals, 5, unready).tolist() == parts


def test_a_battery_is_costed_at_the_normal_power_or_evenly_faster_if_that_is_late():
    env = ExpresswayEnv(prices=[0.1, 0.3, 0.2, 0.4, 0.1], wear_scale=0)
    env.reset(seed=0)
    cost, pace = Refills.at_normal_power(Instance.of(env.scenario, env.day))
    lacks_10, lacks_40 = PARAMS.ready - 10, PARAMS.ready - 40
    assert (pace[0, 4, lacks_10], cost[0, 4, lacks_10]) == (7, pytest.approx(0.7 + 0.9))
    assert (pace[0, 2, lacks_40], cost[0, 2, lacks_40]) == (20, pytest.approx(2 + 6))
    assert cost[0, 1, lacks_40] == pytest.approx(30 * 0.1 + 50 + 10 * 0.3)


@pytest.mark.parametrize("seed", range(8))
def test_its_plan_replays_with_no_power_cut(seed):
    env = small_road(seed)
    solution = baselines.solve(env, "pso-paper", **QUICK)
    check_replay(env, solution)
    assert solution.status == "heuristic" and baselines.make_policy("pso-paper", env).hindsight
    env.reset(options={"day": env.day})
    assert not any(env.step(action)[4]["cut_kw"] for action in solution.plan.actions)


def in_bay_order(costs, parts):
    return parts, float(costs[np.arange(len(parts)), parts].sum())


def most_to_who_gains_most_by_charging(costs, parts):
    gain = costs[:, PARAMS.deepest] - costs[:, PARAMS.deepest + PARAMS.normal]
    given = np.empty_like(parts)
    given[np.argsort(-gain, kind="stable")] = parts
    return in_bay_order(costs, given)


def test_it_costs_more_without_the_assignment(monkeypatch):
    env = ExpresswayEnv(n_batteries=12, evs_per_day=110, ev_release=False)
    env.reset(seed=0)
    with_it = -baselines.solve(env, "pso-paper", **QUICK).value
    for other, least_rise in ((in_bay_order, 0.2), (most_to_who_gains_most_by_charging, 0.02)):
        monkeypatch.setattr(middle, "assign", other)
        assert -baselines.solve(env, "pso-paper", **QUICK).value > (1 + least_rise) * with_it
