"""Who takes part in a benchmark, and what a worker does for one day."""

import dataclasses
import warnings
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from baselines.catalog import Catalog, register
from baselines.scoring.entry import EnvMaker, enter
from baselines.scoring.rollout import Played, Player
from baselines.scoring.storage.optima import Optimum
from baselines.solution import Settings, Solution, SolverOptions
from bss_env.core.single import SingleEnv
from bss_env.core.validation import check_whole
from bss_env.errors import InputError

MAX_DAYS = 100_000
MAX_RUNS = 100

Policies = Mapping[str, object] | Iterable[str] | None
Attempt = Played | str
"""A policy's day, or the error that it raised."""


class Entrant(NamedTuple):
    """A policy, or one of its training runs."""

    name: str
    run: int
    player: Player
    baseline: str | None  # If it was given by that name

    def attempt(self, seed: int, day: object) -> Attempt:
        try:
            played = self.player.play(seed, day)
        except Exception as error:
            return f"{type(error).__name__}: {error}"
        if isinstance(solution := getattr(self.player.policy, "solution", None), Solution):
            played.metrics.update(status=solution.status, proven_gap=solution.gap)
        if self.player.assumptions:
            played.metrics["assumed"] = " ".join(self.player.assumptions)
        timed_out = getattr(self.player.policy, "timed_out", False)
        if timed_out and played.metrics.get("status") != "mismatch":
            played.metrics["status"] = "time_limit"
        return played


class Task(NamedTuple):
    """What is still to do for a day."""

    number: int
    day: object
    solve: bool
    entrants: tuple[int, ...]


@dataclasses.dataclass(frozen=True)
class Contest:
    """All that another process needs to play any of the days.

    Attributes:
        has_optima: Whether each day's optimum takes part.
    """

    env: SingleEnv
    catalog: Catalog
    entrants: list[Entrant]
    solver_options: SolverOptions
    seed: int
    has_optima: bool = True

    def play(self, task: Task) -> tuple[Optimum | None, dict[int, Attempt]]:
        register(self.env.simulator_type.problem, self.catalog)
        seed, optimum = self.seed + task.number, None
        if task.solve:
            self.env.reset(seed=seed, options={"day": task.day})
            optimum = Optimum.of(self.env, self.solver_options)
        return optimum, {at: self.entrants[at].attempt(seed, task.day) for at in task.entrants}


def draw_days(env: SingleEnv, seed: int, count: int) -> list[object]:
    check_whole("days", count, 1, MAX_DAYS)
    days = []
    for number in range(count):
        env.reset(seed=seed + number)
        days.append(env.day)
    return days


def entrants_of(
    policies: Policies, catalog: Catalog, make_env: EnvMaker, solver_options: Mapping[str, object]
) -> list[Entrant]:
    return [
        entrant
        for name, entry in entries_of(policies, catalog).items()
        for entrant in entrants_named(name, entry, catalog, make_env, solver_options)
    ]


def entrants_named(
    name: str,
    entry: object,
    catalog: Catalog,
    make_env: EnvMaker,
    solver_options: Mapping[str, object],
) -> list[Entrant]:
    """One for each of a policy's training runs. The reference has none: its plans are stored."""
    if name == catalog.reference:
        return []
    runs = list(entry) if isinstance(entry, list | tuple) else [entry]
    if not 1 <= len(runs) <= MAX_RUNS:
        raise InputError(f'"{name}" is a list of {len(runs)} policies. Give 1 to {MAX_RUNS}.')
    players = [enter(name, one, make_env, solver_options) for one in runs]
    if len({player.hindsight for player in players}) > 1:
        raise InputError(
            f'"{name}" is a list of causal and hindsight policies. Give each kind a name.'
        )
    return [
        Entrant(name, run, player, one if isinstance(one, str) else None)
        for run, (one, player) in enumerate(zip(runs, players, strict=True))
    ]


def entries_of(policies: Policies, catalog: Catalog) -> dict[str, object]:
    """By name, with `greedy`. The reference is among them only if it was asked for."""
    if not isinstance(policies, Mapping):
        names = catalog.rules if policies is None else policies
        listed = (
            list(names) if isinstance(names, Iterable) and not isinstance(names, str) else [names]
        )
        if not all(isinstance(name, str) for name in listed):
            raise InputError('Give each policy a name, as in {"mine": model}.')
        policies = {name: name for name in listed}
    entries = {str(name): entry for name, entry in policies.items()}
    if "" in entries:
        raise InputError("A policy's name is empty. Give it one.")
    for name in ("greedy", catalog.reference):
        if entries.get(name, name) != name:
            raise InputError(f'"{name}" is the name of a baseline in every table. Choose another.')
    return entries | {"greedy": "greedy"}


def check_solver_options(options: SolverOptions, unused_because: str | None) -> None:
    """`unused_because` says why nothing will be solved, if that is so."""
    if options["solver"] is not None:
        from baselines.milp import solver_name

        solver_name(options["solver"])
    usual = Settings()
    given = [name for name, value in options.items() if value != getattr(usual, name)]
    if given and unused_because:
        warnings.warn(
            f"Nothing is solved, so {' and '.join(given)} will have no effect: {unused_because}.",
            stacklevel=3,
        )
