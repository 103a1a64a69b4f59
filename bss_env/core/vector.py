"""The native vector environment of any problem."""

import contextlib
import functools
from collections.abc import Sequence
from typing import Any, ClassVar, Generic, cast

import gymnasium as gym
import numpy as np
from gymnasium.envs.registration import EnvSpec
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.typing import ArrayLike

from bss_env.core.batch import Batch, undone_if_refused
from bss_env.core.fixed import OPTIONS, FixedSettings, check_options
from bss_env.core.footprint import require_room
from bss_env.core.saved_state import SavedState, StateChecker
from bss_env.core.scenario import ScenarioSource, ScenarioT
from bss_env.core.shards import Shards
from bss_env.core.simulator import Simulator
from bss_env.core.spec import SpecAttribute
from bss_env.core.threads import MAX_THREADS, usual_threads
from bss_env.core.types import Control, Split
from bss_env.core.validation import check_choice, check_whole
from bss_env.errors import InputError

MAX_ENVS = 1_000_000


class NativeVectorEnv(
    FixedSettings, VectorEnv[np.ndarray, np.ndarray, np.ndarray], Generic[ScenarioT]
):
    """Many environments in one compiled call. A subclass names its `simulator_type`.

    Seeded `s`, environment `i` sees the days of a single environment seeded `s + i`. None of the
    arguments can be set later, but `reset` can change the scenario.

    Args:
        num_envs: The number of environments, up to a million.
        scenario: A preset's name, the path of a TOML file, or a scenario object.
        control: How an action is read: `compact`, `full`, or where the problem has it `ranked`.
        split: Which days are drawn: `train`, `validation` or `test`.
        autoreset_mode: Any of Gymnasium's three.
        threads: How many share the work, which changes no result. By default, a large batch gets
            one for each core.
        render_mode: Must be None. Gymnasium's `sync` vectorization can render.
        max_episode_steps: Must be None. Gymnasium's `sync` vectorization can cut episodes.
        **keys: Any keys of the scenario, which `help()` of the single environment lists.
    """

    metadata: dict[str, Any] = {"render_modes": [], "autoreset_mode": AutoresetMode.NEXT_STEP}  # noqa: RUF012
    simulator_type: ClassVar[type[Simulator]]
    _fixed = (
        *FixedSettings._fixed,
        "num_envs",
        "autoreset_mode",
        "threads",
        "render_mode",
        "max_episode_steps",
    )
    spec = cast(EnvSpec | None, SpecAttribute())

    def __init__(
        self,
        num_envs: int = 1,
        scenario: ScenarioSource = "paper",
        *,
        control: Control = "compact",
        split: Split = "train",
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        threads: int | None = None,
        render_mode: None = None,
        max_episode_steps: None = None,
        **keys: Any,
    ) -> None:
        self._is_made = False
        if render_mode is not None:
            raise InputError('To render a vector environment, pass vectorization_mode="sync".')
        if max_episode_steps is not None:
            raise InputError('To cut days at max_episode_steps, pass vectorization_mode="sync".')
        check_whole("num_envs", num_envs, 1, MAX_ENVS)
        if threads is None:
            threads = usual_threads(num_envs, self.simulator_type.envs_for_a_thread)
        check_whole("threads", threads, 1, MAX_THREADS)
        if not isinstance(autoreset_mode, AutoresetMode):
            check_choice("autoreset_mode", autoreset_mode, [mode.value for mode in AutoresetMode])
        self.autoreset_mode = AutoresetMode(autoreset_mode)
        self.metadata = {**self.metadata, "autoreset_mode": self.autoreset_mode}
        self.scenario = cast(ScenarioT, self.simulator_type.scenario_type.load(scenario, **keys))
        self.num_envs, self.control, self.split = int(num_envs), control, split

        def make_batch(size: int) -> Batch:
            return Batch(self.simulator_type, self.scenario, size, control, split)

        require_room(lambda: make_batch(1), self.num_envs)
        self._shards = Shards(make_batch, self.num_envs, threads)
        self._batch = self._shards.first  # For what all the batches have in common
        self._simulator = self._batch.simulator
        self.observation_names = self._simulator.observation_names
        self.action_names = self._simulator.action_names
        self.info_names = self._batch.info_names
        self.single_observation_space = self._batch.observation_space
        self.single_action_space = self._batch.action_space
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self._started = False
        self._everyone = np.ones(self.num_envs, dtype=np.bool_)
        self._ended = np.zeros(self.num_envs, dtype=np.bool_)
        self._seeded_by: np.random.Generator | None = None
        self._check_state = StateChecker()
        self._is_made = True

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[np.ndarray, dict[str, Any]]:
        """Start episodes.

        Args:
            seed: The first environment's, or a list with one (or None) for each.
            options: `reset_mask` picks the environments. `day` is one for them all, or a list
                with one (or None) for each. `scenario` and `state` are as in the single
                environment, and a scenario is all the environments'.

        Returns:
            Every environment's observation, and an `info` in which cuts and costs are zero.
        """
        options = {} if options is None else options
        check_options(options, [*OPTIONS, "reset_mask"])
        mask = np.array(options.get("reset_mask", np.ones(self.num_envs, np.bool_)))
        are_flags = mask.dtype == np.bool_ and mask.shape == (self.num_envs,)
        if not (are_flags and (self._started or mask.all())):
            raise InputError(
                f"reset_mask needs {self.num_envs} flags, True or False, all true the first time."
            )
        shards, start = self._shards, self._batch.measured(options.get("state"))
        days = self._own_days(options.get("day"))
        if (change := options.get("scenario")) is not None:
            if not mask.all():
                raise InputError(
                    "All the environments have one scenario, so reset them all to change it. For "
                    'one each, pass vectorization_mode="sync".'
                )
            one = functools.partial(Batch, self.simulator_type, self.scenario, 1)
            require_room(lambda: one(self.control, self.split).changed(change), self.num_envs)
            shards = shards.replaced(lambda batch: batch.changed(change))
        if self._np_random_seed == -1 and self._np_random is not self._seeded_by:  # The user's own
            self._seeded_by = self.np_random
            for index, drawn in enumerate(self.np_random.integers(2**63, size=self.num_envs)):
                shards.seed(index, drawn)
        if seed is not None:
            seed = self._own_seeds(seed)
            for index, own in enumerate(seed):
                if mask[index] and own is not None:
                    shards.seed(index, own)
        observations = self._batch.new_outcome(self.num_envs).observation
        may_fail_half_way = start or (days and days is options["day"])
        with undone_if_refused(shards.batches) if may_fail_half_way else contextlib.nullcontext():
            shards.begin(mask, observations, days, start)
        shards.observe(~mask, observations)
        self._shards, self._batch, self._simulator = shards, shards.first, shards.first.simulator
        vars(self)["scenario"] = shards.first.scenario
        self._started = True
        self._ended &= ~mask
        zeros = np.zeros((self.num_envs, len(self.info_names)))
        return observations, self._info(zeros, mask)

    def _own_days(self, day: object) -> Sequence[object] | None:
        if day is None:
            return None
        with contextlib.suppress(Exception):  # Before the first reset there may be no valid day.
            if type(day) is type(self._simulator.day(0)):  # A user's own may be a plain tuple.
                return [day] * self.num_envs
        if not (isinstance(day, list | tuple) and type(day) in (list, tuple)):
            return [day] * self.num_envs
        if len(day) != self.num_envs:
            raise InputError(f"There are {len(day)} days for {self.num_envs} environments.")
        return day

    def _own_seeds(self, seed: Any) -> Sequence[int | None]:
        if _is_seed(seed):
            super().reset(seed=int(seed))
            return range(int(seed), int(seed) + self.num_envs)
        if np.ndim(seed) != 1 or not all(own is None or _is_seed(own) for own in seed):
            raise InputError(f"seed is {seed!r:.60}. Give a whole number from 0 up, or a list.")
        if len(seed) != self.num_envs:
            raise InputError(f"There are {len(seed)} seeds for {self.num_envs} environments.")
        return seed

    def step(
        self, actions: ArrayLike
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, dict[str, Any]]:
        """Play one slot in every environment.

        Args:
            actions: [environment, action], finite. Each number is clipped to [-1, 1].

        Returns:
            What the single environment returns, batched as Gymnasium's vector environments do.
        """
        if not self._started:
            self._require_days()
        actions = self._batch.checked(actions, (self.num_envs, len(self.action_names)))
        outcome = self._batch.new_outcome(self.num_envs)
        stepping = ~self._ended
        if restarting := np.count_nonzero(self._ended):
            if self.autoreset_mode == AutoresetMode.DISABLED:
                raise gym.error.ResetNeeded(
                    f"The day of environment {self._ended.argmax()} has ended. "
                    'Call reset(options={"reset_mask": terminated}) first.'
                )
            self._shards.begin(self._ended, outcome.observation)
        report = np.zeros((self.num_envs, len(self.info_names)))
        if restarting < self.num_envs:
            self._shards.step(actions, stepping, outcome, report)
        done = outcome.done
        settlement = (
            self._end_days(report, done, outcome.observation) if np.count_nonzero(done) else {}
        )
        info = self._info(report, self._everyone) | settlement
        if self.autoreset_mode != AutoresetMode.SAME_STEP:
            self._ended[:] = done
        return outcome.observation, outcome.reward, done, np.zeros(self.num_envs, np.bool_), info

    @property
    def day(self) -> list[Any]:
        """Each environment's whole day, with its future."""
        self._require_days()
        batches = self._shards.batches
        return [batch.simulator.day(at) for batch in batches for at in range(len(batch.everyone))]

    @property
    def ledger(self) -> dict[str, np.ndarray]:
        """By line, the money of each environment's day so far. A cost is negative."""
        return dict(zip(self._simulator.ledger_lines, self._shards.ledger().T, strict=True))

    def get_state(self) -> SavedState:
        """Return a copy of the present moment for `set_state`. It holds no wrapper's state."""
        self._require_days()
        batches = [batch.get_state() for batch in self._shards.batches]
        return SavedState(self.scenario, self.control, batches, None, self._ended.copy())

    def set_state(self, state: SavedState) -> np.ndarray:
        """Go to a moment that `get_state` saved.

        Args:
            state: Of the same scenario and control, and the same `num_envs` and `threads`. Or a
                single environment's, which all then share. Each keeps its own later days.

        Returns:
            Every environment's observation.
        """
        self._check_state(state, self.scenario, self.control)
        batches = self._shards.batches
        if state.episode is not None:
            for batch in batches:
                batch.set_state(state.batches[0], with_seeds=False)
            self._ended[:] = not state.episode.running
        elif [len(one.lost) for one in state.batches] == [len(one.everyone) for one in batches]:
            for batch, saved in zip(batches, state.batches, strict=True):
                batch.set_state(saved)
            self._ended[:] = state.ended
        else:
            raise InputError(
                f"The state is of {sum(len(one.lost) for one in state.batches)} environments on "
                f"{len(state.batches)} thread(s), and here are {self.num_envs} on {len(batches)}. "
                "Give the same num_envs and threads."
            )
        self._started = True
        observations = np.empty(self.observation_space.shape or (), dtype=np.float32)
        self._shards.observe(self._everyone, observations)
        return observations

    def _require_days(self) -> None:
        if not self._started:
            raise gym.error.ResetNeeded("There are no days yet. Call reset() first.")

    def worth(self) -> np.ndarray:
        """A potential to shape rewards with. It knows the day's future, so show it to no policy."""
        return self._shards.worth()

    def _info(self, report: np.ndarray, mask: np.ndarray) -> dict[str, object]:
        return _masked(dict(zip(self.info_names, report.T, strict=True)), mask)

    def _end_days(
        self, report: np.ndarray, done: np.ndarray, observations: np.ndarray
    ) -> dict[str, object]:
        """The settlement's part of `info`, laid out as in Gymnasium's own vector environments."""
        simulator = self._simulator
        ledger = dict(zip(simulator.ledger_lines, self._shards.ledger().T * done, strict=True))
        service = {name: metric * done for name, metric in self._shards.service().items()}
        settlement = _masked({"ledger": _masked(ledger, done), **service}, done)
        if self.autoreset_mode != AutoresetMode.SAME_STEP:
            return settlement
        final_info = self._info(report * done[:, None], done) | settlement
        report[done] = 0  # As the `reset` of the next day has it
        final_obs = np.full(self.num_envs, None, dtype=object)
        final_obs[done] = np.fromiter(observations[done], dtype=object)
        self._shards.begin(done, observations)
        return _masked({"final_obs": final_obs, "final_info": final_info}, done)


def _is_seed(value: object) -> bool:
    return isinstance(value, int | np.integer) and int(value) >= 0


def _masked(values: dict[str, Any], mask: np.ndarray) -> dict[str, Any]:
    return values | {f"_{name}": mask.copy() for name in values}
