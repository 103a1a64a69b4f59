"""Solves the cone program, with CVXPY and Clarabel."""

import threading
import warnings

import cvxpy as cp
import numpy as np

from bss_env.errors import InputError
from bss_env.pricing.grid.branch_flow import BranchFlow, Term
from bss_env.pricing.grid.layout import Layout
from bss_env.pricing.grid.result import Dispatch
from bss_env.pricing.scenario import PricingScenario
from bss_env.pricing.traffic.equilibrium import NotConvergedWarning

_LEAST_LOSS_PRICE = 0.01
"""Of the base price. Where losses cost nothing, the relaxation would invent some."""
_LEAST_CURRENT_PRICE = 1e-6
"""The same for a line with no resistance."""
_TRIES: tuple[dict[str, float], ...] = (
    {},
    {"static_regularization_constant": 1e-7, "max_step_fraction": 0.9},
)
_ONE_AT_A_TIME = threading.Lock()  # CVXPY does not promise that threads may compile side by side.
_CHECK_SIZES = "Check that the feeders' impedances are per unit, and their loads in MW."


def grid_prices(scenario: PricingScenario, wholesale: np.ndarray) -> np.ndarray:
    """[3, period]: the price of energy bought, that of energy unserved, and a premium on losses.

    Shedding never saves the wholesale price. The premium steers the solver and is not paid.
    """
    premium = np.maximum(_LEAST_LOSS_PRICE * scenario.base_price - wholesale, 0.0)
    return np.array([wholesale, scenario.unserved_price + np.maximum(wholesale, 0.0), premium])


def operating_cost(model: BranchFlow, prices: Term) -> cp.Expression:
    """What the dispatch minimises, in money, at `grid_prices`."""
    steer = prices[2] @ model.losses()
    steer += _LEAST_CURRENT_PRICE * model.scenario.base_price * cp.sum(model.current)
    return sum(model.costs(prices[0], prices[1]).values()) + model.kwh_per_unit * steer


def money_scale(model: BranchFlow) -> float:
    """The objective is divided by this, so that the solver sees numbers of order one."""
    return model.kwh_per_unit * model.scenario.base_price


def solve(problem: cp.Problem) -> None:
    """Solve afresh, so that the result does not depend on earlier ones.

    These are the stages of `Problem.solve`, which would forget an almost accurate result as soon as
    another try failed.
    """
    with _ONE_AT_A_TIME:
        data, chain, inverse = problem.get_problem_data(cp.CLARABEL, solver_opts={})
    found = {}
    for options in _TRIES:
        raw = chain.solve_via_data(problem, data, warm_start=False, solver_opts=dict(options))
        solution = chain.invert(raw, inverse)
        found[solution.status] = solution
        if solution.status == cp.OPTIMAL:
            problem.unpack(solution)
            return
    if cp.OPTIMAL_INACCURATE in found:
        problem.unpack(found[cp.OPTIMAL_INACCURATE])
        message = f"Clarabel reached only its reduced accuracy, of about 1e-4. {_CHECK_SIZES}"
        warnings.warn(message, NotConvergedWarning, stacklevel=2)
    elif {cp.INFEASIBLE, cp.INFEASIBLE_INACCURATE} & set(found):
        raise InputError(
            f"The feeders have no power flow, even with every load shed. {_CHECK_SIZES} Their "
            "generators' least power must be within reach."
        )
    else:
        raise InputError(f"Clarabel stopped with no solution ({', '.join(found)}). {_CHECK_SIZES}")


class Program:
    """A scenario's dispatch. It is built once, and solved for any prices and loads."""

    def __init__(self, scenario: PricingScenario, layout: Layout) -> None:
        self.scenario, self.layout = scenario, layout
        self._prices = cp.Parameter((3, scenario.n_periods))
        self._charging = cp.Parameter((len(scenario.sites), scenario.n_periods))
        self._model = model = BranchFlow(scenario, self.layout, self._charging, self._charging)
        self._costs = model.costs(self._prices[0], self._prices[1])
        cost = operating_cost(model, self._prices)
        self._problem = cp.Problem(cp.Minimize(cost / money_scale(model)), model.constraints)

    def dispatch(self, wholesale: np.ndarray, load_kwh: np.ndarray) -> Dispatch:
        scenario, model, kwh = self.scenario, self._model, self._model.kwh_per_unit
        # A load far beyond any feeder's reach would only spoil the solver's scaling.
        offered = np.minimum(load_kwh / kwh, 1e3)
        beyond_kwh = model.at_station @ np.maximum(load_kwh - 1e3 * kwh, 0.0)
        prices = grid_prices(scenario, wholesale)
        self._prices.value, self._charging.value = prices, offered
        solve(self._problem)
        unserved_kwh = _without_noise(model.unserved.value) * kwh + beyond_kwh
        money = {name: -float(_value(cost)) for name, cost in self._costs.items()}
        money["unserved"] = 0.0 - float((unserved_kwh @ prices[1]).sum())
        money["limits"] = money["limits"] if _value(model.breach).max() > 1e-5 else 0.0
        other_kwh = float(model.other_load.sum()) * scenario.n_periods * kwh
        price = np.minimum(model.balance.dual_value * scenario.base_price, prices[1])
        kw = 1000 * self.layout.base_mva
        return Dispatch(
            buses=self.layout.labels,
            load_kwh=load_kwh.copy(),
            voltage=np.sqrt(np.maximum(_value(model.voltage), 0.0)),
            marginal_price=price,
            station_price=price[list(self.layout.station_bus)],
            unserved_kwh=unserved_kwh,
            generation_kw=kw * _value(model.generated),
            generation_kvar=kw * _value(model.generated_reactive),
            bought_kwh=kwh * _value(model.bought).sum(axis=0),
            losses_kwh=kwh * _value(model.losses()),
            relaxation_gap=self._relaxation_gap(offered),
            money={"other_sales": scenario.retail_price * other_kwh, **money},
        )

    def _relaxation_gap(self, charging: np.ndarray) -> float:
        model = self._model
        apparent = _value(model.active) ** 2 + _value(model.reactive) ** 2
        invented = _value(model.current) - apparent / np.maximum(model.near_voltage.value, 1e-12)
        lost = (np.hypot(model.resistance, model.reactance) * invented).sum(axis=0)
        load = np.abs(model.other_load).sum() + charging.sum(axis=0)
        return float(np.max(lost / np.clip(load, 0.01, 10.0), initial=0.0))


def _value(values: Term) -> np.ndarray:
    return np.asarray(getattr(values, "value", values))


def _without_noise(power: np.ndarray) -> np.ndarray:
    return np.where(power > 1e-6, power, 0.0)
