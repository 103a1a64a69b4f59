"""What the station's operator knows."""

import dataclasses

import numpy as np


def _nothing() -> np.ndarray:
    return np.zeros(0)


@dataclasses.dataclass(frozen=True)
class Known:
    """What the operator knows at the start of a slot, as `env.known` gives it.

    Attributes:
        slot: The slot to be played, from 0.
        prices: By slot. Announced prices are all known. Real-time ones are as they were up to this
            slot, and as forecast after it.
        energy_kwh: By bay.
        peak_kw: The highest draw so far.
        queue_soc: The charges of the customers who can be served now, in the order of their slots,
            and within a slot the emptiest first.
        arrived: The number of customers of earlier slots.
        arrived_today: Those of them who came since midnight, in an episode of several days.
        queue_waited: The slots for which each of the queue has waited.
        price_forecast: By slot, past ones too. Empty if prices are announced.
        solar: By slot, as a share of `solar_kw`: as it was up to this slot, and as forecast after
            it. Empty without panels.
        solar_forecast: By slot, past ones too.
    """

    slot: int
    prices: np.ndarray
    energy_kwh: np.ndarray
    peak_kw: float
    queue_soc: np.ndarray
    arrived: int
    arrived_today: int = 0
    queue_waited: np.ndarray = dataclasses.field(default_factory=_nothing)
    price_forecast: np.ndarray = dataclasses.field(default_factory=_nothing)
    solar: np.ndarray = dataclasses.field(default_factory=_nothing)
    solar_forecast: np.ndarray = dataclasses.field(default_factory=_nothing)
