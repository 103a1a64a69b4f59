"""Solves an environment's day, and makes its baseline policies."""

import inspect
import math
import os
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import numpy as np

from baselines.catalog import catalog_of, clone, unwrapped
from baselines.policy import Baseline
from baselines.solution import (
    DEFAULT_GAP,
    DEFAULT_TIME_LIMIT,
    ActionPlan,
    Plan,
    Settings,
    Solution,
    Status,
    ran_out,
    relative_gap,
)
from bss_env.core.compiled import clock
from bss_env.core.single import SingleEnv
from bss_env.core.types import Env
from bss_env.core.validation import suggest
from bss_env.errors import InputError


def solve(
    env: Env,
    method: str | None = None,
    *,
    gap: float = DEFAULT_GAP,
    time_limit: float = DEFAULT_TIME_LIMIT,
    solver: str | None = None,
    write_model: str | os.PathLike[str] | None = None,
    **options: object,
) -> Solution:
    """The best plan for the environment's present day, from its start. `env` is left as it is.

    Args:
        env: An environment that has been reset.
        method: One of the problem's solvers, as `bss list` shows them. The default is
            `optimal`, or `best-known` where nothing can be proven.
        gap: Stop once (bound − value) / |bound| is proven to be this or less.
        time_limit: Stop after about this many seconds, with the best plan and bound so far.
        solver: The name of a PuLP solver, for the MILP. The default is HiGHS.
        write_model: Also write the MILP to this `.lp` or `.mps` file.
        **options: The method's own options.

    Returns:
        The plan, its value and bound, and what it earned when it was replayed.
    """
    inner, catalog = unwrapped(env), catalog_of(env)
    method = method or catalog.reference
    if method not in catalog.methods:
        raise InputError(f'There is no method "{method}". {suggest(method, catalog.methods)}')
    _check_options(method, catalog.methods[method], options)
    settings = Settings(gap, time_limit, solver, None if write_model is None else Path(write_model))
    plan, value, bound = catalog.methods[method](inner.scenario, inner.day, settings, **options)
    seconds = clock() - settings.started
    if isinstance(plan, np.ndarray):
        plan = ActionPlan(plan.astype(np.float32), clone(inner, "full").action_names)
    ledger = replay(inner, plan).ledger
    proves = not math.isnan(bound)
    return Solution(
        method=method,
        value=float(value),
        bound=float(bound) if proves else None,
        gap=float(relative_gap(value, bound)) if proves else None,
        status=_status(settings, value, bound, seconds) if proves else "heuristic",
        seconds=seconds,
        replayed=sum(ledger.values()),
        ledger=ledger,
        plan=plan,
    )


def _status(settings: Settings, value: float, bound: float, seconds: float) -> Status:
    if settings.closes(value, bound):
        return "optimal"
    return "time_limit" if ran_out(seconds, settings.time_limit) else "feasible"


def _check_options(name: str, function: Callable[..., object], options: Iterable[str]) -> None:
    parameters = inspect.signature(function).parameters.values()
    if any(one.kind is one.VAR_KEYWORD for one in parameters):
        return
    known = [one.name for one in parameters if one.default is not one.empty]
    for option in options:
        if option not in known:
            way_out = suggest(option, known) if known else "It takes none of its own."
            raise InputError(f'"{name}" has no option "{option}". {way_out}')


def replay(env: SingleEnv, plan: Plan) -> SingleEnv:
    """A clone of `env` that has played the plan on the same day."""
    played = clone(env, "full")
    played.reset(options={"day": env.day})
    for action in plan.actions:
        played.step(action)
    return played


class PlanFollower(Baseline):
    """Solves each day at its start, and plays the plan. `solution` is the latest."""

    control = "full"

    def __init__(self, env: SingleEnv, method: str, **options: Any) -> None:
        super().__init__(env)
        self.method, self._options = method, options
        self.hindsight = method not in catalog_of(env).causal

    def begin(self) -> None:
        self.solution = solve(self.env, self.method, **self._options)

    def act(self, observation: np.ndarray) -> np.ndarray:
        return self.solution.plan.actions[self.env.position[1]]


def make_policy(name: str, env: Env, **options: object) -> Baseline:
    """Make a baseline policy.

    Args:
        name: One of the problem's solvers or other policies, as `bss list` shows them.
        env: The environment that it will act in.
        **options: A solver takes those of `solve`, and another policy its own.

    Returns:
        A policy with Stable-Baselines3's `predict`, for this environment alone.
    """
    catalog = catalog_of(env)
    if name in catalog.methods:
        return PlanFollower(unwrapped(env), name, **options)
    if name in catalog.policies:
        _check_options(name, catalog.policies[name], options)
        return catalog.policies[name](unwrapped(env), **options)
    if name == "pretrained":
        raise InputError(
            '"pretrained" is an agent, not a baseline. Use `agents.pretrained(env)`, or in a '
            'benchmark {"pretrained": agents.pretrained}.'
        )
    raise InputError(f'There is no baseline "{name}". {suggest(name, catalog.names)}')
