"""The expressway's solvers and policies."""

from baselines.catalog import Catalog
from baselines.exhibits import Exhibits
from baselines.expressway import solvers
from baselines.expressway.heuristics import Greedy, Steady
from baselines.expressway.mpc import Mpc
from baselines.expressway.plan import ExpresswayPlan
from baselines.policy import Random
from baselines.solution import Solution
from bss_env.core.single import SingleEnv

__all__ = ["ExpresswayPlan"]


def _exhibit(env: SingleEnv, solution: Solution) -> Exhibits:
    from baselines.expressway.solution_report import exhibit  # Matplotlib is slow to import.

    return exhibit(env, solution)


CATALOG = Catalog(
    methods={"optimal": solvers.optimal, "pso": solvers.pso, "pso-paper": solvers.pso_paper},
    policies={"mpc": Mpc, "steady": Steady, "greedy": Greedy, "random": Random},
    rules=("steady", "greedy", "random"),
    reproduce="baselines.expressway.reproduce:reproduce",
    trials="baselines.expressway.trials:TRIALS",
    exhibit=_exhibit,
    planning="baselines.expressway.planning:MODEL",
    causal_bound="baselines.expressway.causal.bound:MODEL",
    # The compact action 0 is a fair policy already, so PPO does best with little noise.
    training={
        "ppo": {
            "envs": 512,
            "steps": 2_000_000,
            "n_steps": 48,
            "batch_size": 4096,
            "n_epochs": 10,
            "gae_lambda": 0.92,
            "learning_rate": 5e-4,
            "policy_kwargs": {"log_std_init": -1.5},
        },
        "group-ppo": {"days": 128, "sigma": 0.2, "learning_rate": 1e-3},
        "es": {
            "steps": 40_000_000,
            "pairs": 128,
            "sigma": 0.08,
            "learning_rate": 0.02,
            "start": [-0.3, 0.1, 0.35, 0.0, 0.0],
            "ignore": ["price_in_[1-7]h", "sparing_*", "over_quarter_*", "over_*_at_2"],
        },
    },
    training_by_control={
        "ranked": {
            "ppo": {"n_steps": 48, "learning_rate": 1e-3, "policy_kwargs": {"log_std_init": -1.2}},
            "group-ppo": {"steps": 4_000_000, "days": 64, "final_sigma": 0.05},
            "es": {"pairs": 96, "days": 2, "sigma": 0.04, "learning_rate": 0.02},
        }
    },
)
