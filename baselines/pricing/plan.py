"""A player's prices for every round of a day, and what they earn."""

import dataclasses
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from baselines.pricing.algorithm1 import Course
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
    scenario: PricingScenario, day: PricingDay, reply: Callable[[Known], np.ndarray]
) -> tuple[np.ndarray, float]:
    """Post `reply`'s full actions, and add up what they earn. Unmoved rivals need no new reply."""
    env = PricingEnv(scenario, control="full")
    env.reset(options={"day": day})
    actions: list[np.ndarray] = []
    for _ in range(scenario.rounds):
        anew = not actions or scenario.answering_rivals
        actions.append(reply(env.known).astype(np.float32) if anew else actions[-1])
        env.step(actions[-1])
    return np.array(actions), sum(env.ledger.values())


def repeat(
    scenario: PricingScenario, day: PricingDay, action: np.ndarray
) -> tuple[np.ndarray, float]:
    return play(scenario, day, lambda _: action)
