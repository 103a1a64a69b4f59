"""What the single and the vector shell share: arguments, spaces, seeds and action checks."""

import secrets

import numpy as np
from gymnasium.spaces import Box
from numpy.typing import ArrayLike

from bss_env.core.compiled import FixedCall, kernel
from bss_env.core.info import COST_NAMES, write_report
from bss_env.core.rng import next_keys
from bss_env.core.scenario import Scenario
from bss_env.core.simulator import OBSERVATION_LIMIT, Outcome, Simulator
from bss_env.core.types import CONTROLS, SPLITS, Control, Split
from bss_env.core.validation import check_choice
from bss_env.errors import InputError


@kernel
def _all_finite(values: np.ndarray) -> bool:
    finite = True
    for index in range(len(values)):
        finite &= abs(values[index]) < np.float32(np.inf)
    return finite


_call_all_finite = FixedCall(_all_finite)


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
        check_choice("control", control, CONTROLS)
        check_choice("split", split, SPLITS)
        self.simulator = simulator_type(scenario, size, control, split)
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

    def seed(self, index: int, seed: int) -> None:
        self._seeds[index] = int(seed) % 2**64
        self._drawn[index] = 0

    def begin(self, mask: np.ndarray, day: object = None) -> None:
        """Start the masked environments on their next days, or all of them on `day`."""
        if day is None:
            next_keys(self._seeds, self._drawn, self._split, mask, self._keys)
            self.simulator.draw(self._keys, mask)
        else:
            for index in np.flatnonzero(mask):
                self.simulator.put_day(int(index), day)
        self.simulator.start(mask)
        self._lost[mask] = 0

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
