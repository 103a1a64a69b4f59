"""The pricing game's solvers and rules."""

from baselines.catalog import Catalog
from baselines.exhibits import Exhibits
from baselines.policy import Random
from baselines.pricing import methods
from baselines.pricing.rules import Greedy
from baselines.solution import Solution
from bss_env.core.single import SingleEnv

__all__ = ["CATALOG"]


def _exhibit(env: SingleEnv, solution: Solution) -> Exhibits:
    from baselines.pricing.exhibit import exhibit  # It needs CVXPY and Matplotlib.

    return exhibit(env, solution)


CATALOG = Catalog(
    methods={
        "best-known": methods.best_known,
        "aem": methods.aem,
        "ga": methods.ga,
        "best-response": methods.best_response,
        "algorithm-1": methods.algorithm_1,
    },
    policies={"greedy": Greedy, "random": Random},
    rules=("aem", "greedy", "random"),
    reference="best-known",
    causal=("aem", "ga", "best-response", "algorithm-1"),
    reproduce="baselines.pricing.paper:reproduce",
    exhibit=_exhibit,
    training={
        "ppo": {"envs": 64, "steps": 100_000, "gamma": 0.5, "n_steps": 16, "batch_size": 256}
    },
)
