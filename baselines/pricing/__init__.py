"""The pricing game's solvers and heuristics."""

from baselines.catalog import Catalog
from baselines.exhibits import Exhibits
from baselines.policy import Random
from baselines.pricing import solvers
from baselines.pricing.heuristics import Constant, Greedy
from baselines.pricing.plan import PricingPlan
from baselines.solution import Solution
from bss_env.core.single import SingleEnv

__all__ = ["PricingPlan"]


def _exhibit(env: SingleEnv, solution: Solution) -> Exhibits:
    from baselines.pricing.solution_report import exhibit  # It needs CVXPY and Matplotlib.

    return exhibit(env, solution)


CATALOG = Catalog(
    methods={
        "best-known": solvers.best_known,
        "aem": solvers.aem,
        "ga": solvers.ga,
        "best-response": solvers.best_response,
        "algorithm-1": solvers.algorithm_1,
    },
    policies={"greedy": Greedy, "random": Random, "constant": Constant},
    rules=("aem", "greedy", "random"),
    reference="best-known",
    causal=("aem", "ga", "best-response", "algorithm-1"),
    reproduce="baselines.pricing.reproduce:reproduce",
    exhibit=_exhibit,
    # A step is dear and its shaped reward has little noise, so PPO learns much from each. The
    # shaping takes the day's luck out only if nothing is discounted.
    training={
        "ppo": {
            "steps": 32_768,
            "gamma": 1.0,
            "gae_lambda": 0.3,
            "learning_rate": 1e-3,
            "envs": 128,
            "n_steps": 4,
            "batch_size": 128,
            "n_epochs": 20,
            "policy_kwargs": {"log_std_init": -1.5},
        },
        "group-ppo": {
            "steps": 65_536,
            "days": 64,
            "group_size": 2,
            "sigma": 0.25,
            "final_sigma": 0.08,
            "learning_rate": 2e-3,
            "gae_lambda": 0.5,
            "batch_size": 128,
            "n_epochs": 2,
        },
        "es": {"steps": 100_000, "pairs": 16, "days": 2},
    },
)
