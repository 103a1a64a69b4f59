"""Model predictive control of the aggregator. It is causal."""

import numpy as np

from baselines.aggregator.heuristics import Greedy
from baselines.aggregator.income import earn_served, pay_for_expected_losses
from baselines.aggregator.program import Program
from baselines.policy import Baseline
from baselines.solution import Settings
from bss_env.aggregator import AggregatorEnv, Known
from bss_env.aggregator.control import write_full
from bss_env.aggregator.dynamics import penalty_prices, swaps_required
from bss_env.aggregator.generator import forecast
from bss_env.aggregator.scenario import MAX_SLOTS
from bss_env.aggregator.state import Params
from bss_env.core.validation import check_whole

_RISK_PER_SPARE_SWAP = 0.3
"""Roughly the probability that the rest of a day loses one more swap."""


class Mpc(Baseline):
    """Plans the rest of the day each hour, from the real stock, and carries out the first hour.

    The plan's stock advances on the mean demand, and it pays for the swaps that each hour is
    expected to lose.

    Args:
        env: The environment that it acts in.
        exact_hours: After these, the plan may share an hour among modes that exclude each other.
            By default, the hours of four charges.
        gap: The relative gap at which each MILP stops.
        time_limit: The seconds after which each MILP stops.
        solver: The name of a PuLP solver. The default is HiGHS.
    """

    control = "full"
    env: AggregatorEnv

    def __init__(
        self,
        env: AggregatorEnv,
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
        self._params, self._expected = Params.of(env.scenario), forecast(env.scenario)

    def act(self, observation: np.ndarray) -> np.ndarray:
        known, settings = self.env.known, self._settings
        program = Program(
            self._params,
            known,
            self._expected.nominal,
            whole_slots=1,
            switched_slots=self._exact_hours,
        )
        earn_served(program)
        pay_for_expected_losses(program, self._expected, self._price_of_a_loss(known))
        value = program.model.solve(settings.gap, settings.time_limit, settings.solver).value
        self.timed_out |= program.model.timed_out
        if value is None:
            return self.env.to_full(Greedy(self.env).act(observation))
        return write_full(self._params, program.decisions()[0])

    def _price_of_a_loss(self, known: Known) -> float:
        """Its fee, and a share of its penalty that grows as the service level's slack runs out."""
        params = self._params
        asked = known.asked + int(self._expected.nominal[known.slot :].sum())
        slack = asked - swaps_required(params, asked) - (known.asked - known.served)
        per_swap, _ = penalty_prices(params, float(np.abs(known.prices).max()))
        return params.swap_fee + per_swap * _RISK_PER_SPARE_SWAP ** max(slack, 0)
