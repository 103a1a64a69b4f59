"""What the single and the vector shell share: arguments, spaces, seeds and action checks."""

import contextlib
import copy
import secrets
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from gymnasium.spaces import Box
from numpy.typing import ArrayLike

from bss_env.core.compiled import FixedCall, kernel
from bss_env.core.info import COST_NAMES, write_report
from bss_env.core.measured_state import MeasuredState, StateSource
from bss_env.core.memory import require_memory
from bss_env.core.rng import next_keys
from bss_env.core.saved_state import BatchState, write_arrays
from bss_env.core.scenario import Scenario, ScenarioSource
from bss_env.core.simulator import OBSERVATION_LIMIT, Outcome, Simulator
from bss_env.core.types import CONTROLS, SPLITS, Control, Split
from bss_env.core.validation import check_choice
from bss_env.errors import InputError, UnsupportedError

FEW_ENVS = 128  # One holds a few MB at most, so the memory of these is not worth estimating.


@kernel
def _all_finite(values: np.ndarray) -> bool:
    finite = True
    for index in range(len(values)):
        finite &= abs(values[index]) < np.float32(np.inf)
    return finite


_call_all_finite = FixedCall(_all_finite)


def check_control(simulator_type: type[Simulator], control: Control) -> None:
    if control in CONTROLS and control not in simulator_type.controls:
        raise UnsupportedError(
            f'The {simulator_type.problem} problem has no control "{control}". '
            f"Choose from: {', '.join(simulator_type.controls)}."
        )
    check_choice("control", control, simulator_type.controls)


