"""Seeded roads that are small enough to solve many times."""

import numpy as np

from baselines.expressway.trials import road_keys
from bss_env.expressway import ExpresswayEnv


def small_road(seed, **keys):
    turns = {
        "power_step_kw": [2, 4][seed % 2],
        "wear_law": ["polynomial", "polynomial", "proportional"][seed % 3],
        "shortfall_price": ["refill", 0.0, 0.4][seed // 2 % 3],
    }
    env = ExpresswayEnv(control="full", **road_keys(np.random.default_rng(seed)) | turns | keys)
    env.reset(seed=seed)
    return env
