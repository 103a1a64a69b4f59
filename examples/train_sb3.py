"""Train with plain Stable-Baselines3, and score the model against the optimum.

    python examples/train_sb3.py [bss_env/Aggregator-v0]

It needs the `rl` extra. `bss train` gets much further in the same time.
"""

import sys

from stable_baselines3 import PPO
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import VecNormalize

import baselines  # It imports bss_env, which registers the ids.


def main(env_id: str = "bss_env/Aggregator-v0", steps: int = 50_000, days: int = 5) -> None:
    # The reward is money, so it needs scaling. Observations are of order one already.
    envs = VecNormalize(make_vec_env(env_id, n_envs=16, seed=0), norm_obs=False, gamma=1.0)
    model = PPO("MlpPolicy", envs, n_steps=96, batch_size=256, gamma=1.0, seed=0)
    model.learn(steps)
    print(baselines.benchmark(env_id, {"ppo": model, "random": "random"}, days=days))


if __name__ == "__main__":
    main(*sys.argv[1:2])
