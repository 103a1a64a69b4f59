"""All that decides a run's result."""

import dataclasses
import json
from typing import Any

from bss_env.core.single import SingleEnv


@dataclasses.dataclass(frozen=True)
class Recipe:
    env_id: str
    env: SingleEnv
    algo: str
    steps: int
    seed: int
    hyperparameters: dict[str, Any]

    def describe(self) -> dict[str, Any]:
        scenario = self.env.scenario
        keys = scenario.describe()
        return {
            "environment": self.env_id,
            "problem": self.env.simulator_type.problem,
            "control": self.env.control,
            "sees": {key: keys[key] for key in scenario.observation_keys},
            "hindsight": scenario.reveals_future,
            "scenario": keys,
            "observation_names": list(self.env.observation_names),
            "action_names": list(self.env.action_names),
            "algo": self.algo,
            "steps": self.steps,
            "seed": self.seed,
            "hyperparameters": json.loads(json.dumps(self.hyperparameters, default=_name)),
        }


def _name(value: Any) -> str:
    return str(getattr(value, "__name__", type(value).__name__))
