"""What a problem gives the shells: a batch of environments, stepped by compiled code."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, ClassVar, Generic, NamedTuple, cast

import numpy as np
from numpy.typing import ArrayLike

from bss_env.core.measured_state import MeasuredState
from bss_env.core.scenario import Scenario
from bss_env.core.types import Control, DayT, KnownT, Split

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from bss_env.core.sheet import Sheet

OBSERVATION_LIMIT = 10.0

Trace = dict[str, np.ndarray]
"""An episode so far: each name of `Simulator.snapshot`, at the start and after every step."""


class Outcome(NamedTuple):
    """Where a step writes. Each array has a row for every environment.

    Attributes:
        observation: [environment, feature], float32.
        reward: The step's money.
        done: Whether the episode has ended.
        cut: A column for each of `Simulator.cut_names`.
    """

    observation: np.ndarray
    reward: np.ndarray
    done: np.ndarray
    cut: np.ndarray


class Simulator(ABC, Generic[DayT, KnownT]):
    """`size` environments of one problem, which `SingleEnv` and `NativeVectorEnv` drive.

    In its methods, `mask` has a flag for each environment and picks those that the call applies
    to, and `index` is one environment's place in the batch.

    Every `info` has a `cost` for constrained RL: the customers lost in the step, plus 1 if any of
    its cuts is above `cut_tolerance`. The shells work it out. A problem that can lose customers
    only overrides `lost_so_far`, which is called after every step.

    Args:
        scenario: An instance of `scenario_type`.
        size: The number of environments.
        control: How actions are read.
        split: Which days `draw` gives.

    Attributes:
        problem: The name under which `baselines.register` finds its baselines.
        scenario_type: The class of its scenarios.
        controls: Those that it reads. With `ranked`, it overrides `ranked_to_full`.
        state_type: The class of its measured states, if it overrides `measure` and `put_state`.
        ledger_lines: The names of the ledger's columns. They may depend on the scenario.
        cut_names: The names, in `info`, of what a step cut from an action to keep the limits.
        cut_tolerance: A cut up to this is the rounding of float32 actions, and has no cost.
        observation_names: One for each feature.
        action_names: One for each number of an action.
        ledger: [environment, line], the money of each episode so far.
    """

    problem: ClassVar[str]
    scenario_type: ClassVar[type[Scenario]]
    controls: ClassVar[tuple[Control, ...]] = ("compact", "full")
    state_type: ClassVar[type[MeasuredState] | None] = None
    ledger_lines: tuple[str, ...]
    cut_names: ClassVar[tuple[str, ...]] = ()
    cut_tolerance: float = 1e-3
    envs_for_a_thread: ClassVar[int] = 1024  # With fewer, waking one costs about what it saves.
    peak_over_start: float = 1.0  # Of its memory, if that grows during a day

    observation_names: tuple[str, ...]
    action_names: tuple[str, ...]
    ledger: np.ndarray  # [environment, line]

    @abstractmethod
    def __init__(self, scenario: Any, size: int, control: Control, split: Split) -> None: ...

    @abstractmethod
    def draw(self, keys: np.ndarray, mask: np.ndarray) -> None:
        """Draw each day from its entry of `keys` alone: a 64-bit seed for each environment."""

    @abstractmethod
    def put_day(self, index: int, day: DayT) -> None:
        """Take the given `day`, or raise `InputError` and change nothing."""

    @abstractmethod
    def day(self, index: int) -> DayT:
        """An immutable copy of the day."""

    @abstractmethod
    def start(self, mask: np.ndarray) -> None:
        """Go to the start of the day, with an empty ledger."""

    @abstractmethod
    def observe(self, mask: np.ndarray, observations: np.ndarray) -> None:
        """Write the rows of `observations`, within ±`OBSERVATION_LIMIT`."""

    @abstractmethod
    def step(self, actions: np.ndarray, mask: np.ndarray, outcome: Outcome) -> None:
        """Play one slot, and write to `outcome`. The `actions` are finite float32.

        They may lie outside [-1, 1], and may be the caller's own array: neither change nor keep it.
        """

    def to_full(self, index: int, action: np.ndarray) -> np.ndarray:
        """The full action that a compact `action` means now. By default they are the same."""
        return action

    def ranked_to_full(self, index: int, action: np.ndarray) -> np.ndarray:
        """The full action that a ranked `action` means now."""
        raise NotImplementedError

    def service(self) -> dict[str, np.ndarray]:
        """The service figures of each environment, as new arrays."""
        return {}

    def lost_so_far(self) -> np.ndarray:
        """Each environment's customers who have left unserved, from 0 at the start of the day.

        It counts nobody who is still waiting or has yet to come, and ends at the service metric
        `lost`. For speed, let it be a float64 array that a kernel keeps or fills. It is only read.
        """
        return np.zeros(len(self.ledger))

    def worth(self) -> np.ndarray:
        """Each environment's potential, for reward shaping.

        It is roughly the value of the stock and of the remaining customers. It may know the day's
        future, so no policy may see it.
        """
        return np.zeros(len(self.ledger))

    def known(self, index: int) -> KnownT:
        """What an operator knows now, and nothing else."""
        return cast(KnownT, None)

    def measure(self, index: int) -> MeasuredState:
        """What is known now, as a `state_type` that `put_state` takes."""
        raise NotImplementedError

    def put_state(self, index: int, state: Any) -> None:
        """Move a just started environment on to a measured `state`, or raise `InputError`.

        Its day is changed to agree with the state, and keeps its own future.
        """
        raise NotImplementedError

    def state_arrays(self) -> Sequence[np.ndarray]:
        """All that a step changes and a later one reads, each with a row for every environment.

        With `day_arrays`, this makes `get_state` quick. Without them it copies every attribute.
        """
        return ()

    def day_arrays(self) -> Sequence[np.ndarray]:
        """Likewise, all that only the start of an episode changes."""
        return ()

    def before_restoring(self, day: Sequence[np.ndarray], state: Sequence[np.ndarray]) -> None:
        """Make room for saved copies of `day_arrays` and `state_arrays`, if those can grow."""

    def snapshot(self, index: int) -> Mapping[str, ArrayLike]:
        """Copies of what a picture needs of the present state and the last step."""
        return {"ledger": self.ledger[index].copy()}

    def picture(self, day: DayT, trace: Trace) -> "Figure":
        """Draw the episode whose `day` and `trace` are given. By default, its ledger."""
        from bss_env.core.sheet import Sheet

        self.draw_on(sheet := Sheet(), day, trace)
        return sheet.figure

    def draw_on(self, sheet: "Sheet", day: DayT, trace: Trace) -> None:
        """Draw it in a `sheet`'s panels. `render` keeps those, unless `picture` is overridden."""
        from bss_env.core.plotting import legend_above

        (axes,) = sheet.panels(8, 4, "a")
        for line, amounts in zip(self.ledger_lines, trace["ledger"].T, strict=True):
            axes.plot(amounts, label=line)
        axes.set(xlabel="Step", ylabel="Money so far")
        legend_above(axes)
