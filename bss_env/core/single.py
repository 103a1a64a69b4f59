"""The Gymnasium environment of any problem: a batch of one."""

import contextlib
import inspect
from typing import TYPE_CHECKING, Any, ClassVar, Generic, cast

import gymnasium as gym
import numpy as np
from gymnasium.envs.registration import EnvSpec
from numpy.typing import ArrayLike

from bss_env.core.batch import Batch, check_control, undone_if_refused
from bss_env.core.episode_frame import episode_frame
from bss_env.core.fixed import OPTIONS, FixedSettings, check_options
from bss_env.core.info import Info
from bss_env.core.measured_state import MeasuredState
from bss_env.core.replay import Replay
from bss_env.core.saved_state import Episode, SavedState, StateChecker
from bss_env.core.scenario import ScenarioSource, ScenarioT
from bss_env.core.simulator import Simulator, Trace
from bss_env.core.spec import SpecAttribute
from bss_env.core.types import Control, DayT, KnownT, RenderMode, Split
from bss_env.core.validation import check_choice
from bss_env.errors import ArgumentError, InputError

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure
    from matplotlib.image import AxesImage

    from bss_env.core.frames import Frames


class SingleEnv(FixedSettings, gym.Env[np.ndarray, np.ndarray], Generic[ScenarioT, DayT, KnownT]):
    """The Gymnasium environment of any problem. A subclass names its `simulator_type`.

    Args:
        scenario: A preset's name, the path of a TOML file, or a scenario object.
        control: How an action is read: `compact` is a few numbers, and `full` can express any plan.
            Some problems also have `ranked`, which lies between them and holds no planner.
        split: Which days are drawn: `train`, `validation` or `test`.
        render_mode: `rgb_array`, `human` or None.
        **keys: Any keys of the scenario, to change them.

    Attributes:
        scenario: The validated scenario. Like its keys, `control` and `split`, it cannot be set,
            but `reset` can change it.
        observation_names: One for each feature of an observation.
        action_names: One for each number of an action.
    """

    metadata: dict[str, Any] = {"render_modes": ["rgb_array", "human"], "render_fps": 8}  # noqa: RUF012
    simulator_type: ClassVar[type[Simulator]]
    spec = cast(EnvSpec | None, SpecAttribute())
    _frames: "Frames | None" = None  # These two are kept from one `render` to the next.
    _replay: Replay | None = None

    def __init_subclass__(cls, **arguments: object) -> None:
        """Add the arguments and the scenario's keys to what `help()` shows of the subclass."""
        super().__init_subclass__(**arguments)
        if "simulator_type" in vars(cls):
            own = inspect.cleandoc(cls.__doc__ or "")
            shared = inspect.cleandoc(SingleEnv.__doc__ or "").partition("\n\n")[2]
            parts = own, shared, cls.simulator_type.scenario_type.manual()
            cls.__doc__ = "\n\n".join(filter(None, parts))

    def __init__(
        self,
        scenario: ScenarioSource = "paper",
        *,
        control: Control = "compact",
        split: Split = "train",
        render_mode: RenderMode | None = None,
        **keys: object,
    ) -> None:
        self._is_made = False
        self._check_render_mode(render_mode)
        if "frameskip" in keys.keys() - self.simulator_type.scenario_type.model_fields.keys():
            # TorchRL offers it to every environment, and withdraws it on these very words.
            raise ArgumentError("The environment got an unexpected keyword argument 'frameskip'")
        self.scenario = cast(ScenarioT, self.simulator_type.scenario_type.load(scenario, **keys))
        self.control, self.split, self.render_mode = control, split, render_mode
        self._batch = Batch(self.simulator_type, self.scenario, 1, control, split)
        self._simulator = self._batch.simulator
        self.observation_space = self._batch.observation_space
        self.action_space = self._batch.action_space
        self.observation_names = self._simulator.observation_names
        self.action_names = self._simulator.action_names
        self._outcome = self._batch.new_outcome(1)
        self._report = np.zeros((1, len(self._batch.info_names)))
        self._actions: list[np.ndarray] = []
        self._episodes = 0
        self._running = False
        self._seeded_by: np.random.Generator | None = None
        self._day: DayT | None = None
        self._measured_start: MeasuredState | None = None
        self._check_state = StateChecker()
        self._window: AxesImage | None = None
        self._is_made = True

    def _check_render_mode(self, mode: object) -> None:
        check_choice("render_mode", mode, [None, *self.metadata["render_modes"]])

    def _check_setting(self, name: str, value: object) -> None:
        if name == "render_mode":
            self._check_render_mode(value)
        super()._check_setting(name, value)

    def set_wrapper_attr(self, name: str, value: object, *, force: bool = True) -> bool:
        """Set the attribute `name` to `value` if it exists or with `force`, and say whether it did.

        A scenario's key is refused, since a wrapper would otherwise keep it to no effect.
        """
        if not (force or hasattr(self, name)):
            self._check_setting(name, value)
        return super().set_wrapper_attr(name, value, force=force)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        """Start an episode.

        Args:
            seed: Begins a new sequence of days. Without one, the sequence goes on.
            options: `day` is played instead of a drawn one. `scenario` is a table of keys to
                change, or another scenario, and holds from now on. It must keep the spaces.
                `state` is a measured one to start from: an object, a table of its keys or a file.

        Returns:
            The first observation, and an `info` in which a step's cuts and costs are zero.
        """
        batch, days, start = self._batch, None, None
        if options is not None:
            check_options(options, OPTIONS)
            if options.get("scenario") is not None:
                batch = batch.changed(options["scenario"])
            days, start = [options.get("day")], batch.measured(options.get("state"))
        super().reset(seed=seed)
        if self.np_random is not self._seeded_by:  # A seed makes a new one, and so may the user.
            self._seeded_by, seed = self.np_random, self.np_random_seed
            batch.seed(0, seed if seed >= 0 else int(self.np_random.integers(2**63)))
        with undone_if_refused([batch]) if start else contextlib.nullcontext():
            batch.begin(batch.everyone, days, start)
        if batch is not self._batch:
            self._batch, self._simulator = batch, batch.simulator
            vars(self)["scenario"], self._frames = batch.scenario, None
        self._actions, self._day, self._measured_start, self._running = [], None, start, True
        self._episodes += 1
        info = Info.fromkeys(self._batch.info_names, np.float64(0))
        if self.render_mode == "human":
            self.render()
        self._simulator.observe(self._batch.everyone, self._outcome.observation)
        return self._outcome.observation[0].copy(), info

    def step(self, action: ArrayLike) -> tuple[np.ndarray, float, bool, bool, dict[str, Any]]:
        """Play one slot.

        Args:
            action: A finite number for each of `action_names`. Each is clipped to [-1, 1].

        Returns:
            The observation, the slot's money, `terminated`, False and `info`. `info` says what was
            cut from the action. Its `cost_lost` counts the customers lost in the slot, and `cost`
            adds 1 to that if anything was cut. At the last step it also has the `ledger` and the
            service metrics.
        """
        if not self._running:
            self._require_day()
            raise gym.error.ResetNeeded("The day has ended. Call reset() to start another.")
        batch, outcome = self._batch, self._outcome
        actions = batch.checked(action, (len(self.action_names),)).copy()
        batch.step(actions, batch.everyone, outcome, self._report)
        self._actions.append(actions)
        info = Info(zip(batch.info_names, self._report.flat, strict=True))
        done = outcome.done.item()
        if done:
            self._running = False
            info["ledger"] = self.ledger
            for name, metric in self.service_metrics.items():
                # NumPy's float is a Python float too, but JSON takes none of its other numbers.
                info[name] = np.float64(metric) if isinstance(metric, float) else metric
        if self.render_mode == "human":
            self.render()
        return outcome.observation[0].copy(), outcome.reward.item(), done, False, info

    def get_state(self) -> SavedState:
        """Return a copy of the present moment for `set_state`. It holds no wrapper's state."""
        self._require_day()
        observation = self._outcome.observation[0].copy()
        episode = Episode(observation, tuple(self._actions), self._measured_start, self._running)
        return SavedState(self.scenario, self.control, (self._batch.get_state(),), episode, None)

    def set_state(self, state: SavedState) -> np.ndarray:
        """Go to a moment that `get_state` saved, here or in another single environment.

        Args:
            state: Of the same scenario and control.

        Returns:
            The observation at that moment.
        """
        self._check_state(state, self.scenario, self.control)
        if (episode := state.episode) is None:
            raise InputError("The state is a vector environment's, and this is a single one.")
        if state.batches[0].day is not self._batch.saved_day:
            self._episodes, self._day, self._seeded_by = self._episodes + 1, None, self.np_random
        self._batch.set_state(state.batches[0])
        self._actions, self._outcome.observation[0] = list(episode.actions), episode.observation
        self._measured_start, self._running = episode.start, episode.running
        return episode.observation.copy()

    def measure(self) -> MeasuredState:
        """Return what is known now, as a state that `reset` and `baselines.plan` start from."""
        self._batch.state_type()
        self._require_day()
        if not self._running:
            raise InputError("The day has ended, so no episode can start from here.")
        return self._simulator.measure(0)

    @property
    def measured_start(self) -> MeasuredState | None:
        """The measured state that this episode began in. None if it began with its day."""
        return self._measured_start

    @property
    def day(self) -> DayT:
        """The whole of the present day, with its future."""
        self._require_day()
        if self._day is None:
            self._day = self._simulator.day(0)
        return self._day

    @property
    def known(self) -> KnownT:
        """What an operator knows now. A causal policy reads this and never `day`."""
        self._require_day()
        return self._simulator.known(0)

    @property
    def position(self) -> tuple[int, int]:
        """The number of resets so far, and of steps since the last one."""
        return self._episodes, len(self._actions)

    @property
    def latest_observation(self) -> np.ndarray | None:
        """What `reset` or `step` last returned, before any wrapper. None before the first reset."""
        return self._outcome.observation[0].copy() if self._episodes else None

    @property
    def service_metrics(self) -> dict[str, float]:
        """Those of the last step's `info`, such as `served`. Empty until the day has ended."""
        if self._running or not self._episodes:
            return {}
        return {name: metric.item() for name, metric in self._simulator.service().items()}

    @property
    def actions(self) -> np.ndarray:
        """The day's actions so far, one row for each step."""
        return np.array(self._actions, dtype=np.float32).reshape(-1, len(self.action_names))

    @property
    def has_ended(self) -> bool:
        """Whether a day has been played to its end, and no other has begun."""
        return self._episodes > 0 and not self._running

    @property
    def info_names(self) -> tuple[str, ...]:
        """The keys that every `info` has: the cuts, `cost_lost` and `cost`."""
        return self._batch.info_names

    @property
    def ledger(self) -> dict[str, float]:
        """The day's money so far, by line. A cost is negative."""
        amounts = self._simulator.ledger[0].tolist()
        return dict(zip(self._simulator.ledger_lines, amounts, strict=True))

    def to_full(self, action: ArrayLike, control: Control | None = None) -> np.ndarray:
        """Return the full action that `action` means in the present state.

        Args:
            action: One of compact or ranked control.
            control: Which of those. By default `ranked` under ranked control, else `compact`.
        """
        self._require_day()
        control = control or ("ranked" if self.control == "ranked" else "compact")
        check_choice("control", control, ("compact", "ranked"))
        check_control(self.simulator_type, control)
        simulator = self._simulator
        translate = simulator.ranked_to_full if control == "ranked" else simulator.to_full
        return translate(0, np.asarray(action, dtype=np.float32))

    def to_frame(self, state: bool = False) -> "pd.DataFrame":
        """Return the episode so far by step, with its `state` if asked: `bss_env.episode_frame`."""
        return episode_frame(self, state)

    def figure(self) -> "Figure":
        """The episode so far, as a Matplotlib figure."""
        return self._simulator.picture(self.day, self.trace())

    def render(self) -> Any:
        """Return the picture as [height, width, 3] bytes, or under `human` show it in a window."""
        if self.render_mode is None:
            raise InputError(
                'Nothing to render to. Make the environment with render_mode="rgb_array".'
            )
        from bss_env.core import plotting

        image = self._frame()
        if self.render_mode == "rgb_array":
            return image
        self._window = plotting.show(image, self._window, 1 / self.metadata["render_fps"])
        return None

    def _frame(self) -> np.ndarray:
        from bss_env.core.frames import Frames
        from bss_env.core.plotting import to_pixels

        simulator, day = self._simulator, self.day
        if (
            type(simulator).picture is not Simulator.picture
            or type(self).figure is not SingleEnv.figure
        ):
            return to_pixels(self.figure())
        if not (self._replay and self._replay.leads_to(day, self._measured_start, self._actions)):
            self._replay = self._new_replay()
        self._frames = self._frames or Frames()
        simulator.draw_on(self._frames.sheet, day, self._replay.trace(self._actions))
        return self._frames.pixels()

    def close(self) -> None:
        """Close the window, if there is one."""
        self._frames = self._replay = None
        if self._window is not None:
            from bss_env.core import plotting

            plotting.close(self._window)
            self._window = None

    def __getstate__(self) -> dict[str, object]:
        return {**self.__dict__, "_window": None, "_frames": None, "_replay": None}

    def trace(self) -> Trace:
        """The episode so far as named arrays, with a row for its start and for each step."""
        return self._new_replay().trace(self._actions)

    def _new_replay(self) -> Replay:
        batch = Batch(self.simulator_type, self.scenario, 1, self.control, self.split)
        return Replay(batch, self.day, self._measured_start)

    def _require_day(self) -> None:
        if self._episodes == 0:
            raise gym.error.ResetNeeded("There is no day yet. Call reset() first.")
