"""Score a heuristic of your own against `greedy` and the optimum.

python examples/own_policy.py
bss benchmark station --policy examples.own_policy:EarlyClosing
"""

import numpy as np

import baselines


class EarlyClosing(baselines.Baseline):
    """Like `greedy`, but turns away a customer whose battery it cannot half refill today."""

    def act(self, observation: np.ndarray) -> np.ndarray:
        known = self.env.known  # What an operator knows now. `env.day` would be hindsight.
        station = self.env.scenario
        hours_left = (station.n_slots - known.slot) * station.slot_minutes / 60
        refill_kwh = hours_left * station.charger_kw * station.efficiency
        missing_kwh = (1 - known.queue_soc.min(initial=1)) * station.capacity_kwh
        accept = 1 if refill_kwh >= 0.5 * missing_kwh else -1
        action = {"charge": 0.5, "sell": -1, "accept": accept, "focus": 1}
        return np.array([action[name] for name in self.env.action_names])


def main(days: int = 10) -> None:
    results = baselines.benchmark("bss_env/Station-v0", {"mine": EarlyClosing}, days=days)
    print(results)
    print(results.compare("mine", "greedy"))


if __name__ == "__main__":
    main()
