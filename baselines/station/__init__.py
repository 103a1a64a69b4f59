"""The station's solvers and heuristics."""

from baselines.catalog import Catalog
from baselines.policy import Random
from baselines.station import solvers
from baselines.station.conventional import ChargingDay, charging_station
from baselines.station.heuristics import Greedy, Threshold
from baselines.station.mpc.controller import Mpc
from baselines.station.plan import StationPlan, worst_case

__all__ = ["ChargingDay", "StationPlan", "charging_station"]

_START = [0.4, 0.0, 0.1, -0.2]
_FAR_OFF = ["price_in_??h", "solar_in_??h", "need_[2-9]", "waited_*", "*_slots"]

CATALOG = Catalog(
    methods={
        "optimal": solvers.optimal,
        "milp": solvers.paper_milp,
        "nominal": solvers.nominal,
        "robust": solvers.robust,
    },
    policies={"mpc": Mpc, "threshold": Threshold, "greedy": Greedy, "random": Random},
    rules=("threshold", "greedy", "random"),
    reproduce="baselines.station.reproduce:reproduce",
    trials="baselines.station.trials:TRIALS",
    planning="baselines.station.planning:MODEL",
    causal_bound="baselines.station.causal.bound:MODEL",
    figures=worst_case,
    training={
        "ppo": {"gae_lambda": 0.9},
        "group-ppo": {"steps": 4_000_000, "start": _START, "ignore": _FAR_OFF},
        "es": {
            "steps": 60_000_000,
            "pairs": 128,
            "days": 2,
            "sigma": 0.03,
            "learning_rate": 0.012,
            "net_arch": [24],
            "start": _START,
            "ignore": ["soc_of_*", "need_?", "price_in_[4-9]h", "price_in_??h", "*_slots"],
        },
    },
    training_by_control={
        "ranked": {
            "ppo": {"envs": 64, "gae_lambda": 0.85},
            "group-ppo": {"steps": 3_000_000, "ignore": _FAR_OFF},
            "es": {"steps": 40_000_000, "pairs": 128, "days": 2, "net_arch": [24]},
        }
    },
)
