"""Add a term to the reward with a Gymnasium wrapper.

    python examples/own_reward.py

Train on the wrapped environment as on any other. The solvers and the benchmark know nothing of a
wrapper's reward, and go by the ledger.
"""

import gymnasium as gym

import baselines  # It imports bss_env, which registers the ids.


class Goodwill(gym.Wrapper):
    """At the end of the day, each customer who was turned away costs `price`."""

    def __init__(self, env: gym.Env, price: float = 5.0) -> None:
        super().__init__(env)
        self.price = price

    def step(self, action):
        observation, reward, terminated, truncated, info = self.env.step(action)
        if terminated:
            reward -= self.price * info["lost"]
        return observation, reward, terminated, truncated, info


def main() -> None:
    env = Goodwill(gym.make("bss_env/Station-v0", n_batteries=6))
    for name in ("greedy", "random"):
        policy = baselines.make_policy(name, env)
        observation, _ = env.reset(seed=0)
        total, ended = 0.0, False
        while not ended:
            observation, reward, ended, _, info = env.step(policy.predict(observation)[0])
            total += reward
        money = sum(info["ledger"].values())
        print(f"{name}: ledger {money:.2f}, {info['lost']} lost, reward {total:.2f}")


if __name__ == "__main__":
    main()
