"""The rules of a slot (Zaher et al., eqs. 1–28). `i` is the environment's place in its batch."""

from typing import NamedTuple

import numpy as np

from bss_env.core.compiled import inner, kernel, total
from bss_env.station.day import Days
from bss_env.station.scenario import MAX_CUSTOMERS, StationScenario

SOC_TOLERANCE = 1e-6
"""A battery this close to a threshold counts as on it, because actions are float32."""

NOBODY = -1

LEDGER_LINES = (
    "swap_income",
    "energy_bought",
    "energy_sold",
    "price_deviation",
    "demand_charge",
    "wear",
    "shortfall",
)
_SWAP_INCOME, _BOUGHT, _SOLD, _DEVIATION, _DEMAND_CHARGE, _WEAR, _SHORTFALL = range(7)


class Params(NamedTuple):
    n_batteries: int
    n_slots: int
    lanes: int
    slot_hours: float
    capacity_kwh: float
    floor_kwh: float
    handover_kwh: float
    initial_kwh: float
    tolerance_kwh: float
    charger_kw: float
    efficiency: float
    grid_limit_kw: float
    historical_peak_kw: float
    free_kw: float  # The most that can be drawn with no demand charge
    compact_limit_kw: float
    swap_price: float
    demand_price: float
    wear_per_kwh: float
    shortfall_price: float  # Negative where it is the cost of refilling

    @classmethod
    def of(cls, scenario: StationScenario) -> "Params":
        capacity_kwh, lanes = scenario.capacity_kwh, scenario.swaps_per_slot
        free_kw, compact_limit_kw = _limits_kw(scenario)
        return cls(
            n_batteries=scenario.n_batteries,
            n_slots=scenario.n_slots,
            lanes=MAX_CUSTOMERS if lanes is None else lanes,
            slot_hours=scenario.slot_hours,
            capacity_kwh=capacity_kwh,
            floor_kwh=scenario.min_soc * capacity_kwh,
            handover_kwh=scenario.handover_soc * capacity_kwh,
            initial_kwh=scenario.initial_soc * capacity_kwh,
            tolerance_kwh=SOC_TOLERANCE * capacity_kwh,
            charger_kw=scenario.charger_kw,
            efficiency=scenario.efficiency,
            grid_limit_kw=scenario.grid_limit_kw,
            historical_peak_kw=scenario.historical_peak_kw,
            free_kw=free_kw,
            compact_limit_kw=compact_limit_kw,
            swap_price=scenario.swap_price,
            demand_price=scenario.demand_price,
            wear_per_kwh=scenario.wear_per_kwh,
            shortfall_price=-1.0
            if scenario.shortfall_price == "refill"
            else scenario.shortfall_price,
        )


def _limits_kw(scenario: StationScenario) -> tuple[float, float]:
    """Compact control sets no new peak where swaps could not repay it."""
    all_bays_kw = scenario.n_batteries * scenario.charger_kw / scenario.efficiency
    limit_kw = min(scenario.grid_limit_kw, all_bays_kw)
    free_kw = min(limit_kw, scenario.historical_peak_kw) if scenario.demand_price else limit_kw
    kwh_per_kw = scenario.n_slots * scenario.slot_hours * scenario.efficiency
    repaid = scenario.demand_price < scenario.swap_price * kwh_per_kw
    return free_kw, limit_kw if repaid else free_kw


