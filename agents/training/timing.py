"""Times PPO's training, and the part of it that the environment takes."""

from typing import Any

from agents.config import prepare
from agents.training.loop import learner_for
from bss_env.core.compiled import clock

_UPDATES = 4


def time_training(env_id: str, **arguments: Any) -> tuple[float, float]:
    """Steps a second, and the share of the time in the environment, its adapter and the shaping."""
    config = prepare(env_id, arguments)
    steps = _UPDATES * config.hyperparameters["envs"] * config.hyperparameters["n_steps"]
    learner: Any
    with learner_for(config) as learner:
        learner.model.learn(1)
        envs = learner.envs
        step_wait, spent = envs.step_wait, []

        def timed() -> Any:
            started = clock()
            result = step_wait()
            spent.append(clock() - started)
            return result

        envs.step_wait, started = timed, clock()
        learner.model.learn(steps)
        seconds = clock() - started
    return steps / seconds, sum(spent) / seconds
