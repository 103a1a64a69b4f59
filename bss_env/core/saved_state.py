"""What `get_state` returns, and how `set_state` checks it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bss_env.core.measured_state import MeasuredState
from bss_env.core.scenario import Scenario
from bss_env.core.types import Control
from bss_env.errors import InputError


class BatchState(NamedTuple):
    """Copies of a batch's arrays. Nothing writes to them, so states of one day share `day`."""

    day: Sequence[np.ndarray]
    moving: Sequence[np.ndarray]
    attributes: dict[str, object] | None  # In their place, if the simulator lists no arrays
    lost: np.ndarray
    seeds: np.ndarray
    drawn: np.ndarray


class Episode(NamedTuple):
    """What a single environment keeps beside its batch."""

    observation: np.ndarray
    actions: tuple[np.ndarray, ...]
    start: MeasuredState | None
    running: bool


class SavedState(NamedTuple):
    """An environment at one moment: its day, the future included, and its place among later days.

    `set_state` takes it any number of times. It can be pickled for another process, but only
    its first two fields are public, so do not keep it for another version.

    Attributes:
        scenario: That of the environment.
        control: Likewise.
        batches: The simulators' arrays.
        episode: The rest of a single environment.
        ended: The rest of a vector environment.
    """

    scenario: Scenario
    control: Control
    batches: Sequence[BatchState]
    episode: Episode | None
    ended: np.ndarray | None

    def __repr__(self) -> str:
        size = sum(len(batch.lost) for batch in self.batches)
        return f"SavedState({type(self.scenario).__name__}, {size} environment(s))"


class StateChecker:
    """Refuses a state of another scenario or control. It compares two scenarios only once."""

    def __init__(self) -> None:
        self._equal: tuple[Scenario, Scenario] | None = None

    def __call__(self, state: object, scenario: Scenario, control: Control) -> None:
        if not isinstance(state, SavedState):
            raise InputError(
                f"set_state takes what get_state returned, not a {type(state).__name__}. To start "
                'from a measured state, call reset(options={"state": state}).'
            )
        if state.control != control:
            raise InputError(f"The state is of {state.control} control, and this is {control}.")
        if state.scenario is scenario:
            return
        if self._equal and self._equal[0] is state.scenario and self._equal[1] is scenario:
            return
        if state.scenario != scenario:
            raise InputError(
                "The state is of another scenario. Set it in an environment of that one, or first "
                'call reset(options={"scenario": state.scenario}).'
            )
        self._equal = state.scenario, scenario


def write_arrays(own: Sequence[np.ndarray], saved: Sequence[np.ndarray]) -> None:
    """A single row goes to every environment. An array may have grown since it was saved."""
    for target, source in zip(own, saved, strict=True):
        try:
            target[...] = source
        except ValueError:
            target[:, : source.shape[1]] = source
