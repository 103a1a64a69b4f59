"""A day's optimum in the form that is stored, and its row in a benchmark."""

import math
from typing import Any, NamedTuple, Self

import numpy as np

from baselines.catalog import clone
from baselines.policy import Baseline
from baselines.scoring.rollout import Played, Player
from baselines.scoring.storage.records import decode_actions, encode_actions
from baselines.solution import SolverOptions, Status
from baselines.solving import solve
from bss_env.core.single import SingleEnv
from bss_env.errors import InputError

_TOLERANCE = 1e-5


class Optimum(NamedTuple):
    """As in `Solution`, but `value` is what the plan earned in the environment."""

    value: float
    bound: float | None
    gap: float | None
    status: Status
    seconds: float | None
    cut_short: bool  # By the time limit
    actions: np.ndarray

    @classmethod
    def of(cls, env: SingleEnv, options: SolverOptions) -> Self:
        """Solve the environment's present day."""
        best = solve(env, **options)
        actions = np.asarray(best.plan.actions, dtype=np.float32)
        return cls(
            best.replayed, best.bound, best.gap, best.status, best.seconds, best.timed_out, actions
        )

    def record(self) -> dict[str, object]:
        return self._asdict() | {"actions": encode_actions(self.actions)}

    @classmethod
    def from_record(cls, record: dict[str, Any]) -> Self:
        stored = cls(*(record[name] for name in cls._fields))
        return stored._replace(actions=decode_actions(record["actions"]))


class _Script(Baseline):
    control = "full"
    actions: np.ndarray

    def act(self, observation: np.ndarray) -> np.ndarray:
        return self.actions[self.env.position[1]]


class Replayer:
    """Plays optimal plans, for their ledgers and service metrics."""

    def __init__(self, env: SingleEnv) -> None:
        self._script = _Script(clone(env, "full"))
        self._player = Player(self._script.env, self._script, hindsight=True)

    def play(self, optimum: Optimum, day: object) -> Played:
        self._script.actions = optimum.actions
        played = self._player.play(0, day)
        seconds = math.nan if optimum.seconds is None else optimum.seconds
        status = (
            "time_limit" if optimum.cut_short and optimum.status != "mismatch" else optimum.status
        )
        proof = {"seconds": seconds, "status": status, "proven_gap": optimum.gap}
        return played._replace(metrics=played.metrics | proof)

    def confirmed(self, optimum: Optimum, day: object) -> Played | None:
        """As `play`, or None if a stored plan no longer earns its value, as under other rules."""
        try:
            played = self.play(optimum, day)
        except (InputError, IndexError):
            return None
        turnover = max(1.0, sum(map(abs, self._script.env.ledger.values())))
        same = abs(played.metrics["return"] - optimum.value) <= _TOLERANCE * turnover
        return played if same else None
