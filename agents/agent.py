"""A trained agent: a small network in NumPy, and its file."""

import dataclasses
import json
import os
import re
import zipfile
import zlib
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np

from agents.provenance import portable
from baselines.catalog import unwrapped
from bss_env.core.files import to_json, whole_file
from bss_env.core.single import SingleEnv
from bss_env.errors import InputError, MissingFileError

FORMAT = 1
FILE = "agent.npz"
CHECKPOINT = "checkpoint.npz"
DAMAGE = (
    *(zipfile.BadZipFile, zlib.error, OSError, EOFError, LookupError, ValueError, TypeError),
    *(AttributeError, RuntimeError, MemoryError),
)
"""What reading a damaged archive may raise."""
_SEED = re.compile("seed-[0-9]+")
_MAX_BYTES = 1 << 30
_ACTIVATIONS: dict[str, Any] = {"tanh": np.tanh, "relu": lambda values: np.maximum(values, 0)}
_HEADS = ("clip", "tanh", "choice")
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

    about: dict[str, Any]
    _arrays: dict[str, np.ndarray]  # mean, scale, weight_0, bias_0 …, and for a choice, choices

    @property
    def control(self) -> str:
        return str(self.about["control"])

    @property
    def hindsight(self) -> bool:
        return bool(self.about["hindsight"])

    @property
    def sees(self) -> dict[str, Any]:
        """The scenario keys that shape its observation, such as `foresight`."""
        return dict(self.about["sees"])

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[np.ndarray, None]:
        """The action for one observation, or a row of actions for each row of observations."""
        arrays, network = self._arrays, self.about["network"]
        values = np.asarray(observation, dtype=np.float32)
        if values.shape[-1:] != arrays["mean"].shape:
            raise InputError(
                f"The observation has shape {values.shape}, but the agent takes "
                f"{len(arrays['mean'])} features. agent.check_fit(env) says what differs."
            )
        values = _within((values - arrays["mean"]) * arrays["scale"], network["clip"])
        for layer in range(network["layers"]):
            if layer:
                values = _ACTIVATIONS[network["activation"]](values)
            values = values.dot(arrays[f"weight_{layer}"])
            values += arrays[f"bias_{layer}"]
        if network["head"] == "choice":
            return arrays["choices"][values.argmax(axis=-1)].copy(), None
        return (np.tanh(values) if network["head"] == "tanh" else _within(values, 1.0)), None

    def check_fit(self, env: gym.Env[Any, Any]) -> None:
        """Raise an `InputError` that says what differs, unless the agent can act in `env`."""
        inner, about = unwrapped(env), self.about
        if inner.simulator_type.problem != about["problem"]:
            raise InputError(
                f"The agent is for the {about['problem']}, not the {inner.simulator_type.problem}."
            )
        if names_of(inner) == [about["observation_names"], about["action_names"]]:
            return
        now = {"control": inner.control, **portable(inner.scenario)}
        then = {"control": self.control, **about["scenario"]}
        changed = [key for key in now if key in then and then[key] != now[key]]
        causes = [key for key in changed if _reshapes(inner, key, then[key])] or changed
        shown = [f"{key} = {then[key]!r:.30} (here {now[key]!r:.30})" for key in causes[:4]]
        more = f" and {len(causes) - 4} more" if len(causes) > 4 else ""
        raise InputError(
            f"The agent takes {len(about['observation_names'])} features and gives "
            f"{len(about['action_names'])} actions, which are not this environment's "
            f"{len(inner.observation_names)} and {len(inner.action_names)}. It was trained with "
            f"{', '.join(shown) or 'another version'}{more}."
        )

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write one `.npz` file: arrays and a JSON description, with nothing pickled."""
        about = np.frombuffer(to_json({**self.about, "format": FORMAT}).encode(), dtype=np.uint8)
        arrays: dict[str, Any] = {"about": about, **self._arrays}
        with whole_file(Path(path)) as draft, draft.open("wb") as file:
            np.savez_compressed(file, **arrays)  # Before NumPy 2.2, every keyword names an array.

    def __repr__(self) -> str:
        return f"<Agent for the {self.about['problem']}, {self.control} control>"


def _within(values: np.ndarray, limit: float) -> np.ndarray:
    """`clip` checks its arguments in Python, which takes longer than a layer does."""
    return np.minimum(np.maximum(values, -limit), limit)


def names_of(env: SingleEnv) -> list[list[str]]:
    return [list(env.observation_names), list(env.action_names)]


def _reshapes(env: SingleEnv, key: str, value: Any) -> bool:
    """Whether this change alone gives the environment other features or actions."""
    changed = {"control": env.control, key: value}
    try:
        return key not in env.scenario.path_keys and names_of(env) != names_of(
            type(env)(env.scenario, **changed)
        )
    except InputError:
        return False


def load(path: str | os.PathLike[str]) -> Agent:
    """A saved agent, from its file or its run's folder. No code is unpickled."""
    path = Path(path).expanduser()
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
        if (version := about.pop("format")) != FORMAT:
            raise InputError(f"{path} has format {version!r}, not {FORMAT}. Upgrade bss-env.")
        return _checked(Agent(about, arrays))
    except InputError:
        raise
    except DAMAGE as error:
        raise InputError(f"{path} is not a saved agent, or is damaged ({error}).") from None


def load_seeds(path: str | os.PathLike[str]) -> list[Agent]:
    """The agents in a folder of `seed-0`, `seed-1` …, or else the one agent at `path`."""
    path = Path(path).expanduser()
    folders = [] if (path / FILE).exists() else seed_folders(path)
    return [load(one) for one in folders or [path]]


def seed_folders(folder: Path) -> list[Path]:
    found = (one for one in folder.glob("seed-*") if _SEED.fullmatch(one.name))
    return sorted(filter(Path.is_dir, found), key=lambda one: int(one.name[5:]))


def _checked(agent: Agent) -> Agent:
    about = {key: agent.about[key] for key in _ABOUT}
    action, _ = agent.predict(np.zeros(len(about["observation_names"])))
    whole = action.shape == (len(about["action_names"]),) and np.isfinite(action).all()
    if not whole or agent.about["network"]["head"] not in _HEADS:
        raise ValueError("its network does not give its actions")
    return agent
