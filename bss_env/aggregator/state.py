"""The records that compiled code works on. Counts and powers are those of one station."""

from typing import NamedTuple, Protocol, get_type_hints

import numpy as np

from bss_env.aggregator.scenario import AggregatorScenario

LEDGER_LINES = (
    "swap_income",
    "charging_capacity",
    "discharging_capacity",
    "energy_bought",
    "service_shortfall",
    "store_imbalance",
    "dispatch_imbalance",
)

OWN, DISPATCHED, DISCHARGING, MISSED_CHARGING, MISSED_DISCHARGING = range(5)
"""Why a battery is on a pile. The last two were offered to the grid, but could not begin."""


class Params(NamedTuple):
    """The scenario's constants."""

    n_stations: int
    n_slots: int
    n_batteries: int
    full_at_start: int
    n_piles: int
    charge_slots: int
    pile_kw: float
    store_kw: float
    efficiency: float
    least_kwh: float
    most_kwh: float
    initial_kwh: float
    dispatchable: bool
    swap_fee: float
    capacity_price: float
    min_service_level: float
    shortfall_price: float  # These two are negative where they follow the day's tariff.
    imbalance_price: float

    @classmethod
    def of(cls, scenario: AggregatorScenario) -> "Params":
        shortfall, imbalance = scenario.shortfall_price, scenario.imbalance_price
        return cls(
            n_stations=scenario.n_stations,
            n_slots=scenario.n_slots,
            n_batteries=scenario.n_batteries,
            full_at_start=scenario.n_full_at_start,
            n_piles=scenario.n_piles,
            charge_slots=scenario.charge_slots,
            pile_kw=scenario.pile_kw,
            store_kw=scenario.store_kw,
            efficiency=scenario.store_efficiency,
            least_kwh=scenario.store_min_soc * scenario.store_kwh,
            most_kwh=scenario.store_max_soc * scenario.store_kwh,
            initial_kwh=scenario.store_initial_soc * scenario.store_kwh,
            dispatchable=scenario.dispatchable,
            swap_fee=scenario.swap_fee,
            capacity_price=scenario.capacity_price,
            min_service_level=scenario.min_service_level,
            shortfall_price=-1.0 if shortfall is None else shortfall,
            imbalance_price=-1.0 if imbalance is None else imbalance,
        )


class Decision(NamedTuple):
    """The batteries that begin in a slot, and the store's powers."""

    charge_own: int  # For the station's own swaps
    charge_dispatched: int
    discharge: int
    store_charge_kw: float
    store_to_piles_kw: float
    store_to_grid_kw: float


class Station(NamedTuple):
    """One environment at the start of a slot, and what the slot's period allows."""

    slot: int
    price: float
    peaks_after: int  # Slots
    valleys_after: int
    full: int
    waiting: int
    own: int  # These three are on the piles since an earlier slot.
    dispatched: int
    discharging: int
    owed: int  # Batteries discharged so far, less those charged on dispatch
    store_kwh: float
    may_charge: bool  # On dispatch
    may_discharge: bool
    may_fill: bool
    may_export: bool


class State(NamedTuple):
    """The first axis is the environment."""

    tally: np.ndarray  # A `Tally` record
    running: np.ndarray  # [why], on the piles since an earlier slot
    began: np.ndarray  # [slot, why]
    ledger: np.ndarray  # [line]

    @classmethod
    def empty(cls, size: int, n_slots: int) -> "State":
        return cls(
            np.zeros(size, dtype=TALLY),
            np.zeros((size, 5), dtype=np.int64),
            np.zeros((size, n_slots, 5), dtype=np.int16),
            np.zeros((size, len(LEDGER_LINES))),
        )


class Tally(Protocol):
    """An environment's scalars. One record compiles sooner than an array for each."""

    slot: int
    full: int
    waiting: int
    owed: int
    asked: int
    served: int
    peaks_left: int
    valleys_left: int
    store_kwh: float
    undelivered_kwh: float
    dearest_price: float
    store_charge_kw: float
    store_to_piles_kw: float
    store_to_grid_kw: float


TALLY = np.dtype(list(get_type_hints(Tally).items()))
