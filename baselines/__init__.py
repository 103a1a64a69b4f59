"""Solvers and heuristics for the environments of `bss_env`, and a benchmark against them."""

from importlib import import_module
from typing import TYPE_CHECKING

from baselines.adapters.wrapped_policy import WrappedPolicy
from baselines.catalog import Catalog, register
from baselines.causal import CausalBound, causal_bound
from baselines.causal_model import CausalAnswer, CausalModel
from baselines.planning_model import PlanningModel
from baselines.policy import Baseline
from baselines.solution import Answer, Plan, ResultWarning, Settings, Solution
from baselines.solving import make_policy, solve
from baselines.trials import Trials

if TYPE_CHECKING:
    from baselines.planning.planner import plan
    from baselines.planning.recommendation import Recommendation
    from baselines.scoring.benchmark import benchmark
    from baselines.scoring.results import Results
    from baselines.scoring.sweep import sweep
    from baselines.scoring.sweep_results import Sweep

__all__ = [
    "Answer",
    "Baseline",
    "Catalog",
    "CausalAnswer",
    "CausalBound",
    "CausalModel",
    "Plan",
    "PlanningModel",
    "Recommendation",
    "ResultWarning",
    "Results",
    "Settings",
    "Solution",
    "Sweep",
    "Trials",
    "WrappedPolicy",
    "benchmark",
    "causal_bound",
    "make_policy",
    "plan",
    "register",
    "solve",
    "sweep",
]

# These need pandas and Matplotlib, which a process that only solves can do without.
_MODULES = {
    "Recommendation": "planning.recommendation",
    "Results": "scoring.results",
    "Sweep": "scoring.sweep_results",
    "benchmark": "scoring.benchmark",
    "plan": "planning.planner",
    "sweep": "scoring.sweep",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _MODULES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"baselines.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})


register("station", "baselines.station:CATALOG")
register("aggregator", "baselines.aggregator:CATALOG")
register("expressway", "baselines.expressway:CATALOG")
register("pricing", "baselines.pricing:CATALOG")
