"""Solves an environment's day, and makes its baseline policies."""

import contextlib
import inspect
import math
import os
import warnings
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from baselines.catalog import catalog_of, clone, require_whole_day, trials_of, unwrapped
from baselines.policy import Baseline
from baselines.solution import (
    DEFAULT_GAP,
    DEFAULT_TIME_LIMIT,
    ActionPlan,
    Plan,
    ResultWarning,
    Settings,
    Solution,
    Status,
    ran_out,
    relative_gap,
    tolerance,
)
from bss_env.core.compiled import clock
from bss_env.core.single import SingleEnv
from bss_env.core.types import Env
from bss_env.core.validation import suggest
from bss_env.errors import InputError

_OF_SOLVE = {"gap", "time_limit", "solver", "write_model"}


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
    require_whole_day(inner)
    method = method or catalog.reference
    if method not in catalog.methods:
        raise InputError(f'There is no method "{method}". {suggest(method, catalog.methods)}')
    check_options(method, catalog.methods[method], options)
    settings = Settings(gap, time_limit, solver, None if write_model is None else Path(write_model))
    with _noting_if_unwritten(method, settings.write_model):
        plan, value, bound = catalog.methods[method](inner.scenario, inner.day, settings, **options)
    seconds = clock() - settings.started
    if isinstance(plan, np.ndarray):
        plan = ActionPlan(plan.astype(np.float32), clone(inner, "full").action_names)
    played = replay(inner, plan)
    proves = not math.isnan(bound)
    is_proven = proves and settings.closes(value, bound)
    timed_out = not is_proven and ("time" in settings.stopped_by or ran_out(seconds, time_limit))
    if "memory" in settings.stopped_by and not is_proven:
        warnings.warn(
            f'"{method}" ran out of memory, and gives the best plan and bound that it had by then.',
            ResultWarning,
            stacklevel=2,
        )
    status: Status = "optimal" if is_proven else "time_limit" if timed_out else "feasible"
    earned = _mismatch(method, played, plan, value, bound)
    return Solution(
        method=method,
        value=float(value),
        bound=float(bound) if proves else None,
        gap=float(relative_gap(value if earned is None else earned, bound)) if proves else None,
        status="mismatch" if earned is not None else status if proves else "heuristic",
        seconds=seconds,
        replayed=sum(played.ledger.values()),
        ledger=played.ledger,
        plan=plan,
        service=played.service_metrics,
        timed_out=timed_out,
    )


def _mismatch(
    method: str, played: SingleEnv, plan: Plan, value: float, bound: float
) -> float | None:
    """What the plan earns on the day that the method values it on, if that belies the method."""
    catalog = catalog_of(played)
    if (trials := trials_of(catalog)) and method in trials.valued_on:
        played = replay(played, plan, trials.valued_on[method](played))
    elif method in catalog.causal:
        return None
    earned = sum(played.ledger.values())
    slack = tolerance(earned, sum(map(abs, played.ledger.values())))
    if not abs(earned - value) <= slack:
        claim = f"values its plan at {value:.7g}"
    elif earned > bound + slack:
        claim = f"gives a bound of {bound:.7g}"
    else:
        return None
    warnings.warn(
        f'"{method}" {claim}, but the plan earns {earned:.7g}, so nothing is proven. Prices of '
        "very unlike sizes can cause this: try smaller penalties.",
        ResultWarning,
        stacklevel=3,
    )
    return earned


@contextlib.contextmanager
def _noting_if_unwritten(method: str, model: Path | None) -> Iterator[None]:
    def version() -> tuple[int, int] | None:
        return (model.stat().st_ino, model.stat().st_mtime_ns) if model and model.exists() else None

    before = version()
    yield
    if model and version() == before:
        warnings.warn(f'"{method}" has no model to write, and did not write {model}.', stacklevel=4)


def check_options(name: str, function: Callable[..., object], options: Iterable[str]) -> None:
    parameters = inspect.signature(function).parameters.values()
    if any(one.kind is one.VAR_KEYWORD for one in parameters):
        return
    known = [one.name for one in parameters if one.default is not one.empty]
    for option in options:
        if option not in known:
            way_out = suggest(option, known) if known else "It takes none of its own."
            raise InputError(f'"{name}" has no option "{option}". {way_out}')


def replay(env: SingleEnv, plan: Plan, day: object = None) -> SingleEnv:
    """A clone of `env` that has played the plan, on the same day unless another is given."""
    played = clone(env, "full")
    played.reset(options={"day": env.day if day is None else day})
    for action in plan.actions:
        played.step(action)
    return played


class PlanFollower(Baseline):
    """Solves each day at its start, and plays the plan. `solution` is the latest."""

    control = "full"

    def __init__(self, env: SingleEnv, method: str, **options: Any) -> None:
        super().__init__(env)
        self.method, self._options = method, options
        self.hindsight = method not in catalog_of(env).causal and bool(options.get("foresee", True))

    def begin(self) -> None:
        self.solution = solve(self.env, self.method, **self._options)
        self.timed_out = self.solution.timed_out

    def act(self, observation: np.ndarray) -> np.ndarray:
        step = self.env.position[1]
        if step == len(self.solution.plan.actions):
            raise InputError("The day of this policy's environment has ended. Reset that one.")
        return self.solution.plan.actions[step]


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
        check_options(name, catalog.methods[name], options.keys() - _OF_SOLVE)
        return PlanFollower(unwrapped(env), name, **options)
    if name in catalog.policies:
        check_options(name, catalog.policies[name], options)
        return catalog.policies[name](unwrapped(env), **options)
    if name == "pretrained":
        raise InputError(
            '"pretrained" is an agent, not a baseline. Use `agents.pretrained(env)`, or in a '
            'benchmark {"pretrained": agents.pretrained}.'
        )
    raise InputError(f'There is no baseline "{name}". {suggest(name, catalog.names)}')
