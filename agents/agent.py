"""A trained agent: a small network in NumPy, and its file."""

import dataclasses
import json
import os
import re
import zipfile
import zlib
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from agents import shared_network
from agents.about import About
from agents.migration import stored_keys
from agents.provenance import portable
from baselines.catalog import unwrapped
from bss_env.core.files import to_json, whole_file
from bss_env.core.scenario import Scenario
from bss_env.core.single import SingleEnv
from bss_env.core.types import Control, Env
from bss_env.core.validation import check_finite
from bss_env.errors import InputError, MissingFileError

FORMAT = 1
TORCH_FORMAT = 2
"""That of an agent with a torch policy, whose class is pickled in the file."""
POOLED_FORMAT = 3
"""That of an agent that fits any number of batteries."""
FILE = "agent.npz"
CHECKPOINT = "checkpoint.npz"
DAMAGE = (
    *(zipfile.BadZipFile, zlib.error, OSError, EOFError, LookupError, ValueError, TypeError),
    *(AttributeError, RuntimeError, MemoryError),
)
"""What reading a damaged archive may raise."""
_SEED = re.compile("seed-[0-9]+")
_MAX_BYTES = 1 << 30
_ACTIVATIONS: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "tanh": np.tanh,
    "relu": lambda values: np.maximum(values, 0),
}
_HEADS = ("clip", "tanh", "choice", "shared")
_ABOUT = (
    "problem",
    "control",
    "sees",
    "hindsight",
    "scenario",
    "observation_names",
    "action_names",
)


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Agent:
    """A deterministic policy with Stable-Baselines3's `predict`. It takes raw observations.

    Attributes:
        about: The scenario, settings and command that made it, and its learning curve.
    """

    about: About
    _arrays: dict[str, np.ndarray]  # mean, scale, weight_0, bias_0 …, and for a choice, choices

    @property
    def control(self) -> Control:
        """The control that its actions are in."""
        return self.about["control"]

    @property
    def hindsight(self) -> bool:
        """Whether it observes the day's future."""
        return bool(self.about["hindsight"])

    @property
    def sees(self) -> dict[str, object]:
        """The scenario keys that shape its observation, such as `foresight`."""
        return dict(self.about["sees"])

    def sees_in(self, scenario: Scenario) -> dict[str, object]:
        """Return `sees` for a `scenario` of today: a key added since training has its default."""
        keys = stored_keys(self.about, scenario) | self.sees
        return {key: keys[key] for key in scenario.observation_keys if key in keys}

    def predict(
        self,
        observation: ArrayLike,
        state: object = None,
        episode_start: object = None,
        deterministic: bool = True,
    ) -> tuple[np.ndarray, None]:
        """Choose an action.

        Args:
            observation: One as the environment gives it, or a row for each of several.
            state, episode_start, deterministic: Stable-Baselines3's. The agent has no memory and
                draws nothing, so they change nothing.

        Returns:
            The action, or a row of actions for each row, and None for the state.

        Raises:
            InputError: If a feature is missing or is not a finite number.
        """
        mean, scale, network = self._arrays["mean"], self._arrays["scale"], self.about["network"]
        values, first_rank = np.asarray(observation, dtype=np.float32), network.get("first_rank")
        width, others = values.shape[-1] if values.ndim else 0, len(mean) - shared_network.POOLS
        if width != len(mean) if first_rank is None else width <= others:
            wanted = f"{len(mean)} features" if first_rank is None else f"over {others} features"
            raise InputError(
                f"The observation has shape {values.shape}, but the agent takes {wanted}. "
                "agent.check_fit(env) says what differs."
            )
        names = self.about.get("observation_names")
        check_finite(values, names if names and len(names) == width else None)
        values, socs = shared_network.split(values, first_rank, len(mean))
        return self._act(_within((values - mean) * scale, network["clip"]), socs), None

    def _act(self, values: np.ndarray, socs: np.ndarray) -> np.ndarray:
        """For normalised features, and any charges that were pooled in them."""
        arrays, network = self._arrays, self.about["network"]
        for layer in range(network["layers"]):
            if layer:
                values = _ACTIVATIONS[network["activation"]](values)
            values = values.dot(arrays[f"weight_{layer}"])
            values += arrays[f"bias_{layer}"]
        if network["head"] == "choice":
            return arrays["choices"][values.argmax(axis=-1)].copy()
        if network["head"] == "shared":
            rows = (one.reshape(-1, one.shape[-1]) for one in (values, socs))
            actions = shared_network.SharedPass(*rows).actions
            values = actions.reshape(*values.shape[:-1], actions.shape[1])
        return np.tanh(values) if network["head"] == "tanh" else _within(values, 1.0)

    def check_fit(self, env: Env) -> None:
        """Raise an `InputError` that says what differs, unless the agent can act in `env`."""
        inner, about = unwrapped(env), self.about
        if inner.simulator_type.problem != about["problem"]:
            raise InputError(
                f"The agent is for the {about['problem']}, not the {inner.simulator_type.problem}."
            )
        if self.has_names_of(inner):
            return
        now = {"control": inner.control, **portable(inner.scenario)}
        then = {"control": self.control, **stored_keys(about, inner.scenario)}
        changed = [key for key in now if key in then and then[key] != now[key]]
        causes = [key for key in changed if self._reshapes(inner, key, then[key])] or changed
        shown = [f"{key} = {then[key]!r:.30} (here {now[key]!r:.30})" for key in causes[:4]]
        more = f" and {len(causes) - 4} more" if len(causes) > 4 else ""
        raise InputError(
            f"The agent takes {len(about['observation_names'])} features and gives "
            f"{len(about['action_names'])} actions, which are not this environment's "
            f"{len(inner.observation_names)} and {len(inner.action_names)}. It was trained with "
            f"{', '.join(shown) or 'another version'}{more}."
        )

    def has_names_of(self, env: SingleEnv) -> bool:
        """Whether `env` has its features and actions, for any number of batteries that it fits."""
        own = self.about["observation_names"], self.about["action_names"]
        return self._layout(*own) == self._layout(env.observation_names, env.action_names)

    def _layout(self, *names: Sequence[str]) -> list[list[str]]:
        is_pooled = "first_rank" in self.about["network"]
        return [shared_network.pooled_names(one) if is_pooled else list(one) for one in names]

    def _reshapes(self, env: SingleEnv, key: str, value: object) -> bool:
        """Whether this change alone gives the environment other features or actions."""
        make: Callable[..., SingleEnv] = type(env)
        if key in env.scenario.path_keys:
            return False
        try:
            changed = make(env.scenario, **{"control": env.control, key: value})
        except InputError:
            return False
        now, then = (
            self._layout(one.observation_names, one.action_names) for one in (env, changed)
        )
        return now != then

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write one `.npz` file at `path`: arrays and a JSON description, with nothing pickled."""
        version = POOLED_FORMAT if "first_rank" in self.about["network"] else FORMAT
        write_file(Path(path), version, self.about, self._arrays)

    def __repr__(self) -> str:
        return f"<Agent for the {self.about['problem']}, {self.control} control>"


def _within(values: np.ndarray, limit: float) -> np.ndarray:
    """`clip` checks its arguments in Python, which takes longer than a layer does."""
    return np.minimum(np.maximum(values, -limit), limit)


def load(path: str | os.PathLike[str]) -> Agent:
    """Open a saved agent. No code is unpickled.

    Args:
        path: Its file, or its run's folder.

    Returns:
        The agent.

    Raises:
        InputError: If the file is missing or damaged, or holds a torch policy, which only
            `from_sb3` opens.
    """
    about, arrays = read_file(Path(path).expanduser())
    if policy := about["network"].get("policy"):
        raise InputError(
            f"{path} holds the torch policy {policy!s:.60}, which runs code when it is opened. If "
            f"you trust it, name it as sb3:{path}, or use agents.from_sb3."
        )
    return Agent(about, arrays)


def write_file(path: Path, version: int, about: About, arrays: Mapping[str, np.ndarray]) -> None:
    text = np.frombuffer(to_json({**about, "format": version}).encode(), dtype=np.uint8)
    savez: Callable[..., None] = np.savez_compressed  # Before NumPy 2.2, any keyword is an array.
    with whole_file(path) as draft, draft.open("wb") as file:
        savez(file, about=text, **arrays)


def read_file(path: Path) -> tuple[About, dict[str, np.ndarray]]:
    """The description and arrays of an agent's file, or of a run's folder."""
    if path.is_dir() and not (path / FILE).exists():
        if seed_folders(path):
            raise InputError(f"{path} holds several seeds. Name one, or use agents.load_seeds.")
        if (path / CHECKPOINT).exists() or _SEED.fullmatch(path.name):
            raise InputError(f"{path} holds an unfinished run. Its `bss train` command resumes it.")
    path = path / FILE if path.is_dir() else path
    if not path.is_file():
        raise MissingFileError(f"{path} does not exist. Name an agent that `bss train` saved.")
    try:
        with zipfile.ZipFile(path) as archive:
            if "policy.pth" in archive.namelist():
                raise InputError(
                    f"{path} is a Stable-Baselines3 model, which runs code when it is opened. If "
                    f"you trust it, name it as sb3:{path}, or use agents.from_sb3."
                )
            if sum(member.file_size for member in archive.infolist()) > _MAX_BYTES:
                raise InputError(f"{path} unpacks to more than the limit of 1 GB.")
        with np.load(path, allow_pickle=False) as stored:
            arrays = dict(stored)
        about = json.loads(arrays.pop("about").tobytes())
        if (version := about.pop("format")) not in (FORMAT, TORCH_FORMAT, POOLED_FORMAT):
            raise InputError(
                f"{path} has format {version!r}, not {FORMAT} to {POOLED_FORMAT}. Upgrade bss-env."
            )
        _check_whole(Agent(about, arrays), version)
        return about, arrays
    except InputError:
        raise
    except DAMAGE as error:
        raise InputError(f"{path} is not a saved agent, or is damaged ({error}).") from None


def load_seeds(path: str | os.PathLike[str]) -> list[Agent]:
    """Open the agents of several seeds.

    Args:
        path: A folder of `seed-0`, `seed-1` …, or anything that `load` takes.

    Returns:
        The agents, by seed.
    """
    return [load(one) for one in runs_in(Path(path))]


def runs_in(path: Path) -> list[Path]:
    """The seeds' folders, or else `path` itself."""
    path = path.expanduser()
    return ([] if (path / FILE).exists() else seed_folders(path)) or [path]


def seed_folders(folder: Path) -> list[Path]:
    found = (one for one in folder.glob("seed-*") if _SEED.fullmatch(one.name))
    return sorted(filter(Path.is_dir, found), key=lambda one: int(one.name[5:]))


def _check_whole(agent: Agent, version: int) -> None:
    about = agent.about
    if missing := [key for key in _ABOUT if key not in about]:
        raise ValueError(f"it has no {missing[0]}")
    if version == TORCH_FORMAT and about["network"]["policy"]:
        return
    first_rank, ranks = about["network"].get("first_rank"), about["observation_names"]
    if (
        first_rank is not None
        and getattr(shared_network.ranks_in(ranks), "start", -1) != first_rank
    ):
        raise ValueError("its pools are not those of its features")
    action, _ = agent.predict(np.zeros(len(about["observation_names"])))
    whole = action.shape == (len(about["action_names"]),) and np.isfinite(action).all()
    if not whole or about["network"]["head"] not in _HEADS:
        raise ValueError("its network does not give its actions")
