"""Which solvers and heuristics each problem has."""

import dataclasses
import pkgutil
from collections.abc import Callable, Mapping
from typing import Any

from baselines.causal_model import CausalModel
from baselines.constant import Constant
from baselines.exhibits import Exhibits
from baselines.planning_model import PlanningModel
from baselines.policy import Baseline
from baselines.solution import Answer, Solution
from baselines.trials import Trials
from bss_env.core.scenario import Scenario
from bss_env.core.single import SingleEnv
from bss_env.core.types import Control, Env
from bss_env.errors import InputError

Method = Callable[..., Answer]
"""Solves (scenario, day, settings). Its keyword-only parameters are its own options."""


@dataclasses.dataclass(frozen=True)
class Catalog:
    """A problem's baselines.

    Attributes:
        methods: The solvers. Each is also a policy that follows its plan.
        policies: Makers of the other policies, from an environment. One is named `greedy`.
            `constant` is added, unless one has that name.
        rules: The policies that a benchmark runs when none is named.
        reference: The method that the benchmark measures against: by its bound, or if it proves
            none, by the best return known.
        causal: The methods whose plan is made without the day's future. Their value is a forecast,
            which `solve` does not hold to the replay. Another method counts as a causal policy
            when it is given the option `foresee=False`.
        reproduce: `module:function` that returns the paper's tables as `Exhibits`. It is given a
            function to call with a line of progress.
        trials: Random scenarios for `bss laws`, or their `module:name` to import when needed.
        exhibit: What `bss solve` shows beyond the plan, from the environment that played it.
        figures: More metrics for the benchmark, from an environment whose day has ended.
        training: By algorithm, the arguments that suit this problem better than the defaults.
        training_by_control: For a control that learns otherwise, what takes `training`'s place.
        causal_bound: How to bound the expected return of causal policies, or its `module:name`.
        planning: What `baselines.plan` shows, or its `module:name`.
    """

    methods: Mapping[str, Method]
    policies: Mapping[str, Callable[..., Baseline]]
    rules: tuple[str, ...] = ("greedy",)
    reference: str = "optimal"
    causal: tuple[str, ...] = ()
    reproduce: str | None = None
    trials: Trials | str | None = None
    exhibit: Callable[[SingleEnv, Solution], Exhibits] | None = None
    figures: Callable[[SingleEnv], Mapping[str, float]] | None = None
    training: Mapping[str, Mapping[str, Any]] = dataclasses.field(default_factory=dict)
    causal_bound: CausalModel | str | None = None
    planning: PlanningModel | str | None = None
    training_by_control: Mapping[Control, Mapping[str, Mapping[str, Any]]] = dataclasses.field(
        default_factory=dict
    )

    def __post_init__(self) -> None:
        if "greedy" not in self.policies:
            raise InputError('A catalog needs a policy named "greedy", which every table shows.')
        if self.reference not in self.methods:
            raise InputError(
                f'A catalog\'s reference is "{self.reference}", but its methods have no such name.'
            )
        if "constant" not in self.names:
            object.__setattr__(self, "policies", {**self.policies, "constant": Constant})

    @property
    def names(self) -> list[str]:
        """Those of the methods, then those of the other policies."""
        return [*self.methods, *self.policies]


_CATALOGS: dict[str, "Catalog | str"] = {}


def register(problem: str, catalog: "Catalog | str") -> None:
    """Give a problem its baselines.

    Args:
        problem: Its simulator's `problem`.
        catalog: The catalog, or its `module:name`, to import when it is needed.
    """
    _CATALOGS[problem] = catalog


def catalog_of(env: Env) -> Catalog:
    return catalog_named(unwrapped(env).simulator_type.problem)


def catalog_named(problem: str) -> Catalog:
    if problem not in _CATALOGS:
        raise InputError(f'The problem "{problem}" has no baselines. Call baselines.register.')
    catalog = _CATALOGS[problem]
    return pkgutil.resolve_name(catalog) if isinstance(catalog, str) else catalog


def trials_of(catalog: Catalog) -> Trials | None:
    trials = catalog.trials
    return pkgutil.resolve_name(trials) if isinstance(trials, str) else trials


def unwrapped(env: object) -> SingleEnv:
    """The environment under its wrappers."""
    inner = getattr(env, "unwrapped", env)
    if not isinstance(inner, SingleEnv):
        raise InputError(
            f"Baselines need one environment of bss_env from gym.make, not {type(inner).__name__}."
        )
    return inner


def observation_settings(scenario: Scenario) -> dict[str, object]:
    """The values of the keys that only shape the observation, as a policy's `sees` has them."""
    return {key: getattr(scenario, key) for key in scenario.observation_keys}


def require_whole_day(env: SingleEnv) -> None:
    if env.measured_start is not None:
        raise InputError(
            "This episode began in a measured state, and solvers and bounds take whole days. Use "
            "baselines.plan with a policy such as mpc."
        )


def clone(env: SingleEnv, control: Control) -> SingleEnv:
    """Another environment of the same scenario, so that the user's stays as it is."""
    return type(env)(env.scenario, control=control, split=env.split)
