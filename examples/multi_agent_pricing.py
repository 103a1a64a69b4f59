"""The grid operator and two charging networks learn their prices side by side, in PettingZoo.

    python examples/multi_agent_pricing.py

Each holds one action all day. In turn, each tries a change, and keeps it if its own profit rises.
"""

import numpy as np

from bss_env.pricing import parallel_env


def play(env, actions: dict[str, np.ndarray]) -> dict[str, float]:
    """Each agent's profit on one day."""
    env.reset(seed=0)
    profits = dict.fromkeys(env.agents, 0.0)
    while env.agents:
        _, rewards, _, _, _ = env.step(actions)
        for agent, reward in rewards.items():
            profits[agent] += reward
    return profits


def main(turns: int = 20) -> None:
    env, random = parallel_env(rounds=1), np.random.default_rng(0)
    actions = {agent: np.zeros(env.action_space(agent).shape) for agent in env.possible_agents}
    profits = first = play(env, actions)
    for _ in range(turns):
        for agent, action in actions.items():
            changed = np.clip(action + random.normal(0, 0.2, action.shape), -1, 1)
            earned = play(env, actions | {agent: changed})
            if earned[agent] > profits[agent]:
                actions[agent], profits = changed, earned
    for agent in actions:
        print(f"{agent}: profit from {first[agent]:.2f} to {profits[agent]:.2f}")


if __name__ == "__main__":
    main()
