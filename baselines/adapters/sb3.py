"""A Stable-Baselines3 policy with all that lay between it and its environment in training.

Nothing here imports the library. Its classes are known by their names.
"""

import dataclasses
from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import gymnasium as gym
import numpy as np
from numpy.typing import ArrayLike

from baselines.adapters.calling import Predictor
from baselines.adapters.wrapper_stack import BYSTANDERS, WrapperStack, layers
from baselines.catalog import observation_settings
from baselines.parallel.pickling import is_users
from bss_env.core.single import SingleEnv
from bss_env.core.types import Env
from bss_env.core.validation import check_finite
from bss_env.errors import InputError

_VECTOR_BYSTANDERS = ("VecMonitor", "VecCheckNan", "VecVideoRecorder")
_DECLARED = ("control", "sees", "hindsight", "about", "reset", "check_fit")
LOST_NORMALIZATION = (
    "was trained under VecNormalize, whose statistics it does not hold, so it gets raw "
    "observations. Unless norm_obs was False, give them: agents.from_sb3(model, vec_normalize), "
    "or sb3:MODEL.zip,VECNORMALIZE.pkl."
)


def is_instance(value: object, name: str) -> bool:
    """Of the class of this name in Stable-Baselines3."""
    bases = type(value).__mro__
    return any(k.__name__ == name and k.__module__.startswith("stable_baselines3.") for k in bases)


@dataclasses.dataclass(frozen=True)
class Normalization:
    """A `VecNormalize` without its environments. Unlike that, it can always be pickled."""

    kind: type
    attributes: dict[str, object]

    @classmethod
    def of(cls, vec_normalize: object) -> Self:
        """It shares the statistics, as the policy shares the weights."""
        of_the_run = ("venv", "class_attributes", "returns", "old_obs", "old_reward")
        attributes = {key: one for key, one in vars(vec_normalize).items() if key not in of_the_run}
        return cls(type(vec_normalize), attributes)

    @property
    def shape(self) -> tuple[int, ...] | None:
        return getattr(self.attributes["observation_space"], "shape", None)

    def __call__(self, observation: np.ndarray) -> np.ndarray:
        wrapper: Any = object.__new__(self.kind)
        vars(wrapper).update(self.attributes, venv=None, class_attributes={})
        return wrapper.normalize_obs(observation)


class FrameStack(NamedTuple):
    """`VecFrameStack` of flat observations: the latest comes last, and a day starts with zeros."""

    frames: int

    def push(self, stack: np.ndarray | None, latest: np.ndarray, is_first: ArrayLike) -> np.ndarray:
        if stack is None:
            stack = np.zeros_like(np.tile(latest, self.frames))
        kept = np.where(np.reshape(is_first, (-1,) * (latest.ndim - 1) + (1,)), 0, stack)
        return np.concatenate([kept[..., latest.shape[-1] :], latest], axis=-1)


Step = Normalization | FrameStack


class _Memory(NamedTuple):
    stacks: dict[int, np.ndarray]
    recurrent: object


