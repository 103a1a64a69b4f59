"""The branch-flow cone model of a day (Lu et al., eqs. 12–19, after Farivar and Low).

Power is per unit, each variable's last axis is the period, and `voltage` and `current` are
squares. Whatever a feeder cannot do has a priced slack, so every load has a solution.
"""

from collections.abc import Sequence

import cvxpy as cp
import numpy as np
from scipy import sparse

from bss_env.pricing.grid.layout import Layout
from bss_env.pricing.scenario import PricingScenario

Term = cp.Expression | np.ndarray
"""A part of the program, or a constant in its place."""

LIMIT_WEIGHT = 1000.0
"""Breaking a limit by 1 p.u. costs as much as this many p.u. of unserved load: the last resort."""


def _column(records: Sequence[object], name: str) -> np.ndarray:
    return np.array([getattr(record, name) for record in records], dtype=np.float64)[:, None]


class BranchFlow:
    """The variables and constraints, for stations that draw `charging` and may lose `sheddable`."""

    def __init__(
        self, scenario: PricingScenario, layout: Layout, charging: Term, sheddable: Term
    ) -> None:
        self.scenario, self.layout = scenario, layout
        buses, lines, periods = layout.buses, layout.lines, scenario.n_periods
        self.kwh_per_unit = 1000 * layout.base_mva * scenario.period_hours
        self.resistance, self.reactance = _column(lines, "resistance"), _column(lines, "reactance")
        self.other_load = _column(buses, "load_mw") * scenario.other_load / layout.base_mva
        self.near = self._placed([line.near for line in lines])
        self.far = self._placed([line.far for line in lines])
        self.at_unit = self._placed([unit.bus for unit in layout.units])
        self.at_station = self._placed(layout.station_bus)
        self.roots = np.flatnonzero(self.far.sum(axis=1) == 0)
        self.drawing = np.flatnonzero(self.other_load > 0)

        self.active, self.reactive, self.current = (
            cp.Variable((len(lines), periods)) for _ in range(3)
        )
        self.voltage = cp.Variable((len(buses), periods))
        self.bought = cp.Variable((len(self.roots), periods))
        self.generated = self._variable(len(layout.units))
        self.generated_reactive = self._variable(len(layout.units))
        self.shed_charging = cp.Variable((len(layout.station_bus), periods))
        self.shed_share = self._variable(len(self.drawing))
        self.near_voltage = cp.multiply(
            _column(lines, "near_tap") ** -2, self.near.T @ self.voltage
        )
        self.far_voltage = cp.multiply(_column(lines, "far_tap") ** -2, self.far.T @ self.voltage)
        self.served_share = 1 - self._placed(self.drawing) @ self.shed_share
        self.unserved = self.at_station @ self.shed_charging + cp.multiply(
            self.other_load, 1 - self.served_share
        )
        self.breach: cp.Expression = cp.Constant(np.zeros(periods))

        self.balance = self._balance_active_power(charging)
        self.constraints: list[cp.Constraint] = [
            self.balance,
            self._balance_reactive_power(),
            self._drop_voltage(),
            self._relax_current(),
            *self._forbid_reverse_flow(),
            *self._limit_lines_and_buses(),
            *self._limit_generators(),
            *(self.shed_charging >= 0, self.shed_charging <= sheddable),
        ]
        if isinstance(self.shed_share, cp.Expression):
            self.constraints += [self.shed_share >= 0, self.shed_share <= 1]

    def _placed(self, buses: Sequence[int] | np.ndarray) -> sparse.csr_array:
        """The matrix that adds each thing's value to its bus."""
        where = (np.array(buses, dtype=np.int64), np.arange(len(buses)))
        return sparse.csr_array((np.ones(len(buses)), where), (len(self.layout.buses), len(buses)))

    def _variable(self, rows: int) -> Term:
        shape = (rows, self.scenario.n_periods)
        return cp.Variable(shape) if rows else np.zeros(shape)

    def _slack(self, rows: int, weight: float = LIMIT_WEIGHT) -> cp.Variable:
        slack = cp.Variable((rows, self.scenario.n_periods), nonneg=True)
        self.breach = self.breach + cp.sum(slack, axis=0)
        return slack / weight

    def _per_unit(self, name: str) -> np.ndarray:
        return _column(self.layout.buses, name) / self.layout.base_mva

    def _balance_active_power(self, charging: Term) -> cp.Constraint:
        """What a bus's loads take is what reaches it, less what goes on (eq. 12)."""
        arriving = self.far @ (self.active - cp.multiply(self.resistance, self.current))
        supply = self.at_unit @ self.generated + self._placed(self.roots) @ self.bought
        shunt = cp.multiply(self._per_unit("shunt_mw"), self.voltage)
        taken = self.at_station @ charging + self.other_load - self.unserved + shunt
        return taken == arriving + supply - self.near @ self.active

    def _balance_reactive_power(self) -> cp.Constraint:
        """The same, with capacitors and the lines' charging (eq. 13). A substation has no limit."""
        half = _column(self.layout.lines, "charging") / 2
        lost = cp.multiply(self.reactance, self.current)
        arriving = self.far @ (self.reactive - lost + cp.multiply(half, self.far_voltage))
        leaving = self.near @ (self.reactive - cp.multiply(half, self.near_voltage))
        capacitors = cp.multiply(self._per_unit("capacitor_mvar"), self.voltage)
        supply = self.at_unit @ self.generated_reactive + capacitors
        load = self._per_unit("load_mvar") * self.scenario.other_load
        return (
            self.far.T @ (arriving + supply - leaving - cp.multiply(load, self.served_share)) == 0
        )

    def _drop_voltage(self) -> cp.Constraint:
        """Eq. 14."""
        r, x = self.resistance, self.reactance
        drop = 2 * (cp.multiply(r, self.active) + cp.multiply(x, self.reactive))
        return self.far_voltage == self.near_voltage - drop + cp.multiply(r**2 + x**2, self.current)

    def _relax_current(self) -> cp.Constraint:
        """Current × voltage is at least the apparent power, all squared (eq. 15)."""
        parts = (2 * self.active, 2 * self.reactive, self.current - self.near_voltage)
        legs = cp.vstack([cp.vec(part, order="C") for part in parts])
        return cp.SOC(cp.vec(self.current + self.near_voltage, order="C"), legs, axis=0)

    def _forbid_reverse_flow(self) -> list[cp.Constraint]:
        """Eq. 17. Power that must flow back pays as unserved load does."""
        if self.scenario.reverse_flow:
            return []
        return [self.active >= -self._slack(len(self.layout.lines), weight=1.0)]

    def _limit_lines_and_buses(self) -> list[cp.Constraint]:
        """Eq. 18."""
        buses, lines, roots = self.layout.buses, self.layout.lines, self.roots
        least, most = (_column(buses, name) ** 2 for name in ("min_voltage", "max_voltage"))
        beyond, voltage = self._slack(len(lines)), self.far.T @ self.voltage
        limits = [
            self.voltage[roots] == least[roots],
            voltage >= self.far.T @ least - beyond,
            voltage <= self.far.T @ most + beyond,
        ]
        rating = _column(lines, "rating_mva") / self.layout.base_mva
        if len(rated := np.flatnonzero(rating < 1e3)):
            limits.append(self.current[rated] <= rating[rated] ** 2 + self._slack(len(rated)))
        return limits

    def _limit_generators(self) -> list[cp.Constraint]:
        """Their ranges (eq. 19) and ramps (eq. 16)."""
        units, base = self.layout.units, self.layout.base_mva
        if not units:
            return []
        limits = [
            self.generated >= _column(units, "min_mw") / base,
            self.generated <= _column(units, "max_mw") / base,
            self.generated_reactive >= _column(units, "min_mvar") / base,
            self.generated_reactive <= _column(units, "max_mvar") / base,
        ]
        ramp = _column(units, "ramp_mw_per_hour") * self.scenario.period_hours / base
        if len(slow := np.flatnonzero(np.isfinite(ramp))) and self.scenario.n_periods > 1:
            change = cp.diff(self.generated[slow], axis=1)
            limits += [change <= ramp[slow], change >= -ramp[slow]]
        return limits

    def losses(self) -> cp.Expression:
        return self.resistance[:, 0] @ self.current

    def costs(self, wholesale: Term, shortage: Term) -> dict[str, cp.Expression]:
        """The costs of eq. 11 and of the slacks, by the ledger's line, at these prices."""
        scenario, units = self.scenario, self.layout.units
        generation: cp.Expression = cp.Constant(0.0)
        if units:
            square, linear, fixed = np.array([unit.cost for unit in units]).T
            square, linear = square * self.layout.base_mva**2, linear * self.layout.base_mva
            hourly = square @ cp.square(self.generated) + linear @ self.generated + fixed.sum()
            generation = scenario.period_hours * cp.sum(hourly)
        return {
            "energy": self.kwh_per_unit * cp.sum(self.bought @ wholesale),
            "generation": generation,
            "unserved": self.kwh_per_unit * cp.sum(self.unserved @ shortage),
            "limits": self.kwh_per_unit * self.breach @ shortage,
        }
