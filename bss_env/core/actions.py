"""What the problems' compiled controls share."""

import numpy as np

from bss_env.core.compiled import inner


@inner
def clip(action: float) -> float:
    return min(max(np.float64(action), -1.0), 1.0)
