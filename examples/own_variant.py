"""Register a variant under an id of your own, which then works wherever an id does.

python examples/own_variant.py
bss solve examples.own_variant:mine/SmallStation-v0
"""

import gymnasium as gym

import baselines

gym.register(
    "mine/SmallStation-v0",
    entry_point="bss_env.station:StationEnv",
    vector_entry_point="bss_env.station:StationVectorEnv",
    kwargs={"scenario": "highway", "n_batteries": 6, "slot_minutes": 30},
)


def main(days: int = 5) -> None:
    envs = gym.make_vec("mine/SmallStation-v0", num_envs=256)
    print("A batch of observations has the shape", envs.reset(seed=0)[0].shape)
    print(baselines.benchmark("mine/SmallStation-v0", ["greedy", "random"], days=days))


if __name__ == "__main__":
    main()