class Batch:
    """A simulator, and each of its environments' sequence of days."""

    def __init__(
        self,
        simulator_type: type[Simulator],
        scenario: Scenario,
        size: int,
        control: Control,
        split: Split,
    ) -> None:
        check_control(simulator_type, control)
        check_choice("split", split, SPLITS)
        self.simulator = simulator_type(scenario, size, control, split)
        self.scenario, self._control = scenario, control
        self.everyone = np.ones(size, dtype=np.bool_)
        features = len(self.simulator.observation_names)
        self.observation_space = Box(-OBSERVATION_LIMIT, OBSERVATION_LIMIT, (features,), np.float32)
        self.action_space = Box(-1.0, 1.0, (len(self.simulator.action_names),), np.float32)
        self._observation_shape = (size, features)
        self.info_names = (*self.simulator.cut_names, *COST_NAMES)
        self._lost = np.zeros(size)
        self._split = SPLITS.index(split)
        self._seeds = np.frombuffer(secrets.token_bytes(8 * size), dtype=np.uint64).copy()
        self._drawn = np.zeros(size, dtype=np.uint64)
        self._keys = np.zeros(size, dtype=np.uint64)
        self.saved_day: Sequence[np.ndarray] | None = None  # Until the next episode begins

    def changed(self, change: ScenarioSource) -> "Batch":
        """A batch that goes on with these seeds, under changed keys or another scenario."""
        if isinstance(change, Mapping):
            scenario = self.scenario.replace(**{str(key): change[key] for key in change})
        else:
            scenario = self.scenario.load(change)
        size, split = len(self.everyone), SPLITS[self._split]
        other = Batch(type(self.simulator), scenario, size, self._control, split)
        for kind in ("observation", "action"):
            old, new = (getattr(one.simulator, f"{kind}_names") for one in (self, other))
            if old != new:
                name = next((one for one in (*old, *new) if (one in old) != (one in new)), old[0])
                raise InputError(
                    f'That scenario changes the {kind} space, as in "{name}", which reset cannot. '
                    "Make another environment for it."
                )
        other._seeds, other._drawn = self._seeds.copy(), self._drawn.copy()
        return other

    def seed(self, index: int, seed: int) -> None:
        self._seeds[index] = int(seed) % 2**64
        self._drawn[index] = 0

    def begin(
        self,
        mask: np.ndarray,
        days: Sequence[object] | None = None,
        state: MeasuredState | None = None,
    ) -> None:
        """Start the masked environments on their `days`, or where there is none on their next."""
        simulator, drawing, self.saved_day = self.simulator, mask, None
        if days is not None:
            drawing = mask & [day is None for day in days]
            for index in np.flatnonzero(mask & ~drawing).tolist():
                simulator.put_day(index, days[index])
        if days is None or drawing.any():
            next_keys(self._seeds, self._drawn, self._split, drawing, self._keys)
            simulator.draw(self._keys, drawing)
        simulator.start(mask)
        self._lost[mask] = 0
        if state is not None:
            for index in np.flatnonzero(mask).tolist():
                simulator.put_state(index, state)
            self._lost[mask] = simulator.lost_so_far()[mask]

    def state_type(self) -> type[MeasuredState]:
        if self.simulator.state_type is None:
            raise UnsupportedError(
                f"The {self.simulator.problem} problem has no measured state. To come back to a "
                "moment of an episode, use get_state and set_state."
            )
        return self.simulator.state_type

    def measured(self, source: StateSource | None) -> MeasuredState | None:
        return None if source is None else self.state_type().load(source)

    def get_state(self) -> BatchState:
        simulator = self.simulator
        if len(self.everyone) > FEW_ENVS:
            days = simulator.day_arrays() if self.saved_day is None else ()
            needed = sum(array.nbytes for array in (*simulator.state_arrays(), *days))
            require_memory(needed, "A copy of all the environments' states", self.scenario)
        if self.saved_day is None:
            self.saved_day = [array.copy("K") for array in simulator.day_arrays()]
        moving = [array.copy() for array in simulator.state_arrays()]
        attributes = None if moving else copy.deepcopy(vars(simulator))
        own = self._lost.copy(), self._seeds.copy(), self._drawn.copy()
        return BatchState(self.saved_day, moving, attributes, *own)

    def set_state(self, saved: BatchState, with_seeds: bool = True) -> None:
        """The state of a batch of one goes to every environment."""
        simulator = self.simulator
        if saved.attributes is None:
            simulator.before_restoring(saved.day, saved.moving)
            if saved.day is not self.saved_day:
                write_arrays(simulator.day_arrays(), saved.day)
            write_arrays(simulator.state_arrays(), saved.moving)
        elif len(saved.lost) == len(self._lost):
            vars(simulator).update(copy.deepcopy(saved.attributes))
        else:
            raise UnsupportedError(
                f"To give one state to many environments, the {simulator.problem} simulator must "
                "list its state_arrays and day_arrays."
            )
        self.saved_day, self._lost[:] = saved.day, saved.lost
        if with_seeds:
            self._seeds[:], self._drawn[:] = saved.seeds, saved.drawn

    def step(
        self, actions: np.ndarray, mask: np.ndarray, outcome: Outcome, report: np.ndarray
    ) -> None:
        """Play a slot. `report` gets a row of `info_names` for each environment."""
        simulator = self.simulator
        simulator.step(actions, mask, outcome)
        lost = np.ascontiguousarray(simulator.lost_so_far(), np.float64)
        write_report(outcome.cut, float(simulator.cut_tolerance), lost, self._lost, mask, report)

    def observe(self) -> np.ndarray:
        observations = np.empty(self._observation_shape, dtype=np.float32)
        self.simulator.observe(self.everyone, observations)
        return observations

    def new_outcome(self, size: int) -> Outcome:
        return Outcome(
            np.empty((size, self._observation_shape[1]), dtype=np.float32),
            np.zeros(size),
            np.zeros(size, dtype=np.bool_),
            np.zeros((size, len(self.simulator.cut_names))),
        )

    def checked(self, action: ArrayLike, shape: tuple[int, ...]) -> np.ndarray:
        """As float32, with a row for each environment. It may share the caller's memory."""
        try:
            actions = np.asarray(action, dtype=np.float32, order="C")
        except (TypeError, ValueError):
            raise InputError(f"The action must be {shape} numbers, not {action!r:.60}.") from None
        if actions.shape != shape:
            raise InputError(
                f"The action has shape {actions.shape}, but this environment's control "
                f"takes {shape}."
            )
        actions = (actions if actions.flags.behaved else actions.copy()).reshape(-1, shape[-1])
        if not _call_all_finite(actions.ravel()):
            index, column = np.argwhere(~np.isfinite(actions))[0]
            where = f" of environment {index}" if len(shape) > 1 else ""
            raise InputError(
                f'The action "{self.simulator.action_names[column]}"{where} is '
                f"{actions[index, column]}. Actions must be finite numbers in [-1, 1]."
            )
        return actions


@contextlib.contextmanager
def undone_if_refused(batches: Sequence[Batch]) -> Iterator[None]:
    """A start that is refused half way leaves the running episodes as they were."""
    saved = [batch.get_state() for batch in batches]
    try:
        yield
    except InputError:
        for batch, state in zip(batches, saved, strict=True):
            batch.set_state(state)
        raise
