"""A player's prices for every round of a day, and what they earn."""

import dataclasses
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from baselines.limits import check_time, within_limits
from baselines.pricing.algorithm1 import Course
from baselines.pricing.heuristics import greedy_action
from baselines.solution import Settings
from bss_env.core.compiled import clock
from bss_env.pricing import Known, PricingDay, PricingEnv, PricingScenario
from bss_env.pricing.control import Player

if TYPE_CHECKING:
    import pandas as pd


@dataclasses.dataclass(frozen=True, eq=False)
class PricingPlan:
    """What a method decided.

    Attributes:
        scenario: The scenario that was solved.
        actions: One full action for each round.
        solves: The traffic equilibria that the method solved to decide.
        converged: Whether its iteration converged. None if it has no such test.
        course: The iterations of `best-response` and `algorithm-1`.
    """

    scenario: PricingScenario = dataclasses.field(repr=False)
    actions: np.ndarray
    solves: int
    converged: bool | None = None
    course: Course | None = dataclasses.field(default=None, repr=False)

    @property
    def prices(self) -> np.ndarray:
        """[round, own station, period], per kWh. For the DSO they are tariffs."""
        return Player.of_agent(self.scenario).read_full(self.actions)

    def table(self) -> "pd.DataFrame":
        """`prices`, with a row for each round, station and period."""
        import pandas as pd

        turn, own, period = np.indices(self.prices.shape).reshape(3, -1)
        name = "tariff" if self.scenario.role == "dso" else "price"
        where = {"round": turn, "station": self.scenario.own_stations[own], "period": period}
        return pd.DataFrame({**where, f"{name}_per_kwh": self.prices.ravel().round(7)})


def play(
    scenario: PricingScenario,
    day: PricingDay,
    reply: Callable[[Known], np.ndarray],
    settings: Settings,
) -> tuple[np.ndarray, float]:
    """Post `reply`'s full actions, and add up what they earn. Unmoved rivals need no new reply.

    Without time for a reply, the last one stands, or at first `greedy`'s.
    """
    env = _started(scenario, day)
    action = env.to_full(greedy_action(scenario, day))
    for turn in range(scenario.rounds):
        if not turn or scenario.answering_rivals:
            with within_limits(settings):
                check_time()
                action = reply(env.known).astype(np.float32)
        env.step(action)
    return env.actions, sum(env.ledger.values())


def repeat(
    scenario: PricingScenario, day: PricingDay, action: np.ndarray
) -> tuple[np.ndarray, float]:
    env = _started(scenario, day)
    for _ in range(scenario.rounds):
        env.step(action)
    return env.actions, sum(env.ledger.values())


def leaving_time_to_play(
    scenario: PricingScenario, day: PricingDay, settings: Settings
) -> Settings:
    """A plan is played to value it and again as a check, which on a large network is slow.

    The DSO posts the same tariffs in every round, so the grid is dispatched for them only once.
    A convex program that is under way cannot be interrupted, and takes about two dispatches.
    """

    def time_a_round() -> tuple[PricingEnv, float, float]:
        started = clock()
        env = _started(scenario, day)
        opened = clock()
        env.step(env.to_full(greedy_action(scenario, day)))
        return env, opened - started, clock() - opened

    _shares_its_grid, opening, a_round = time_a_round()
    if scenario.role != "dso":
        return settings.leaving(3 * opening + 2 * scenario.rounds * a_round)
    from bss_env.pricing.grid.feeders import Grid

    _, opening, a_round = time_a_round()  # Now without its dispatches
    return settings.leaving(
        3 * opening + 2 * scenario.rounds * a_round + 3 * Grid(scenario).seconds
    )


def _started(scenario: PricingScenario, day: PricingDay) -> PricingEnv:
    env = PricingEnv(scenario, control="full")
    env.reset(options={"day": day})
    return env
