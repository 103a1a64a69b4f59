"""Model predictive control: each hour, tries actions on samples of the next hours' EVs."""

import itertools

import numpy as np

from baselines.expressway.heuristics import tuned
from baselines.expressway.plan import levels_of
from baselines.policy import Baseline
from bss_env.core.memory import require_memory
from bss_env.core.simulator import Outcome
from bss_env.core.single import SingleEnv
from bss_env.core.validation import check_whole
from bss_env.expressway.params import Params, shortfall_price
from bss_env.expressway.scenario import MAX_HOURS
from bss_env.expressway.simulator import ExpresswaySimulator, Known

_WORK = 200_000  # Futures × bays × stations, which an hour's time grows with
_TRAFFIC_STEPS = ((0.5, 0, 0, 0, 0), (0, 0.5, 0, 0, 0))  # Of the compact action
_POWER_STEPS = ((0, 0, 0.4, 0, 0), (0, 0, 0, 0.4, 0), (0, 0, 0, 0, 0.3))


class Mpc(Baseline):
    """Plays the action that costs least over the same sampled futures. Causal.

    It starts from `steady`'s action, which also plays each future. It varies the dispatch and the
    releases, and then the power of each station on its own.

    Args:
        env: The environment that it acts in.
        futures: The samples of later EVs. Fewer are taken by default for a large road.
        horizon: The hours of each. What the batteries lack after them is priced as a shortfall.
        seed: Of the samples.
    """

    control = "full"

    def __init__(
        self, env: SingleEnv, futures: int | None = None, horizon: int = 4, seed: int = 0
    ) -> None:
        super().__init__(env)
        self._params = params = Params.of(env.scenario)
        if futures is None:
            futures = int(np.clip(_WORK / (params.n_bays * params.n_stations), 16, 512))
        check_whole("futures", futures, 2, 10_000)
        check_whole("horizon", horizon, 1, MAX_HOURS)
        check_whole("seed", seed, 0, 2**63 - 1)
        one = _Futures(env, 1, horizon, np.zeros(0))
        each = sum(array.nbytes for array in (*one.state_arrays(), *one.day_arrays()))
        require_memory(2 * futures * each, "mpc", env.scenario, futures=futures)  # Sampling copies.
        self._steady, self._seed = np.array(tuned(env.scenario), dtype=np.float32), seed
        self._futures = _Futures(env, futures, horizon, self._steady)

    def begin(self) -> None:
        self._futures.sample(np.random.default_rng(self._seed))

    def act(self, observation: np.ndarray) -> np.ndarray:
        self._futures.learn(self.env.known)
        compact, full = self._steady, self.env.to_full(self._steady)
        for step in _TRAFFIC_STEPS:
            trials = [compact, compact - step, compact + step]
            fulls = np.array([full, *map(self.env.to_full, trials[1:])])
            best = self._futures.best_of(fulls)
            compact, full = trials[best], fulls[best]
        steps = np.vstack([_POWER_STEPS, np.negative(_POWER_STEPS)])
        others = [self.env.to_full(compact + step) for step in steps]
        for bays in itertools.starmap(slice, itertools.pairwise(self._params.first_bay)):
            fulls = np.tile(full, (1 + len(others), 1))
            fulls[1:, bays] = [other[bays] for other in others]
            full = fulls[self._futures.best_of(fulls)]
        return full


class _Futures(ExpresswaySimulator):
    """The road as it is known, with one sample of the later EVs in each environment."""

    def __init__(self, env: SingleEnv, size: int, horizon: int, later_action: np.ndarray) -> None:
        super().__init__(env.scenario, size, "compact", env.split)
        self._horizon, self._later_actions = horizon, np.tile(later_action, (size, 1))
        self._everyone = np.ones(size, np.bool_)
        no_observation = np.empty((0, 0), dtype=np.float32)
        cuts = np.zeros((size, len(self.cut_names)))
        self._outcome = Outcome(no_observation, np.zeros(size), np.zeros(size, np.bool_), cuts)

    def sample(self, rng: np.random.Generator) -> None:
        for evs, expected in zip(
            (self._days.needing, self._days.sparing), self._forecast, strict=True
        ):
            evs[:] = rng.poisson(expected, evs.shape)

    def learn(self, known: Known) -> None:
        days = self._days
        days.price[:] = known.prices
        days.needing[:, known.slot], days.sparing[:, known.slot] = known.needing, known.sparing
        self._state.tally["shortfall_price"] = shortfall_price(self._params, known.prices)
        self._hour, self._level = known.slot, levels_of(self._params, known.soc)
        self._returns: dict[bytes, np.ndarray] = {}

    def best_of(self, actions: np.ndarray) -> int:
        """The first full action, unless another earns a standard error more."""
        returns = np.array([self._earned(action) for action in actions])
        gains = returns - returns[0]
        return int(np.argmax(gains.mean(axis=1) - gains.std(axis=1) / np.sqrt(gains.shape[1])))

    def _earned(self, action: np.ndarray) -> np.ndarray:
        """In each future. This hour's EVs are known, so it is played only once."""
        params, state = self._params, self._state
        state.tally["hour"], state.level[0] = self._hour, self._level
        state.ledger[:] = state.station_ledger[:] = 0.0
        self._play("full", action[None], self._everyone[:1], self._outcome)
        now, stock = self._outcome.reward[0], state.level[0].tobytes()
        if stock not in self._returns:
            state.tally["hour"], state.level[:] = self._hour + 1, state.level[0]
            later, end = (
                np.zeros(len(self.ledger)),
                min(self._hour + 1 + self._horizon, params.n_hours),
            )
            for _ in range(self._hour + 1, end):
                self._play("compact", self._later_actions, self._everyone, self._outcome)
                later += self._outcome.reward
            if end < params.n_hours:
                lacking_kwh = (
                    np.maximum(params.ready - state.level, 0).sum(axis=1) * params.step_kwh
                )
                later -= state.tally["shortfall_price"] * lacking_kwh
            self._returns[stock] = later
        return now + self._returns[stock]
