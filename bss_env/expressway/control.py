"""Full control: turns an action into an hour's wishes, and wishes into an action."""

import math
from typing import NamedTuple

import numpy as np

from bss_env.core.actions import clip
from bss_env.core.compiled import inner
from bss_env.expressway.dynamics import NOBODY, State
from bss_env.expressway.rules import Rules


class Wishes(NamedTuple):
    """The last axis is the bay, and `NOBODY` stands where there is no choice."""

    power: np.ndarray  # In steps
    swap: np.ndarray  # The kind of needing EV that gets its battery
    release: np.ndarray  # The kind of sparing EV that trades batteries with it
    onward: np.ndarray  # The bay further on that then serves this EV

    @classmethod
    def idle(cls, *shape: int) -> "Wishes":
        power, swap, release, onward = np.full((4, *shape), NOBODY, dtype=np.int16)
        return cls(np.zeros_like(power), swap, release, onward)

    @classmethod
    def of(cls, batch: State, i: int) -> "Wishes":
        """Those of one environment. Once its hour is played, they are what was done."""
        wishes = cls.idle(batch.level.shape[1])
        swaps = batch.swaps[i, : batch.tally["n_swaps"][i]]
        releases = batch.releases[i, : batch.tally["n_releases"][i]]
        releases = releases[releases["kind"] != NOBODY]
        wishes.power[:] = batch.power[i]
        wishes.swap[swaps["bay"]] = swaps["kind"]
        wishes.release[releases["bay"]] = releases["kind"]
        wishes.onward[releases["bay"]] = releases["onward"]
        return wishes


def full_action_names(bays: int) -> tuple[str, ...]:
    return tuple(f"{name}_{bay}" for name in Wishes._fields for bay in range(bays))


@inner
def _choice(action: float, choices: int) -> int:
    """(0, 1] is divided evenly among the choices. At 0 or less, none."""
    return max(math.ceil(clip(action) * choices) - 1, NOBODY)


@inner
def read_full(rules: Rules, state: State, action: np.ndarray) -> None:
    """Releases run from the last bay back, so an onward bay has already made its own trade."""
    bays, n_swaps, n_releases = rules.n_bays, 0, 0
    for bay in range(bays):
        power = clip(action[bay])
        state.power[bay] = np.rint(power * (rules.fastest if power > 0 else rules.deepest))
        swap = state.swaps[n_swaps]
        swap.bay, swap.kind = bay, _choice(action[bays + bay], len(rules.needing_level))
        n_swaps += swap.kind != NOBODY
    for bay in range(bays - 1, -1, -1):
        kind = _choice(action[2 * bays + bay], len(rules.sparing_level))
        if kind != NOBODY:
            onward = _choice(action[3 * bays + bay], bays)
            release = state.releases[n_releases]
            release.bay, release.kind = bay, kind
            release.onward = bay if onward == NOBODY else onward
            n_releases += 1
    state.tally[0].n_swaps, state.tally[0].n_releases = n_swaps, n_releases


def write_full(rules: Rules, wishes: Wishes) -> np.ndarray:
    """The action that `read_full` reads as these wishes."""
    parts = [wishes.power / np.where(wishes.power > 0, rules.fastest, max(rules.deepest, 1))]
    for chosen, choices in (
        (wishes.swap, len(rules.needing_level)),
        (wishes.release, len(rules.sparing_level)),
        (wishes.onward, rules.n_bays),
    ):
        parts.append(np.where(chosen == NOBODY, -1.0, (chosen + 0.5) / choices))
    return np.concatenate(parts, axis=-1).astype(np.float32)
