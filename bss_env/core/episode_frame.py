"""A played episode as one table, with a row for each step."""

import math
from typing import TYPE_CHECKING

import numpy as np

from bss_env.core.batch import Batch
from bss_env.core.scenario import Scenario
from bss_env.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

    from bss_env.core.types import Env

_DAY_SECONDS = 86_400


def slot_minutes(scenario: Scenario) -> float | None:
    """Return the length of a step, or None if the `scenario`'s steps are not times of day.

    A scenario says it with an attribute `slot_minutes`. If it only has `n_slots`, they are hours.
    """
    return getattr(scenario, "slot_minutes", 60 if hasattr(scenario, "n_slots") else None)


def episode_frame(env: "Env", state: bool = False) -> "pd.DataFrame":
    """Return the episode so far, with a row for each step.

    Its actions are played again on the same day, so that a step need not record anything.

    Args:
        env: A single environment that has been reset, with or without wrappers.
        state: Whether to add what its picture is drawn from, such as each bay's `power_kw_3`,
            as it is after the step.

    Returns:
        These columns, of which the second to fifth are there only if steps are times of day:

        - `step`, from 0, or from the slot of a measured state.
        - `day`, from 0, if the episode has several.
        - `time`, the clock as the step begins, such as "10:15".
        - `hour`, the same in hours since the first midnight.
        - `price`, the slot's.
        - `action_…` for each of `action_names`, as the unwrapped environment was given it.
        - `reward`, and the step's money in each line of the ledger. These sum to the ledger.
        - The cuts and costs of the step's `info`.
    """
    import pandas as pd

    inner = getattr(env, "unwrapped", None)
    if inner is None or not hasattr(inner, "trace"):
        raise InputError(
            f"An episode's table needs one environment of bss_env, not a {type(env).__name__}."
        )
    day, actions, lines = inner.day, inner.actions, list(inner.ledger)
    batch = Batch(inner.simulator_type, inner.scenario, 1, inner.control, inner.split)
    batch.begin(batch.everyone, [day], inner.measured_start)
    first_slot = int(np.asarray(batch.simulator.snapshot(0).get("slot", 0)))
    outcome, report = batch.new_outcome(1), np.zeros((1, len(batch.info_names)))
    so_far = np.zeros((len(actions) + 1, len(lines)))
    rewards, infos = np.zeros(len(actions)), np.zeros((len(actions), report.size))
    snapshots = []
    for step, action in enumerate(actions):
        batch.step(action[None], batch.everyone, outcome, report)
        so_far[step + 1], infos[step] = batch.simulator.ledger[0], report[0]
        rewards[step] = outcome.reward[0]
        snapshots += [batch.simulator.snapshot(0)] if state else []
    if not np.allclose(batch.simulator.ledger[0], list(inner.ledger.values()), 1e-6, 1e-6):
        raise InputError(
            "Played again on the same day, the episode's actions give another ledger. Its state "
            "was changed between steps, or its simulator draws random numbers outside `draw`."
        )
    columns = {
        **dict(zip(lines, np.diff(so_far, axis=0).T, strict=True)),
        **dict(zip(batch.info_names, infos.T, strict=True)),
    }
    first = {
        **_clock(inner.scenario, day, first_slot + np.arange(len(actions))),
        **{f"action_{name}": one for name, one in zip(inner.action_names, actions.T, strict=True)},
        "reward": rewards,
    }
    # The ledger's lines keep their names, whatever a problem of the user's calls them.
    columns = {f"{name}{'_' * (name in columns)}": one for name, one in first.items()} | columns
    for name in (
        [name for name in snapshots[0] if name not in ("ledger", "slot")] if snapshots else ()
    ):
        values = np.array([snapshot[name] for snapshot in snapshots])
        for index in np.ndindex(values.shape[1:]):
            label = "_".join([name, *map(str, index)])
            columns[label + "_" * (label in columns)] = values[(slice(None), *index)]
    return pd.DataFrame(columns)


def _clock(scenario: Scenario, day: object, steps: np.ndarray) -> dict[str, object]:
    columns: dict[str, object] = {"step": steps}
    if not (minutes := slot_minutes(scenario)):
        return columns
    days, seconds = np.divmod(np.rint(steps * minutes * 60).astype(int), _DAY_SECONDS)
    slots = max(getattr(scenario, "n_slots", 0), len(steps))
    if math.ceil(slots * minutes * 60 / _DAY_SECONDS) > 1:
        columns["day"] = days
    columns["time"] = [f"{one // 3600:02}:{one // 60 % 60:02}" for one in seconds]
    columns["hour"] = steps * minutes / 60
    prices = np.asarray(getattr(day, "prices", ()))
    if prices.ndim == 1 and len(prices) >= max(slots, 1):
        columns["price"] = prices[steps]
    return columns