class State(NamedTuple):
    """The first axis is the environment."""

    slot: np.ndarray
    energy_kwh: np.ndarray  # [bay]
    fullest: np.ndarray  # [rank], the bays from the fullest to the emptiest, after `rank_bays`
    peak_kw: np.ndarray
    served: np.ndarray
    shortfall_price: np.ndarray
    ledger: np.ndarray  # [line]
    # A control writes its requests to these two, and the slot cuts them to what was done.
    power_kw: np.ndarray  # [bay], positive into the battery
    customer: np.ndarray  # [bay], who gets its battery, or NOBODY

    @classmethod
    def empty(cls, size: int, bays: int) -> "State":
        return cls(
            slot=np.zeros(size, dtype=np.int64),
            energy_kwh=np.zeros((size, bays)),
            fullest=np.zeros((size, bays), dtype=np.uint32),
            peak_kw=np.zeros(size),
            served=np.zeros(size, dtype=np.int64),
            shortfall_price=np.zeros(size),
            ledger=np.zeros((size, len(LEDGER_LINES))),
            power_kw=np.zeros((size, bays)),
            customer=np.zeros((size, bays), dtype=np.int64),
        )


@kernel
def shortfall_price(params: Params, price: np.ndarray) -> float:
    if params.shortfall_price >= 0:
        return params.shortfall_price
    return refill_price(params, price)


@inner
def refill_price(params: Params, price: np.ndarray) -> float:
    """The cost of putting a kWh back at the day's mean price."""
    return max(total(price) / len(price), 0.0) / params.efficiency + params.wear_per_kwh


@inner
def start_day(params: Params, days: Days, state: State, i: int) -> None:
    state.slot[i] = state.served[i] = 0
    state.peak_kw[i] = 0.0
    state.shortfall_price[i] = shortfall_price(params, days.price[i])
    state.ledger[i, :] = 0.0
    for bay in range(params.n_batteries):
        state.energy_kwh[i, bay] = params.initial_kwh
        state.fullest[i, bay] = bay
        state.power_kw[i, bay] = 0.0
        state.customer[i, bay] = NOBODY


@inner
def play_slot(params: Params, days: Days, state: State, i: int) -> tuple[float, float, int]:
    """Carry out the requests in `state`. Returns the reward, and the kW and the swaps cut."""
    income, cut_swaps = _swap(params, days, state, i)
    in_kw, out_kw, cut_kw = _limit_power(params, state, i)
    reward = income + _move_energy(params, days, state, i, in_kw, out_kw)
    reward += _charge_for_peak(
        params, state, i, min(in_kw / params.efficiency, params.grid_limit_kw)
    )
    state.slot[i] += 1
    if state.slot[i] == params.n_slots:
        reward += _settle(params, state, i)
    return reward, cut_kw, cut_swaps


@inner
def may_go_out(params: Params, energy_kwh: float, brought_kwh: float) -> bool:
    """A battery must hold the hand-over charge, and no less than the one brought (eqs. 20–21)."""
    return energy_kwh >= max(params.handover_kwh, brought_kwh) - params.tolerance_kwh


@inner
def _book(state: State, i: int, line: int, amount: float) -> float:
    state.ledger[i, line] += amount
    return amount


@inner
def _swap(params: Params, days: Days, state: State, i: int) -> tuple[float, int]:
    """The customer pays for the difference in energy (eqs. 2, 15–17). Lower bays go first."""
    customer, energy_kwh = state.customer[i], state.energy_kwh[i]
    sold_kwh, swaps, cut = 0.0, 0, 0
    if days.first[i, state.slot[i]] == days.first[i, state.slot[i] + 1]:
        return sold_kwh, cut
    for bay in range(params.n_batteries):
        if customer[bay] == NOBODY:
            continue
        brought_kwh = days.soc[i, customer[bay]] * params.capacity_kwh
        allowed = swaps < params.lanes and may_go_out(params, energy_kwh[bay], brought_kwh)
        if allowed and not _served_by_lower_bay(customer, bay):
            sold_kwh += energy_kwh[bay] - brought_kwh
            energy_kwh[bay] = brought_kwh
            swaps += 1
        else:
            customer[bay] = NOBODY
            cut += 1
    state.served[i] += swaps
    return _book(state, i, _SWAP_INCOME, params.swap_price * sold_kwh), cut


@inner
def _served_by_lower_bay(customer: np.ndarray, bay: int) -> bool:
    found = False
    for lower in range(bay):
        found |= customer[lower] == customer[bay]
    return found


