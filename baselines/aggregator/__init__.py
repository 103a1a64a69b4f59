"""The aggregator's solvers and policies."""

from baselines.aggregator import solvers
from baselines.aggregator.causal.policy import Dp
from baselines.aggregator.heuristics import Greedy
from baselines.aggregator.mpc import Mpc
from baselines.aggregator.plan import AggregatorPlan
from baselines.catalog import Catalog
from baselines.exhibits import Exhibits
from baselines.policy import Random
from baselines.solution import Solution
from bss_env.aggregator import AggregatorDay, AggregatorScenario, Known
from bss_env.core.single import SingleEnv

__all__ = ["AggregatorPlan"]


def _exhibit(
    played: SingleEnv[AggregatorScenario, AggregatorDay, Known], solution: Solution
) -> Exhibits:
    from baselines.aggregator.solution_report import exhibit  # It needs Matplotlib and pandas.

    return exhibit(played, solution)


CATALOG = Catalog(
    methods={
        "optimal": solvers.optimal,
        "dro": solvers.dro,
        "stochastic": solvers.stochastic,
        "deterministic": solvers.deterministic,
    },
    policies={"dp": Dp, "mpc": Mpc, "greedy": Greedy, "random": Random},
    rules=("mpc", "dro", "greedy", "random"),
    causal=("dro", "stochastic", "deterministic"),
    trials="baselines.aggregator.trials:TRIALS",
    reproduce="baselines.aggregator.reproduce:reproduce",
    exhibit=_exhibit,
    planning="baselines.aggregator.planning:MODEL",
    causal_bound="baselines.aggregator.causal.model:MODEL",
    training={
        "ppo": {"n_steps": 48, "steps": 1_000_000},
        "group-ppo": {"days": 64, "sigma": 0.6, "final_sigma": 0.15},
    },
)
