"""What the ascent and the first dives achieve on a dense road, in a fixed amount of work."""

import math

import numpy as np
import pytest

import baselines
from baselines.expressway.exact import dive
from baselines.expressway.exact.lives import Multipliers
from baselines.expressway.exact.master import Master
from baselines.expressway.exact.smoothing import SoftLagrangian
from baselines.expressway.plan import Instance
from bss_env.expressway import ExpresswayEnv
from tests.baselines.expressway.small_roads import small_road
from tests.laws import check_replay

DENSE = {"n_stations": 6, "leg_km": 25, "n_batteries": 12, "evs_per_day": 250, "power_step_kw": 3}


@pytest.mark.slow
def test_a_dense_road_is_proven_without_column_generation(monkeypatch):
    monkeypatch.setattr(Master, "relax", lambda *_: pytest.fail("The LP of lives was needed."))
    monkeypatch.setattr(dive, "_MANY_ARCS", 0)
    env = ExpresswayEnv(**DENSE)
    env.reset(seed=1)
    best = baselines.solve(env, gap=0.003, time_limit=1e6)
    assert best.status == "optimal"
    check_replay(env, best)


@pytest.mark.parametrize("seed", [0, 2])
def test_when_cold_the_soft_gradient_is_the_slope_of_the_true_bound(seed):
    env, random = small_road(seed), np.random.default_rng(seed)
    master = Master(instance := Instance.of(env.scenario, env.day))
    at = Multipliers._make(random.uniform(0, 0.3, one.shape) for one in master.multipliers)
    step = [1e-7 * random.normal(size=one.shape) for one in at]

    def bound(multipliers):
        master.least_cost = -math.inf
        master._raise_bound(multipliers)
        return master.least_cost

    gradient = SoftLagrangian(instance, master.starts, master.supplies).gradient(at, 1e-6)
    rise = bound(Multipliers._make(map(np.add, at, step))) - bound(at)
    assert rise == pytest.approx(sum(map(np.vdot, gradient, step)), rel=1e-3)
