"""The DSO's step in Algorithm 1: fit a linear demand, and price on it (eqs. 32–35)."""

from typing import NamedTuple

import cvxpy as cp
import numpy as np

from baselines.limits import check_time
from bss_env.pricing.dynamics import Game
from bss_env.pricing.grid.branch_flow import BranchFlow
from bss_env.pricing.grid.program import grid_prices, money_scale, operating_cost, solve
from bss_env.pricing.scenario import PricingScenario

_RIDGE_OWN, _RIDGE_CROSS = 0.01, 0.1
"""W of eq. 35, for tariffs in units of their range. The paper does not give it."""


class Demand(NamedTuple):
    """A period's loads are `load_kwh` + `elasticity` @ (its tariffs − `tariff`) (eq. 34)."""

    elasticity: np.ndarray  # [period, loaded station, priced station]
    tariff: np.ndarray  # [station, period]
    load_kwh: np.ndarray  # [station, period]


def history_weights(count: int) -> np.ndarray:
    """The weights w of eq. 35, the oldest first (section 4.1). None falls below the oldest's."""
    age = np.arange(count)[::-1]
    return np.maximum(np.where(age <= 9, 10 - age, 1 - 0.1 * (age - 10)), 0.1)


def fit_demand(scenario: PricingScenario, tariffs: np.ndarray, loads_kwh: np.ndarray) -> Demand:
    """Weighted least squares on [iteration, station, period], with −F ⪰ 0 (eq. 35)."""
    weights = history_weights(len(tariffs))
    tariff, load_kwh = (np.average(past, axis=0, weights=weights) for past in (tariffs, loads_kwh))
    span, unit_kwh = float(np.ptp(scenario.tariff_range)), float(load_kwh.mean()) or 1.0
    root = np.sqrt(weights)[:, None, None]
    causes, effects = root * (tariffs - tariff) / span, root * (loads_kwh - load_kwh) / unit_kwh
    stations = len(tariff)
    ridge = np.where(np.eye(stations, dtype=bool), _RIDGE_OWN, _RIDGE_CROSS) ** 0.5
    matrices = [cp.Variable((stations, stations)) for _ in range(scenario.n_periods)]
    misfit = sum(
        cp.sum_squares(effects[..., t] - causes[..., t] @ elasticity.T)
        + cp.sum_squares(cp.multiply(ridge, elasticity))
        for t, elasticity in enumerate(matrices)
    )
    check_time()
    solve(cp.Problem(cp.Minimize(misfit), [matrix + matrix.T << 0 for matrix in matrices]))
    fitted = np.array([matrix.value for matrix in matrices])
    return Demand(fitted * unit_kwh / span, tariff, load_kwh)


def _concave_part(elasticity: np.ndarray) -> np.ndarray:
    """R with x·F x = −‖R x‖², apart from the solver's rounding."""
    values, vectors = np.linalg.eigh(-(elasticity + elasticity.T) / 2)
    return np.sqrt(np.maximum(values, 0.0))[:, None] * vectors.T


def best_tariffs(game: Game, demand: Demand, penalty: float) -> np.ndarray:
    """Maximise the DSO's profit on the grid, less the penalty for change (eqs. 32–34)."""
    scenario, layout, last = game.scenario, game.grid.layout, game.tariff[0]
    low, high = scenario.tariff_range
    change = (high - low) * cp.Variable(last.shape)
    tariff = last + change
    load_now_kwh = demand.load_kwh + np.einsum(
        "tmn,nt->mt", demand.elasticity, last - demand.tariff
    )
    load_now_kwh = np.maximum(load_now_kwh, 0.0)
    periods = range(scenario.n_periods)
    load_kwh = load_now_kwh + cp.vstack([demand.elasticity[t] @ change[:, t] for t in periods]).T
    kwh_per_unit = 1000 * layout.base_mva * scenario.period_hours
    model = BranchFlow(scenario, layout, load_kwh / kwh_per_unit, load_kwh / kwh_per_unit)
    sales = cp.sum(cp.multiply(last, load_kwh) + cp.multiply(load_now_kwh, change))
    sales -= sum(
        cp.sum_squares(_concave_part(demand.elasticity[t]) @ change[:, t]) for t in periods
    )
    cost = operating_cost(model, grid_prices(scenario, game.days.price[0]))
    profit = sales - cost - penalty * cp.sum_squares(1000 * change)
    allowed = [tariff >= low, tariff <= high, cp.mean(tariff, axis=1) <= scenario.mean_tariff_cap]
    check_time()
    solve(cp.Problem(cp.Maximize(profit / money_scale(model)), model.constraints + allowed))
    return tariff.value
