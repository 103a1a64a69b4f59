"""The station's solvers and rules."""

from baselines.catalog import Catalog
from baselines.policy import Random
from baselines.station import methods
from baselines.station.rules import Greedy, Threshold

__all__ = ["CATALOG"]

CATALOG = Catalog(
    methods={
        "optimal": methods.optimal,
        "milp": methods.paper_milp,
        "nominal": methods.nominal,
        "robust": methods.robust,
    },
    policies={"threshold": Threshold, "greedy": Greedy, "random": Random},
    rules=("threshold", "greedy", "random"),
)
