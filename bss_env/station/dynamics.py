"""The rules of a slot (Zaher et al., eqs. 1–28). `i` is the environment's place in its batch."""

import numpy as np

from bss_env.core.compiled import inner, kernel, total
from bss_env.station.day import Days
from bss_env.station.params import Params
from bss_env.station.power import limit_each, limit_together, meter, solar_now_kw
from bss_env.station.queue import carry_over, is_among, n_waiting, queue_length
from bss_env.station.state import NOBODY, State, rank_bays

_SWAP_INCOME, _BOUGHT, _SOLD, _DEVIATION, _DEMAND_CHARGE, _WEAR, _SHORTFALL = range(7)
_WAITING, _LOST = 7, 8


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
def start_day(params: Params, state: State, i: int, expected_prices: np.ndarray) -> None:
    state.slot[i] = state.served[i] = state.n_waiting[i] = state.waited_slots[i] = 0
    state.peak_kw[i] = state.export_peak_kw[i] = state.spilled_kwh[i] = state.lost[i] = 0.0
    state.shortfall_price[i] = shortfall_price(params, expected_prices)
    state.ledger[i, :] = 0.0
    for bay in range(params.n_batteries):
        state.energy_kwh[i, bay] = params.start_kwh[bay]
        state.fullest[i, bay] = bay
        state.power_kw[i, bay] = 0.0
        state.customer[i, bay] = NOBODY
    rank_bays(state, i)


@inner
def play_slot(params: Params, days: Days, state: State, i: int) -> tuple[float, float, int]:
    """Carry out the requests in `state`. Returns the reward, and the kW and the swaps cut."""
    return carry_out(params, days, state, i, False)


@inner
def carry_out(
    params: Params, days: Days, state: State, i: int, is_valid: bool
) -> tuple[float, float, int]:
    """`play_slot`, which skips the checks of single swaps and batteries if each `is_valid`.

    Compact and ranked control make their requests from those very rules.
    """
    income, cut_swaps = _swap(params, days, state, i, is_valid)
    solar_kw = solar_now_kw(params, days, i, state.slot[i])
    cut_kw = 0.0 if is_valid else limit_each(params, state, i)
    in_kw, out_kw, cut_kw = limit_together(params, state, i, solar_kw, cut_kw)
    money, draw_kw = _move_energy(params, days, state, i, in_kw, out_kw, solar_kw)
    reward = income + money
    reward += _charge_for_peak(params, state, i, draw_kw)
    state.slot[i] += 1
    state.lost[i] = days.first[i, state.slot[i]] - state.served[i] - n_waiting(params, state, i)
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
def _swap(params: Params, days: Days, state: State, i: int, is_valid: bool) -> tuple[float, int]:
    """The customer pays for the difference in energy (eqs. 2, 15–17). Lower bays go first."""
    customer, energy_kwh = state.customer[i], state.energy_kwh[i]
    sold_kwh, swaps, cut = 0.0, 0, 0
    queue = queue_length(params, days, state, i)
    if queue == 0:
        return sold_kwh, cut
    for bay in range(params.n_batteries):
        if customer[bay] == NOBODY:
            continue
        brought_kwh = days.soc[i, customer[bay]] * params.capacity_kwh
        if is_valid or (
            swaps < params.lanes
            and may_go_out(params, energy_kwh[bay], brought_kwh)
            and not is_among(customer[bay], customer, bay)
        ):
            sold_kwh += energy_kwh[bay] - brought_kwh
            energy_kwh[bay] = brought_kwh
            swaps += 1
        else:
            customer[bay] = NOBODY
            cut += 1
    state.served[i] += swaps
    income = _book(state, i, _SWAP_INCOME, params.swap_price * sold_kwh)
    if params.operating:
        income += _pay_for_unserved(params, days, state, i, queue - swaps)
    return income, cut


@inner
def _pay_for_unserved(params: Params, days: Days, state: State, i: int, unserved: int) -> float:
    """Each of them either waits for the next slot or is lost."""
    carry_over(params, days, state, i)
    waiting = state.n_waiting[i]
    state.waited_slots[i] += waiting
    return _book(state, i, _WAITING, -params.wait_price_per_slot * waiting) + _book(
        state, i, _LOST, -params.lost_price * (unserved - waiting)
    )


@inner
def _move_energy(
    params: Params, days: Days, state: State, i: int, in_kw: float, out_kw: float, solar_kw: float
) -> tuple[float, float]:
    """Charging takes P/η and wears the battery; discharging gives P·η (eqs. 7–8, 28).

    Returns the money, and the kW drawn from the grid.
    """
    energy_kwh, power_kw, hours = state.energy_kwh[i], state.power_kw[i], params.slot_hours
    for bay in range(params.n_batteries):
        energy_kwh[bay] += power_kw[bay] * hours
    slot, in_kwh = state.slot[i], in_kw * hours
    price = days.price[i, slot]
    if params.operating:
        draw_kw, export_kw, spilled_kw = meter(params, in_kw, out_kw, solar_kw, price)
        bought_kwh, sales = draw_kw * hours, (price - params.export_discount) * export_kw * hours
        state.export_peak_kw[i] = max(state.export_peak_kw[i], export_kw)
        state.spilled_kwh[i] += spilled_kw * hours
    else:
        draw_kw = min(in_kw / params.efficiency, params.grid_limit_kw)
        bought_kwh, sales = in_kwh / params.efficiency, price * (out_kw * hours) * params.efficiency
    money = (
        _book(state, i, _BOUGHT, -price * bought_kwh)
        + _book(state, i, _DEVIATION, -days.rise[i, slot] * bought_kwh)
        + _book(state, i, _SOLD, sales)
        + _book(state, i, _WEAR, -params.wear_per_kwh * in_kwh)
    )
    return money, draw_kw


@inner
def _charge_for_peak(params: Params, state: State, i: int, draw_kw: float) -> float:
    """Each kW of a new peak above the historical one is paid when it is set (eqs. 3–6)."""
    excess_kw = max(draw_kw - max(state.peak_kw[i], params.historical_peak_kw), 0.0)
    state.peak_kw[i] = max(state.peak_kw[i], draw_kw)
    return _book(state, i, _DEMAND_CHARGE, -params.demand_price * excess_kw)


@inner
def _settle(params: Params, state: State, i: int) -> float:
    """Each battery pays for what it lacks of the charge that it should end with.

    Where those charges differ, the fullest battery is held to the highest, and so on.
    """
    is_uneven, lacking_kwh = params.target_kwh[0] != params.target_kwh[-1], 0.0
    if is_uneven:
        rank_bays(state, i)
    for rank in range(params.n_batteries):
        bay = np.int64(state.fullest[i, rank]) if is_uneven else rank
        lacking_kwh += max(params.target_kwh[rank] - state.energy_kwh[i, bay], 0.0)
    return _book(state, i, _SHORTFALL, -state.shortfall_price[i] * lacking_kwh)
