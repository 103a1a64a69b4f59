"""`constant`: the best fixed action on training days, for any problem and control."""

import functools
from collections.abc import Callable

import numpy as np

from baselines.policy import Baseline
from bss_env.core.batch import Batch
from bss_env.core.scenario import Scenario
from bss_env.core.simulator import Simulator
from bss_env.core.single import SingleEnv
from bss_env.core.types import Control
from bss_env.core.validation import check_whole

_MOST_STEPS, _MOST_EPISODES = 8_000_000, 80_000
_STARTS, _EPISODES_OF_A_START = 12, 600
_PAIRS, _LEAST_PAIRS = 16, 6
_GENERATIONS, _LEAST_GENERATIONS = 40, 8
_LARGEST_BATCH = 1000  # A larger one may compile code of its own.
_FIRST_STD, _LATER_STD = 0.6, 0.3
_REACH = 1.2  # A mean may pass the ends of an action's range, so that it can rest on one.


class Constant(Baseline):
    """Holds one action all day, in the environment's own control.

    The action is searched for on training days of the environment's scenario when the policy is
    made. It is the best that the search finds, which proves nothing.

    Args:
        env: The environment that it acts in.
        steps: About how many steps the search plays. The default is 8 million, or 80,000 episodes
            if those are fewer.
        seed: Of the search.

    Attributes:
        action: The one that it holds.
    """

    def __init__(self, env: SingleEnv, steps: int | None = None, seed: int = 0) -> None:
        super().__init__(env)
        if steps is not None:
            check_whole("steps", steps, 1, 10**10)
        check_whole("seed", seed, 0, 2**63 - 1)
        scenario, fields = env.scenario.for_training(), type(env.scenario).model_fields
        unseen = {key: fields[key].default for key in scenario.observation_keys}
        self.control = env.control
        self.action = _search(
            env.simulator_type, scenario.replace(**unseen), env.control, steps, seed
        ).copy()

    def act(self, observation: np.ndarray) -> np.ndarray:
        return self.action.copy()


@functools.lru_cache(maxsize=16)
def _search(
    simulator_type: type[Simulator],
    scenario: Scenario,
    control: Control,
    steps: int | None,
    seed: int,
) -> np.ndarray:
    """Half the steps go to short searches from several starts, and half to the best one's."""
    make = functools.cache(lambda size: Batch(simulator_type, scenario, size, control, "train"))
    random, size = np.random.default_rng(seed), len(make(1).simulator.action_names)
    length = _play(make(1), np.zeros((1, size)), random)[1]
    episodes = steps // length if steps else min(_MOST_STEPS // length, _MOST_EPISODES)
    starts = min(episodes // (2 * _EPISODES_OF_A_START), _STARTS)
    best, std = np.zeros(size), _FIRST_STD
    if starts > 1:
        episodes //= 2
        means = [best, *random.uniform(-1, 1, (starts - 1, size))]
        found = np.array([_improve(make, mean, std, episodes // starts, random) for mean in means])
        days = min(max(episodes // (8 * starts), 1), _LARGEST_BATCH // starts)
        best, std = found[_play(make(starts * days), found, random)[0].argmax()], _LATER_STD
    return _improve(make, best, std, episodes, random).astype(np.float32)


def _improve(
    make: Callable[[int], Batch],
    mean: np.ndarray,
    std: float,
    episodes: int,
    random: np.random.Generator,
) -> np.ndarray:
    """The cross-entropy method. A generation's actions all play the same days, which are new."""
    pairs = min(max(episodes // (2 * _GENERATIONS), _LEAST_PAIRS), _PAIRS)
    generations = min(max(episodes // (2 * pairs), _LEAST_GENERATIONS), _GENERATIONS)
    days = max(episodes // (2 * pairs * generations), 1)
    rounds = -(-days // (_LARGEST_BATCH // (2 * pairs)))
    batch = make(2 * pairs * (days // rounds))
    weights = np.log(pairs + 0.5) - np.log(np.arange(1, pairs + 1))
    weights /= weights.sum()
    variance, means = np.full(len(mean), std**2), []
    for _ in range(generations):
        noise = np.sqrt(variance) * random.normal(size=(pairs, len(mean)))
        moves = np.concatenate([noise, -noise])
        returns = np.sum([_play(batch, mean + moves, random)[0] for _ in range(rounds)], axis=0)
        best = moves[np.argsort(-returns, kind="stable")[:pairs]]
        mean = (mean + weights @ best).clip(-_REACH, _REACH)
        variance += min(0.4, len(mean) ** -0.5) * (weights @ best**2 - variance)
        means.append(mean)
    return np.mean(means[-(generations // 5) :], axis=0).clip(-1, 1)


def _play(batch: Batch, actions: np.ndarray, random: np.random.Generator) -> tuple[np.ndarray, int]:
    """What each action earns on the same new days, and the steps of the longest."""
    size = len(batch.everyone)
    days = size // len(actions)
    for index, seed in enumerate(random.integers(2**63, size=days).tolist() * len(actions)):
        batch.seed(index, seed)
    batch.begin(batch.everyone)
    held = np.repeat(actions.clip(-1, 1).astype(np.float32), days, axis=0)
    outcome, going, earned, length = batch.new_outcome(size), batch.everyone, np.zeros(size), 0
    while going.any():
        batch.simulator.step(held, going, outcome)
        earned += outcome.reward * going
        going, length = going & ~outcome.done, length + 1
    return earned.reshape(len(actions), days).sum(axis=1), length