@inner
def _limit_power(params: Params, state: State, i: int) -> tuple[float, float, float]:
    """Cut each power to its battery's limits (eqs. 13, 18–19), then all to the grid's (eq. 24).

    Returns the kW into the batteries, out of them, and cut.
    """
    power_kw, per_hour = state.power_kw[i], 1 / params.slot_hours
    charge_kw = discharge_kw = cut_kw = 0.0
    for bay in range(params.n_batteries):
        energy_kwh = state.energy_kwh[i, bay]
        most_kw = max(params.capacity_kwh - energy_kwh, 0.0) * per_hour
        least_kw = min(params.floor_kwh - energy_kwh, 0.0) * per_hour
        swapping = state.customer[i, bay] != NOBODY
        allowed_kw = 0.0 if swapping else min(max(power_kw[bay], least_kw), most_kw)
        cut_kw += abs(power_kw[bay] - allowed_kw)
        power_kw[bay] = allowed_kw
        charge_kw += max(allowed_kw, 0.0)
        discharge_kw -= min(allowed_kw, 0.0)
    limit_kw = params.grid_limit_kw * params.efficiency
    if charge_kw > limit_kw:
        for bay in range(params.n_batteries):
            power_kw[bay] = min(power_kw[bay], power_kw[bay] * (limit_kw / charge_kw))
        return limit_kw, discharge_kw, cut_kw + charge_kw - limit_kw
    return charge_kw, discharge_kw, cut_kw


@inner
def _move_energy(
    params: Params, days: Days, state: State, i: int, in_kw: float, out_kw: float
) -> float:
    """Charging buys P/η and wears the battery; discharging sells P·η (eqs. 7–8, 28)."""
    energy_kwh, power_kw = state.energy_kwh[i], state.power_kw[i]
    for bay in range(params.n_batteries):
        energy_kwh[bay] += power_kw[bay] * params.slot_hours
    in_kwh, out_kwh = in_kw * params.slot_hours, out_kw * params.slot_hours
    slot, bought_kwh = state.slot[i], in_kwh / params.efficiency
    return (
        _book(state, i, _BOUGHT, -days.price[i, slot] * bought_kwh)
        + _book(state, i, _DEVIATION, -days.rise[i, slot] * bought_kwh)
        + _book(state, i, _SOLD, days.price[i, slot] * out_kwh * params.efficiency)
        + _book(state, i, _WEAR, -params.wear_per_kwh * in_kwh)
    )


@inner
def _charge_for_peak(params: Params, state: State, i: int, draw_kw: float) -> float:
    """Each kW of a new peak above the historical one is paid when it is set (eqs. 3–6)."""
    excess_kw = max(draw_kw - max(state.peak_kw[i], params.historical_peak_kw), 0.0)
    state.peak_kw[i] = max(state.peak_kw[i], draw_kw)
    return _book(state, i, _DEMAND_CHARGE, -params.demand_price * excess_kw)


@inner
def _settle(params: Params, state: State, i: int) -> float:
    """Each battery pays for what it lacks of the charge that the day began with."""
    lacking_kwh = 0.0
    for bay in range(params.n_batteries):
        lacking_kwh += max(params.initial_kwh - state.energy_kwh[i, bay], 0.0)
    return _book(state, i, _SHORTFALL, -state.shortfall_price[i] * lacking_kwh)


@inner
def rank_bays(state: State, i: int) -> None:
    """An insertion sort, because a slot leaves the order nearly as it was."""
    energy_kwh, fullest = state.energy_kwh[i], state.fullest[i]
    for rank in range(1, len(fullest)):
        bay, place = fullest[rank], rank
        if energy_kwh[fullest[rank - 1]] < energy_kwh[bay]:
            while place > 0 and energy_kwh[fullest[place - 1]] < energy_kwh[bay]:
                fullest[place] = fullest[place - 1]
                place -= 1
            fullest[place] = bay
