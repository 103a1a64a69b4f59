"""Full control: turns an action into an hour's wishes, and wishes into an action."""

from typing import NamedTuple

import numpy as np

from bss_env.core.actions import clip
from bss_env.core.compiled import inner
from bss_env.expressway.dynamics import NOBODY, Orders
from bss_env.expressway.params import Rules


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
    def of(cls, orders: Orders, bays: int) -> "Wishes":
        """Once the hour is played, they are what was done."""
        wishes = cls.idle(bays)
        swapping = orders["swapping"][: orders["n_swaps"]]
        releasing = orders["releasing"][: orders["n_releases"]]
        wishes.power[:] = orders["power"][:bays]
        wishes.swap[swapping] = orders["swap"][swapping]
        wishes.release[releasing] = orders["release"][releasing]
        wishes.onward[releasing] = orders["onward"][releasing]
        return wishes


def full_action_names(bays: int) -> tuple[str, ...]:
    return tuple(f"{name}_{bay}" for name in Wishes._fields for bay in range(bays))


@inner
def read_full(rules: Rules, orders: Orders, action: np.ndarray) -> None:
    """Releases run from the last bay back, so an onward bay has already made its own trade."""
    bays = rules.n_bays
    for bay in range(bays):
        power = clip(action[bay])
        steps = np.rint(power * (float(rules.fastest) if power > 0 else float(rules.deepest)))
        orders.power[bay] = np.int32(steps)
    _choose(action[bays : 2 * bays], len(rules.needing_level), NOBODY, orders.swap)
    _choose(action[2 * bays : 3 * bays], len(rules.sparing_level), NOBODY, orders.release)
    _choose(action[3 * bays :], bays, 0, orders.onward)  # Bay 0 is further on than no other.
    n_swaps = n_releases = np.uint64(0)
    for bay in range(bays):
        back = np.uint64(bays - 1 - bay)
        orders.swapping[n_swaps], orders.releasing[n_releases] = bay, back
        n_swaps += np.uint64(orders.swap[bay] != NOBODY)
        n_releases += np.uint64(orders.release[back] != NOBODY)
    orders.n_swaps, orders.n_releases = n_swaps, n_releases


@inner
def _choose(action: np.ndarray, choices: int, none: int, chosen: np.ndarray) -> None:
    """(0, 1] is divided evenly among the choices. At 0 or less, `none`."""
    for bay in range(len(action)):
        chosen[bay] = np.int32(max(np.ceil(clip(action[bay]) * choices) - 1, float(none)))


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
