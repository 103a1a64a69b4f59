"""What the station's operator knows."""

import dataclasses

import numpy as np


@dataclasses.dataclass(frozen=True)
class Known:
    """What the operator knows at the start of a slot, as `env.known` gives it.

    Attributes:
        slot: The slot to be played, from 0.
        prices: By slot, as announced for the whole day.
        energy_kwh: By bay.
        peak_kw: The highest draw so far.
        queue_soc: The charges of this slot's customers, the emptiest first.
        arrived: The number of customers of earlier slots.
    """

    slot: int
    prices: np.ndarray
    energy_kwh: np.ndarray
    peak_kw: float
    queue_soc: np.ndarray
    arrived: int
