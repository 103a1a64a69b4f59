"""Full control: turns an action into each bay's wishes, and wishes into an action."""

import math

import numpy as np

from bss_env.core.compiled import kernel
from bss_env.expressway.dynamics import NOBODY, State
from bss_env.expressway.rules import Rules

WISHES = ("power", "swap", "release", "onward")


def full_action_names(bays: int) -> tuple[str, ...]:
    return tuple(f"{name}_{bay}" for name in WISHES for bay in range(bays))


@kernel
def clip(action: float) -> float:
    return min(max(np.float64(action), -1.0), 1.0)


@kernel
def _choice(action: float, choices: int) -> int:
    """(0, 1] is divided evenly among the choices. At 0 or less, none."""
    return max(math.ceil(clip(action) * choices) - 1, NOBODY)


@kernel
def read_full(rules: Rules, state: State, i: int, action: np.ndarray) -> None:
    bays = rules.n_bays
    for bay in range(bays):
        power = clip(action[bay])
        state.power[i, bay] = np.rint(power * (rules.fastest if power > 0 else rules.deepest))
        state.swap[i, bay] = _choice(action[bays + bay], len(rules.needing_level))
        state.release[i, bay] = _choice(action[2 * bays + bay], len(rules.sparing_level))
        state.onward[i, bay] = _choice(action[3 * bays + bay], bays)


def write_full(
    rules: Rules, power: np.ndarray, swap: np.ndarray, release: np.ndarray, onward: np.ndarray
) -> np.ndarray:
    """The action that `read_full` reads as these wishes. The bay is their last axis."""
    parts = [power / np.where(power > 0, rules.fastest, max(rules.deepest, 1))]
    for chosen, choices in (
        (swap, len(rules.needing_level)),
        (release, len(rules.sparing_level)),
        (onward, rules.n_bays),
    ):
        parts.append(np.where(chosen < 0, -1.0, (chosen + 0.5) / choices))
    return np.concatenate(parts, axis=-1).astype(np.float32)