class Sb3Policy:
    """A Stable-Baselines3 policy behind its vector wrappers.

    Args:
        policy: The model's `policy`.
        steps: What the vector wrappers did to an observation, in order.

    Attributes:
        wrappers: The Gymnasium wrappers that it was trained under, if they are known.
        assumptions: What is not known, as the ends of sentences about the policy.
    """

    def __init__(self, policy: Any, steps: Sequence[Step] = ()) -> None:
        self.policy, self.steps = policy, tuple(steps)
        self._predict = Predictor(policy)
        self.wrappers: WrapperStack | None = None
        self.assumptions: list[str] = []
        self.action_space: gym.Space[object] = policy.action_space

    @classmethod
    def of(cls, model: Any) -> Self:
        """Of a model in memory, with all that its environments carry."""
        envs, steps, unknown = model.get_env(), list[Step](), []
        while is_instance(envs, "VecEnvWrapper"):
            if is_instance(envs, "VecNormalize"):
                steps.insert(0, Normalization.of(envs))
            elif (
                is_instance(envs, "VecFrameStack") and len(envs.observation_space.shape or ()) == 1
            ):
                steps.insert(0, FrameStack(envs.stacked_obs.n_stack))
            elif type(envs).__name__ not in _VECTOR_BYSTANDERS:
                unknown.append(type(envs).__name__)
            envs = envs.venv
        adapted = cls(model.policy, steps)
        if envs is not None:
            unknown += adapted._take_environment(envs)
        elif getattr(model, "_last_original_obs", None) is not None:
            adapted.assumptions.append(LOST_NORMALIZATION)
        if unknown:
            adapted.assumptions.append(
                f"was trained under {', '.join(unknown)}, which cannot be taken from it, and is "
                "scored without. If that changes observations or actions, give the same as "
                "Gymnasium wrappers: baselines.WrappedPolicy(model, wrappers)."
            )
        vars(adapted).update({key: getattr(model, key) for key in _DECLARED if hasattr(model, key)})
        return adapted

    def _take_environment(self, envs: Any) -> list[str]:
        """Returns the wrappers that are out of reach."""
        if isinstance(members := getattr(envs, "envs", None), list):
            if not isinstance(members[0].unwrapped, SingleEnv):
                return [str(members[0])]
            self.wrappers = WrapperStack(members[0])
            self.control, self.sees = self.wrappers.control, self.wrappers.sees
            try:
                self.wrappers(members[0].unwrapped)
            except InputError:
                self.wrappers = None
                return [type(one).__name__ for one in layers(members[0])]
            return []
        if getattr(envs, "closed", False):
            return [f"the wrappers within a closed {type(envs).__name__}"]
        if not envs.has_attr("scenario"):
            return [type(envs).__name__]
        (scenario,), (self.control,) = envs.get_attr("scenario", 0), envs.get_attr("control", 0)
        self.sees = observation_settings(scenario)
        if not is_instance(envs, "SubprocVecEnv"):
            return []
        # Asking for the wrappers themselves would end a worker that cannot pickle them.
        names = envs.env_method("__str__", indices=0)[0].split("<")[1:-1]
        acting = [name for name in names if name not in BYSTANDERS and not name.endswith("Env")]
        return [f"{name} in another process" for name in acting]

    @property
    def frames(self) -> int:
        """How many observations it stacks."""
        return int(np.prod([one.frames for one in self.steps if isinstance(one, FrameStack)]))

    @property
    def observation_space(self) -> gym.Space[np.ndarray]:
        """That of one frame."""
        space = self.policy.observation_space
        if self.frames == 1:
            return space
        # VecFrameStack repeats each bound in turn, though it stacks whole frames.
        return gym.spaces.Box(space.low[:: self.frames], space.high[:: self.frames])

    def wrap_env(self, env: Env) -> Env:
        """Return `env` under copies of the Gymnasium wrappers that the model was trained under."""
        return self.wrappers(env) if self.wrappers else env

    def predict(
        self,
        observation: np.ndarray,
        state: object = None,
        episode_start: np.ndarray | None = None,
        deterministic: bool = True,
        action_masks: np.ndarray | None = None,
    ) -> tuple[object, object]:
        """Choose an action, as a model of Stable-Baselines3 does.

        Args:
            observation: As `wrap_env(env)` gives it, or a row for each of several environments.
            state: What the last call returned. It holds stacked frames and recurrent state.
            episode_start: Whether each environment's day has just begun.
            deterministic: False samples the action.
            action_masks: For a maskable policy, which choices are allowed.

        Returns:
            The action, and the state for the next call.
        """
        if not isinstance(observation, dict):
            check_finite(observation := np.asarray(observation))
        memory = state if isinstance(state, _Memory) else _Memory({}, state)
        stacks, is_first = {}, False if episode_start is None else episode_start
        for place, step in enumerate(self._steps_for(observation)):
            if isinstance(step, Normalization):
                observation = step(observation)
            elif state is None and episode_start is None:
                raise InputError(
                    "This policy stacks frames. Give predict episode_start, and at each later step "
                    "the state that it returned."
                )
            else:
                stacks[place] = step.push(memory.stacks.get(place), observation, is_first)
                observation = stacks[place]
        action, recurrent = self._predict(
            observation,
            state=memory.recurrent,
            episode_start=episode_start,
            deterministic=deterministic,
            action_masks=action_masks,
        )
        return action, _Memory(stacks, recurrent) if stacks else recurrent

    def _steps_for(self, observation: np.ndarray) -> tuple[Step, ...]:
        """A caller may have stacked the frames already."""
        places = [at for at, step in enumerate(self.steps) if isinstance(step, FrameStack)]
        if (
            places
            and self.frames > 1
            and observation.shape[-1:] == self.policy.observation_space.shape
        ):
            return self.steps[places[-1] + 1 :]
        return self.steps


def adapted(policy: object) -> object:
    """A model in memory as an `Sb3Policy`, and any other policy as it is."""
    if getattr(policy, "__name__", "") == "predict":
        policy = getattr(policy, "__self__", policy)
    if not is_instance(policy, "BaseAlgorithm"):
        return policy
    method = getattr(policy, "predict", None)
    # A `predict` of the user's own may do the preprocessing, and `assumptions_about` says so.
    return policy if is_users(getattr(method, "__module__", None)) else Sb3Policy.of(policy)


def assumptions_about(policy: object) -> list[str]:
    if not is_instance(policy, "BaseAlgorithm"):
        return policy.assumptions if isinstance(policy, Sb3Policy) else []
    carried = Sb3Policy.of(policy)
    if not (carried.steps or (carried.wrappers and not carried.wrappers.is_empty)):
        return carried.assumptions
    return [
        "was trained under wrappers, such as a normalisation, but has a predict of its own, so it "
        "gets raw observations. To score its policy under them, give agents.from_sb3(model)."
    ]
