"""The aggregator's policies that decide hour by hour. Both are causal."""

import numpy as np

from baselines.aggregator.income import earn_served, pay_for_expected_losses
from baselines.aggregator.program import Program
from baselines.policy import Baseline
from baselines.solution import Settings
from bss_env.aggregator.control import ABSORB, REFILL, SUPPLY, read_full, write_full
from bss_env.aggregator.dynamics import penalty_prices, swaps_required
from bss_env.aggregator.generator import forecast
from bss_env.aggregator.scenario import MAX_SLOTS
from bss_env.aggregator.schedule import Schedule
from bss_env.aggregator.simulator import Known
from bss_env.aggregator.state import Rules
from bss_env.core.batch import check_whole
from bss_env.core.single import SingleEnv

_RISK_PER_SPARE_SWAP = 0.3
"""Roughly the chance that the rest of a day loses one more swap."""


class Greedy(Baseline):
    """Takes the compact mode that pays most in this hour, at its usual size and reserve."""

    def __init__(self, env: SingleEnv) -> None:
        super().__init__(env)
        self._rules = Rules.of(env.scenario)

    def act(self, observation: np.ndarray) -> np.ndarray:
        actions = [np.array([mode, 0, 0, 0], np.float32) for mode in (REFILL, ABSORB, SUPPLY)]
        return max(actions, key=self._pays)

    def _pays(self, action: np.ndarray) -> float:
        rules, known = self._rules, self.env.known
        earlier = np.pad(known.began, ((0, 0), (0, 3)))
        power = Schedule.of(rules, np.vstack([earlier, read_full(rules, self.env.to_full(action))]))
        paid = rules.capacity_price * (power.charging_kw[-1] + power.discharging_kw[-1])
        return round(paid - known.prices[known.slot] * power.load_kw[-1], 2)


class Mpc(Baseline):
    """Plans the rest of the day each hour, from the real stock, and carries out the first hour.

    The plan's stock advances on the mean demand, and it pays for the swaps that each hour is
    expected to lose. After `exact_hours`, by default four charges, it may share an hour among
    modes that exclude each other. Each MILP stops at `gap` or `time_limit`.
    """

    control = "full"

    def __init__(
        self,
        env: SingleEnv,
        *,
        exact_hours: int | None = None,
        gap: float = 0.001,
        time_limit: float = 10.0,
        solver: str | None = None,
    ) -> None:
        super().__init__(env)
        if exact_hours is None:
            exact_hours = min(4 * env.scenario.charge_slots, MAX_SLOTS)
        check_whole("exact_hours", exact_hours, 1, MAX_SLOTS)
        self._exact_hours = exact_hours
        self._settings = Settings(gap, time_limit, solver)
        self._rules, self._expected = Rules.of(env.scenario), forecast(env.scenario)

    def act(self, observation: np.ndarray) -> np.ndarray:
        known, settings = self.env.known, self._settings
        program = Program(
            self._rules,
            known,
            self._expected.nominal,
            whole_slots=1,
            switched_slots=self._exact_hours,
        )
        earn_served(program)
        pay_for_expected_losses(program, self._expected, self._price_of_a_loss(known))
        if program.model.solve(settings.gap, settings.time_limit, settings.solver).value is None:
            return self.env.to_full(Greedy(self.env).act(observation))
        return write_full(self._rules, program.decisions()[0])

    def _price_of_a_loss(self, known: Known) -> float:
        """Its fee, and a share of its penalty that grows as the service level's slack runs out."""
        rules = self._rules
        asked = known.asked + int(self._expected.nominal[known.slot :].sum())
        slack = asked - swaps_required(rules, asked) - (known.asked - known.served)
        per_swap, _ = penalty_prices(rules, float(np.abs(known.prices).max()))
        return rules.swap_fee + per_swap * _RISK_PER_SPARE_SWAP ** max(slack, 0)
