"""Full control: turns an action into an hour's decisions, and decisions into an action."""

from typing import NamedTuple

import numpy as np

from bss_env.core.actions import clip
from bss_env.core.compiled import inner
from bss_env.expressway.dynamics import NOBODY, Orders
from bss_env.expressway.params import Params


class Decisions(NamedTuple):
    """The last axis is the bay, and `NOBODY` stands where there is no choice."""

    power: np.ndarray  # In steps
    swap: np.ndarray  # The kind of needing EV that gets its battery
    release: np.ndarray  # The kind of sparing EV that trades batteries with it
    onward: np.ndarray  # The bay further on that then serves this EV

    @classmethod
    def idle(cls, *shape: int) -> "Decisions":
        power, swap, release, onward = np.full((4, *shape), NOBODY, dtype=np.int16)
        return cls(np.zeros_like(power), swap, release, onward)

    @classmethod
    def of(cls, orders: np.void, bays: int) -> "Decisions":
        """From one record of `no_orders`. Once the hour is played, they are what was done."""
        decisions = cls.idle(bays)
        swapping = orders["swapping"][: orders["n_swaps"]]
        releasing = orders["releasing"][: orders["n_releases"]]
        decisions.power[:] = orders["power"][:bays]
        decisions.swap[swapping] = orders["swap"][swapping]
        decisions.release[releasing] = orders["release"][releasing]
        decisions.onward[releasing] = orders["onward"][releasing]
        return decisions


def full_action_names(bays: int) -> tuple[str, ...]:
    return tuple(f"{name}_{bay}" for name in Decisions._fields for bay in range(bays))


@inner
def read_full(params: Params, orders: Orders, action: np.ndarray) -> None:
    """Releases run from the last bay back, so an onward bay has already made its own trade."""
    bays = params.n_bays
    for bay in range(bays):
        power = clip(action[bay])
        steps = np.rint(power * (float(params.fastest) if power > 0 else float(params.deepest)))
        orders.power[bay] = np.int32(steps)
    _choose(action[bays : 2 * bays], len(params.needing_level), NOBODY, orders.swap)
    _choose(action[2 * bays : 3 * bays], len(params.sparing_level), NOBODY, orders.release)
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


def write_full(params: Params, decisions: Decisions) -> np.ndarray:
    """The action that `read_full` reads as these decisions."""
    parts = [
        decisions.power / np.where(decisions.power > 0, params.fastest, max(params.deepest, 1))
    ]
    for chosen, choices in (
        (decisions.swap, len(params.needing_level)),
        (decisions.release, len(params.sparing_level)),
        (decisions.onward, params.n_bays),
    ):
        parts.append(np.where(chosen == NOBODY, -1.0, (chosen + 0.5) / choices))
    return np.concatenate(parts, axis=-1).astype(np.float32)
