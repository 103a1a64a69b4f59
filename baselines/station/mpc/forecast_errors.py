"""How real-time prices and solar output stray from their forecasts, learnt from training days."""

import dataclasses
import functools

import numpy as np

from bss_env.core.sources import is_inline
from bss_env.station import StationEnv, StationScenario

_EPISODES = 256
_TRUST_PER_HOUR = 0.85  # Weak links between distant slots are mostly chance, so they are faded.


@dataclasses.dataclass(frozen=True)
class ErrorModel:
    """A series is its usual value, plus a share of what the forecast adds, plus a residual."""

    usual: np.ndarray  # [slot]
    slope: float
    residuals: np.ndarray  # [episode, slot]
    slot_hours: float

    @classmethod
    def fit(
        cls, actual: np.ndarray, forecast: np.ndarray, slot_hours: float, is_fixed: bool = False
    ) -> "ErrorModel":
        """From [episode, slot]. A fixed day has no usual value, so its forecast is taken whole."""
        usual, slope = actual.mean(axis=0), 1.0
        news = forecast - usual
        if not is_fixed and (variance := float(np.square(news).sum())) > 1e-12:
            slope = float(np.clip((news * (actual - usual)).sum() / variance, 0, 1))
        return cls(usual, slope, actual - usual - slope * news, slot_hours)

    def sample(
        self,
        so_far: np.ndarray,
        forecast: np.ndarray,
        slots: range,
        count: int,
        random: np.random.Generator,
    ) -> np.ndarray:
        """[count, slot] for these slots, of which the first is known from `so_far`.

        Each takes a training episode's residuals, moved to pass through the present one.
        """
        window = slice(slots.start, slots.stop)
        usual, residuals = self.usual[window], self.residuals[:, window]
        expected, now = usual + self.slope * (forecast[window] - usual), residuals[:, 0]
        carried = now @ residuals / max(float(now @ now), 1e-12)
        carried *= _TRUST_PER_HOUR ** (np.arange(len(slots)) * self.slot_hours)
        drawn = residuals[random.integers(len(residuals), size=count)]
        drawn = drawn - drawn.mean(axis=0)  # A few samples should not move the mean.
        paths = expected + drawn + carried * (so_far[slots.start] - expected[0] - drawn[:, :1])
        paths[:, 0] = so_far[slots.start]
        return paths


@dataclasses.dataclass(frozen=True)
class ErrorModels:
    prices: ErrorModel | None = None
    solar: ErrorModel | None = None


def error_models(scenario: StationScenario) -> ErrorModels:
    """For what the scenario leaves uncertain."""
    is_uncertain = scenario.real_time or scenario.solar_kw > 0
    return _fitted(scenario.for_training()) if is_uncertain else ErrorModels()


@functools.lru_cache(maxsize=8)
def _fitted(scenario: StationScenario) -> ErrorModels:
    env, days = StationEnv(scenario, split="train"), []
    for seed in range(_EPISODES):
        env.reset(seed=seed)
        days.append(env.day)

    def fit(actual: str, forecast: str, is_fixed: bool = False) -> ErrorModel | None:
        tables = [np.array([getattr(day, name) for day in days]) for name in (actual, forecast)]
        if not tables[1].size:
            return None
        return ErrorModel.fit(tables[0], tables[1], scenario.slot_hours, is_fixed)

    prices = fit("prices", "price_forecast", is_inline(scenario.prices))
    return ErrorModels(prices, fit("solar", "solar_forecast"))
