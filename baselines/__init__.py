"""Solvers and heuristics for the environments of `bss_env`, and a benchmark against them."""

from baselines.catalog import Catalog, register
from baselines.policy import Baseline
from baselines.scoring.benchmark import benchmark
from baselines.scoring.results import Results
from baselines.solution import Answer, Plan, Settings, Solution
from baselines.solving import make_policy, solve
from baselines.trials import Trials

__all__ = [
    "Answer",
    "Baseline",
    "Catalog",
    "Plan",
    "Results",
    "Settings",
    "Solution",
    "Trials",
    "benchmark",
    "make_policy",
    "register",
    "solve",
]

register("station", "baselines.station:CATALOG")
register("aggregator", "baselines.aggregator:CATALOG")
register("expressway", "baselines.expressway:CATALOG")
register("pricing", "baselines.pricing:CATALOG")
