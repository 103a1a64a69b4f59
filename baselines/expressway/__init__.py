"""The expressway's solvers and rules."""

from baselines.catalog import Catalog
from baselines.exhibits import Exhibits
from baselines.expressway import methods
from baselines.expressway.mpc import Mpc
from baselines.expressway.plan import ExpresswayPlan
from baselines.expressway.rules import Greedy, Steady
from baselines.policy import Random
from baselines.solution import Solution
from bss_env.core.single import SingleEnv

__all__ = ["CATALOG", "ExpresswayPlan"]


def _exhibit(env: SingleEnv, solution: Solution) -> Exhibits:
    from baselines.expressway.exhibit import exhibit  # Matplotlib is slow to import.

    return exhibit(env, solution)


CATALOG = Catalog(
    methods={"optimal": methods.optimal, "pso": methods.pso},
    policies={"mpc": Mpc, "steady": Steady, "greedy": Greedy, "random": Random},
    rules=("steady", "greedy", "random"),
    reproduce="baselines.expressway.reproduce:reproduce",
    trials="baselines.expressway.trials:TRIALS",
    exhibit=_exhibit,
    # The compact action 0 is a fair policy already, so small steps and little noise do best.
    training={
        "ppo": {
            "envs": 256,
            "steps": 1_000_000,
            "n_steps": 48,
            "batch_size": 2048,
            "gae_lambda": 0.8,
            "learning_rate": 4e-4,
            "policy_kwargs": {"net_arch": [64, 64], "log_std_init": -1.4},
        }
    },
)
