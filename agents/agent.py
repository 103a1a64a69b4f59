"""A trained agent: a small network in NumPy, and its file."""

import dataclasses
import json
import os
import zipfile
import zlib
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np

from baselines.catalog import bare
from bss_env.core.files import to_json, whole_file
from bss_env.errors import InputError, MissingFileError

FORMAT = 1
FILE = "agent.npz"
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
        about: The scenario, algorithm, seed and steps that made it, and its learning curve.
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
        values = ((values - arrays["mean"]) * arrays["scale"]).clip(
            -network["clip"], network["clip"]
        )
        for layer in range(network["layers"]):
            if layer:
                values = _ACTIVATIONS[network["activation"]](values)
            values = values @ arrays[f"weight_{layer}"] + arrays[f"bias_{layer}"]
        if network["head"] == "choice":
            return arrays["choices"][values.argmax(axis=-1)].copy(), None
        return (np.tanh(values) if network["head"] == "tanh" else values.clip(-1, 1)), None

    def check_fit(self, env: gym.Env[Any, Any]) -> None:
        """Raise an `InputError` that says what differs, unless the agent can act in `env`."""
        inner, about = bare(env), self.about
        if inner.simulator_type.problem != about["problem"]:
            raise InputError(
                f"The agent is for the {about['problem']}, not the {inner.simulator_type.problem}."
            )
        names = [list(inner.observation_names), list(inner.action_names)]
        if names == [about["observation_names"], about["action_names"]]:
            return
        now = {"control": inner.control, **inner.scenario.describe()}
        then = {"control": self.control, **about["scenario"]}
        changed = [
            f"{key} = {then[key]!r:.30} (here {now[key]!r:.30})"
            for key in now
            if key in then and then[key] != now[key]
        ]
        more = f" and {len(changed) - 4} more" if len(changed) > 4 else ""
        raise InputError(
            f"The agent takes {len(about['observation_names'])} features and gives "
            f"{len(about['action_names'])} actions, which are not this environment's "
            f"{len(names[0])} and {len(names[1])}. It was trained with "
            f"{', '.join(changed[:4]) or 'another version'}{more}."
        )

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write one `.npz` file: arrays and a JSON description, with nothing pickled."""
        about = np.frombuffer(to_json({**self.about, "format": FORMAT}).encode(), dtype=np.uint8)
        with whole_file(Path(path)) as draft, draft.open("wb") as file:
            np.savez_compressed(file, allow_pickle=False, about=about, **self._arrays)

    def __repr__(self) -> str:
        return f"<Agent for the {self.about['problem']}, {self.control} control>"


def load(path: str | os.PathLike[str]) -> Agent:
    """A saved agent, from its file or its run's folder. No code is unpickled."""
    path = Path(path).expanduser()
    path = path / FILE if path.is_dir() else path
    if not path.is_file():
        raise MissingFileError(f"{path} does not exist. Name an agent that `bss train` saved.")
    try:
        with zipfile.ZipFile(path) as archive:
            if "policy.pth" in archive.namelist():
                raise InputError(
                    f"{path} is a Stable-Baselines3 model, which runs code when it is opened. Load "
                    "it in a function of your own, and name that as module:function."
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
    except (
        zipfile.BadZipFile,
        zlib.error,
        OSError,
        EOFError,
        LookupError,
        ValueError,
        TypeError,
        AttributeError,
        RuntimeError,
        MemoryError,
    ) as error:
        raise InputError(f"{path} is not a saved agent, or is damaged ({error}).") from None


def _checked(agent: Agent) -> Agent:
    about = {key: agent.about[key] for key in _ABOUT}
    action, _ = agent.predict(np.zeros(len(about["observation_names"])))
    whole = action.shape == (len(about["action_names"]),) and np.isfinite(action).all()
    if not whole or agent.about["network"]["head"] not in _HEADS:
        raise ValueError("its network does not give its actions")
    return agent
