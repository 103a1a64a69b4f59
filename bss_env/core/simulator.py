"""What a problem gives the shells: a batch of environments, stepped by compiled code."""

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

import numpy as np

from bss_env.core.scenario import Scenario

if TYPE_CHECKING:
    from matplotlib.figure import Figure

OBSERVATION_LIMIT = 10.0

Trace = dict[str, np.ndarray]
"""An episode so far: each name of `Simulator.snapshot`, at the start and after every step."""


class Outcome(NamedTuple):
    """Where a step writes. Each array has a row for every environment."""

    observation: np.ndarray
    reward: np.ndarray
    done: np.ndarray
    cut: np.ndarray  # A column for each of `Simulator.cut_names`


class Simulator(ABC):
    """`size` environments of one problem. A `mask` picks those that a call applies to."""

    problem: ClassVar[str]
    scenario_type: ClassVar[type[Scenario]]
    ledger_lines: ClassVar[tuple[str, ...]]
    cut_names: ClassVar[tuple[str, ...]] = ()
    envs_for_a_thread: ClassVar[int] = 1024  # With fewer, waking one costs about what it saves.

    observation_names: tuple[str, ...]
    action_names: tuple[str, ...]
    ledger: np.ndarray  # [environment, line]

    @abstractmethod
    def __init__(self, scenario: Any, size: int, control: str, split: str) -> None: ...

    @abstractmethod
    def draw(self, keys: np.ndarray, mask: np.ndarray) -> None:
        """Draw each day from its key alone."""

    @abstractmethod
    def put_day(self, index: int, day: Any) -> None:
        """Take a given day, or raise `InputError` and change nothing."""

    @abstractmethod
    def day(self, index: int) -> Any:
        """An immutable copy of the day."""

    @abstractmethod
    def start(self, mask: np.ndarray) -> None:
        """Go to the start of the day, with an empty ledger."""

    @abstractmethod
    def observe(self, mask: np.ndarray, observations: np.ndarray) -> None:
        """Write the observations, within ±`OBSERVATION_LIMIT`."""

    @abstractmethod
    def step(self, actions: np.ndarray, mask: np.ndarray, outcome: Outcome) -> None:
        """Play one slot. The actions are finite float32, and may lie outside [-1, 1].

        They may be the caller's own array, so neither change nor keep them.
        """

    def to_full(self, index: int, action: np.ndarray) -> np.ndarray:
        """The full action that a compact one means now. By default one control serves as both."""
        return action

    def service(self) -> dict[str, np.ndarray]:
        """The service figures of each environment, as new arrays."""
        return {}

    def worth(self) -> np.ndarray:
        """Roughly what each environment's stock and its day's remaining customers are worth.

        A trainer may shape rewards with it. It may know the day's future, so no policy may see it.
        """
        return np.zeros(len(self.ledger))

    def known(self, index: int) -> Any:
        """What an operator knows now, and nothing else."""
        return None

    def snapshot(self, index: int) -> dict[str, Any]:
        """Copies of what a picture needs of the present state and the last step."""
        return {"ledger": self.ledger[index].copy()}

    def picture(self, day: Any, trace: Trace) -> "Figure":
        """Draw an episode so far. By default, its ledger."""
        from bss_env.core.drawing import legend_above, new_figure

        figure = new_figure(8, 4)
        axes = figure.subplots()
        for line, amounts in zip(self.ledger_lines, trace["ledger"].T, strict=True):
            axes.plot(amounts, label=line)
        axes.set(xlabel="Step", ylabel="Money so far")
        legend_above(axes)
        return figure
