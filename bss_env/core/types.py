"""The types that the packages' signatures share."""

from typing import Literal, TypeVar, get_args

import gymnasium as gym
import numpy as np

Control = Literal["compact", "ranked", "full"]
"""How an action is read. A problem has those of its simulator's `controls`."""
Split = Literal["train", "validation", "test"]
"""Which days an environment draws. No day is in two splits."""
RenderMode = Literal["rgb_array", "human"]

CONTROLS: tuple[Control, ...] = get_args(Control)
SPLITS: tuple[Split, ...] = get_args(Split)

Env = gym.Env[np.ndarray, np.ndarray]
"""An environment from `gym.make`, with any wrappers."""

DayT = TypeVar("DayT")
KnownT = TypeVar("KnownT")
