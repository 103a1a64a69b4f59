"""Score a heuristic of your own against `greedy` and the optimum.

python examples/own_policy.py
bss benchmark station --policy examples.own_policy:CheapHours
"""

import numpy as np

import baselines


class CheapHours(baselines.Baseline):
    """Serves everyone, and eases off charging in the dearest third of the day."""

    def act(self, observation: np.ndarray) -> np.ndarray:
        known = self.env.known  # What an operator knows now. `env.day` would be hindsight.
        is_dear = known.prices[known.slot] > np.quantile(known.prices, 2 / 3)
        action = {"charge": 0.3 if is_dear else 0.5, "sell": -1, "accept": 1, "focus": 1}
        return np.array([action[name] for name in self.env.action_names])


def main(days: int = 10) -> None:
    results = baselines.benchmark("bss_env/Station-v0", {"mine": CheapHours}, days=days)
    print(results)
    print(results.compare("mine", "greedy"))


if __name__ == "__main__":
    main()
