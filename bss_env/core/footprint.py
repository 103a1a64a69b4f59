"""The memory that many environments of any problem need, worked out from one."""

from collections.abc import Callable

import numpy as np

from bss_env.core.batch import FEW_ENVS, Batch
from bss_env.core.memory import NEGLIGIBLE_BYTES, require_memory

# A feature and an action each have two bounds and two flags in the batched space, and float32
# copies: the caller's last observation, the new one, and under `same_step` the final one.
_BYTES_A_FEATURE, _BYTES_AN_ACTION = 22, 18
_BYTES_OF_INFO = 400  # Seeds, masks, rewards and the last step's `info`


def bytes_of_each(one: Batch) -> float:
    """What an environment adds to a vector environment's peak. `one` is a batch of one."""
    simulator = one.simulator
    arrays = [*simulator.state_arrays(), *simulator.day_arrays()] or vars(simulator).values()
    return (
        simulator.peak_over_start
        * sum(array.nbytes for array in arrays if isinstance(array, np.ndarray))
        + _BYTES_A_FEATURE * len(simulator.observation_names)
        + _BYTES_AN_ACTION * len(simulator.action_names)
        + _BYTES_OF_INFO
    )


def require_room(make_one: Callable[[], Batch], num_envs: int) -> None:
    """Refuse a vector environment that would not fit, before anything large is allocated."""
    if num_envs > FEW_ENVS:
        one = make_one()
        if num_envs * bytes_of_each(one) > NEGLIGIBLE_BYTES / 4:
            one.seed(0, 0)
            one.begin(one.everyone)  # A simulator's arrays may grow with its first day.
            needed = num_envs * bytes_of_each(one)
            require_memory(needed, "The vector environment", one.scenario, num_envs=num_envs)
