"""Times PPO's training, and the part of it that the environment takes."""

from stable_baselines3.common.vec_env.base_vec_env import VecEnvObs, VecEnvStepReturn, VecEnvWrapper

from agents.config import prepare
from agents.sb3.learner import Sb3Learner
from agents.training.loop import learner_for
from bss_env.core.compiled import clock

_UPDATES = 4


class _Timed(VecEnvWrapper):
    seconds = 0.0

    def reset(self) -> VecEnvObs:
        return self.venv.reset()

    def step_wait(self) -> VecEnvStepReturn:
        started = clock()
        result = self.venv.step_wait()
        self.seconds += clock() - started
        return result


def time_training(env_id: str, **arguments: object) -> tuple[float, float]:
    """Steps a second, and the share of the time in the environment, its adapter and the shaping."""
    config = prepare(env_id, arguments)
    steps = _UPDATES * config.hyperparameters["envs"] * config.hyperparameters["n_steps"]
    with learner_for(config) as learner:
        assert isinstance(learner, Sb3Learner)
        learner.model.learn(1)
        learner.normalized.venv = timed = _Timed(learner.envs)
        started = clock()
        learner.model.learn(steps)
        seconds = clock() - started
    return steps / seconds, timed.seconds / seconds
