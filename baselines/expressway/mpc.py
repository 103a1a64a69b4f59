"""Model predictive control: each hour, the optimum of the next hours as they are expected."""

import numpy as np

from baselines.expressway.exact.search import search
from baselines.expressway.plan import Instance, levels_of
from baselines.expressway.rules import GREEDY_ACTION
from baselines.policy import Baseline
from baselines.solution import Settings
from bss_env.core.batch import check_whole
from bss_env.core.single import SingleEnv
from bss_env.errors import InputError
from bss_env.expressway.control import write_full
from bss_env.expressway.generator import forecast
from bss_env.expressway.rules import Rules, shortfall_price
from bss_env.expressway.scenario import MAX_HOURS

_GAP = 0.01
_SECONDS_AN_HOUR = 60.0


class Mpc(Baseline):
    """Plans with this hour's EVs and the expected later ones, and plays the first hour. Causal.

    Args:
        horizon: The hours planned. What the batteries lack after them is priced as a shortfall.
        margin: The standard deviations of EVs by which the next hour's forecast is raised.
    """

    control = "full"

    def __init__(self, env: SingleEnv, *, horizon: int = 8, margin: float = 1.0) -> None:
        super().__init__(env)
        check_whole("horizon", horizon, 1, MAX_HOURS)
        if not isinstance(margin, int | float) or not 0 <= margin <= 10:
            raise InputError(f"margin is {margin!r}, but it must be a number from 0 to 10.")
        self._horizon, self._margin = horizon, margin
        self._rules = Rules.of(env.scenario)
        self._needing, self._sparing = forecast(env.scenario)

    def act(self, observation: np.ndarray) -> np.ndarray:
        known, rules = self.env.known, self._rules
        hours = slice(known.slot, known.slot + self._horizon)
        needing, sparing = self._needing[hours].copy(), self._sparing[hours].copy()
        needing[0], sparing[0] = known.needing, known.sparing
        needing[1:2] += self._margin * np.sqrt(needing[1:2])
        instance = Instance(
            rules,
            known.prices[hours].copy(),
            _whole(needing),
            _whole(sparing),
            levels_of(rules, known.soc),
            shortfall_price(rules, known.prices),
        )
        wishes = search(instance, Settings(_GAP, _SECONDS_AN_HOUR), whole_hours=1).wishes
        return self.env.to_full(GREEDY_ACTION) if wishes is None else write_full(rules, wishes)[0]


def _whole(evs: np.ndarray) -> np.ndarray:
    """Round each kind's running total, so that a trickle of EVs is not lost."""
    return np.diff(np.rint(evs.cumsum(axis=0)), axis=0, prepend=0.0)
