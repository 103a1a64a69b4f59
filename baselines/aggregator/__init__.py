"""The aggregator's solvers and rules."""

from baselines.aggregator import methods
from baselines.aggregator.rules import Greedy, Mpc
from baselines.catalog import Catalog
from baselines.policy import Random

__all__ = ["CATALOG"]

CATALOG = Catalog(
    methods={
        "optimal": methods.optimal,
        "dro": methods.dro,
        "stochastic": methods.stochastic,
        "deterministic": methods.deterministic,
    },
    policies={"mpc": Mpc, "greedy": Greedy, "random": Random},
    rules=("mpc", "dro", "greedy", "random"),
    causal=("dro", "stochastic", "deterministic"),
    training={"ppo": {"n_steps": 48}},
)
