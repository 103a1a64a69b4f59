"""The station's heuristics. Both are causal."""

import functools
from collections.abc import Mapping
from typing import ClassVar, NamedTuple

import numpy as np

from baselines.policy import Baseline
from baselines.tuning import tune
from bss_env.core.single import SingleEnv
from bss_env.errors import InputError
from bss_env.station import StationScenario, StationVectorEnv
from bss_env.station.control import CHARGE_ALL
from bss_env.station.generator import soc_quantiles
from bss_env.station.observation import feature_names, unsquashed
from bss_env.station.outlook import PRICE_HOURS
from bss_env.station.params import Params

GREEDY_ACTION = (CHARGE_ALL, -1.0, 1.0, 1.0)


class Greedy(Baseline):
    """Serves everyone, and charges at once, the fullest first, up to the historical peak."""

    def __init__(self, env: SingleEnv) -> None:
        super().__init__(env)
        self.control = "ranked" if env.control == "ranked" else "compact"

    def act(self, observation: np.ndarray) -> np.ndarray:
        if self.control == "ranked":
            return np.where(np.array(self.env.action_names) == "peak", -1.0, 1.0)
        return np.array(GREEDY_ACTION)


class Thresholds(NamedTuple):
    """Prices are in units of the swap price, and energies in batteries."""

    ahead_hours: int = 3  # The price is compared with the cheapest within this time.
    wait_above: float = 0.05  # Wait if it is higher by this much …
    least_ready: float = 0.5  # … while this share of the batteries is ready …
    least_slack: float = 0.5  # … and this share of the expected demand could still be refilled for.
    sell_above: float = 0.4  # Sell if that pays this much more than buying back costs.
    overdraft: float = 0.0  # Serve a customer who leaves the day this much short.
    focus: float = 0.0
    closing_focus: float = -1.0
    over_peak: float = 0.0  # The share of the room above the historical peak that is used
    sun_above: float = 100.0  # Never wait while the panels give this share of their peak.


_CHOICES = {
    "ahead_hours": (1, 2, 3, 5, 8, 23),
    "wait_above": (0.0, 0.01, 0.025, 0.05, 0.1, 0.2, 0.4, 100.0),
    "least_ready": (0.0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.7, 0.9),
    "least_slack": (0.0, 0.25, 0.5, 0.75, 1.0, 1.25, 1.5, 2.0),
    "sell_above": (0.0, 0.05, 0.1, 0.2, 0.4, 1.0, 100.0),
    "overdraft": (-0.05, 0.0, 0.03, 0.06, 0.1, 0.2, 0.5, 100.0),
    "focus": (-1.0, -0.6, -0.3, 0.0, 0.5, 1.0),
    "closing_focus": (-1.0, -0.8, -0.6, 0.0, 1.0),
    "over_peak": (0.0, 0.25, 0.5, 1.0),
}
_SOLAR_CHOICES = {"sun_above": (0.0, 0.1, 0.2, 0.4, 0.6, 100.0)}
_TUNING_DAYS, _LEAST_EPISODES = 256, 16


class _Heuristic:
    """The threshold rule as a function of many observations."""

    def __init__(self, scenario: StationScenario) -> None:
        self._params, self._shown = Params.of(scenario), scenario.queue_shown
        self._at = {name: at for at, name in enumerate(feature_names(scenario, "compact"))}
        quantiles = soc_quantiles(scenario)
        self._mean_need = 1 - float(np.mean(quantiles[1:] + quantiles[:-1])) / 2

    def __call__(self, knobs: Thresholds, observations: np.ndarray) -> np.ndarray:
        waits, sells = self._timing(knobs, observations)
        charge = np.where(waits, -1.0, CHARGE_ALL + knobs.over_peak * (1 - CHARGE_ALL))
        closing = observations[:, self._at["closing"]] > 0
        focus = np.where(sells, -1.0, np.where(closing, knobs.closing_focus, knobs.focus))
        return np.column_stack([charge, sells, self._accept(knobs, observations), focus])

    def _timing(self, knobs: Thresholds, observations: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Whether to stop charging, and whether to sell."""
        params, see = self._params, observations.T
        at = self._at["price_in_0h"]
        price, cheapest = (
            see[at],
            see[at + 1 : at + min(knobs.ahead_hours + 1, PRICE_HOURS)].min(axis=0),
        )
        expected = see[self._at["expected_in_rest"]] * params.n_batteries * self._mean_need
        slot_of_charge = (
            params.compact_limit_kw * params.efficiency * params.slot_hours / params.capacity_kwh
        )
        slack = unsquashed(see[self._at["refill_slack_if_served"]]) - slot_of_charge
        in_time = (slack > knobs.least_slack * expected) & (see[self._at["bay_slack"]] > 0.2)
        cheap_shortfall = see[self._at["shortfall_price"]] < 1
        can_wait = (see[self._at["ready"]] > knobs.least_ready) & (in_time | cheap_shortfall)
        if params.solar_kw:
            can_wait &= see[self._at["solar_in_0h"]] <= knobs.sun_above
        selling = price - params.export_discount / (params.swap_price or 1.0)
        sells = selling * params.efficiency - cheapest / params.efficiency > knobs.sell_above
        return can_wait & (sells | (price - cheapest > knobs.wait_above)), can_wait & sells

    def _accept(self, knobs: Thresholds, observations: np.ndarray) -> np.ndarray:
        """Take the queue from its fullest end, while the day leaves time to refill for it."""
        params, see, at = self._params, observations.T, self._at["need_0"]
        queue = np.rint(see[self._at["queue"]] * self._shown)
        need = see[at : at + self._shown]
        need_from = see[self._at["queue_need"]] * self._shown - np.cumsum(need, axis=0) + need
        slots_after = see[self._at["day_left"]] * params.n_slots - 1
        one_bay = slots_after * params.slot_hours * params.charger_kw / params.capacity_kwh
        spare = 1 - params.mean_target_kwh / params.capacity_kwh + knobs.overdraft
        slack = unsquashed(see[self._at["refill_slack"]])
        refused = ((need > one_bay + spare) | (need_from > slack + spare)) & (need > 0)
        return -refused.sum(axis=0) / np.maximum(queue, 1)


@functools.lru_cache(maxsize=16)
def _tuned(scenario: StationScenario) -> Thresholds:
    choices = _CHOICES | (_SOLAR_CHOICES if scenario.solar_kw else {})
    episodes = max(_TUNING_DAYS // scenario.days, _LEAST_EPISODES)
    return tune(StationVectorEnv, scenario, _Heuristic(scenario), Thresholds(), choices, episodes)


class Threshold(Baseline):
    """Waits out dear hours, sells into spikes, and refuses customers that it cannot refill for.

    Its `knobs` are tuned on training days of the environment's own scenario when it is made.
    """

    sees: ClassVar[Mapping[str, object]] = {"hints": True}

    def __init__(self, env: SingleEnv) -> None:
        super().__init__(env)
        self._heuristic = _Heuristic(env.scenario)
        self.knobs = _tuned(env.scenario.for_training().replace(foresight=False, hints=True))

    def act(self, observation: np.ndarray) -> np.ndarray:
        if not self.env.scenario.hints:
            raise InputError(
                '"threshold" reads the slacks. Make the environment with hints=True, or give a '
                "benchmark the policy's name."
            )
        return self._heuristic(self.knobs, observation[None])[0]
