"""What the announced or forecast prices and the arrival rates say of the rest of the day.

It is worked out once for a scenario, or once for a day, so that a step only looks it up.
"""

from typing import NamedTuple

import numpy as np

from bss_env.core.compiled import inner
from bss_env.core.intrinsics import KEYS
from bss_env.core.simulator import OBSERVATION_LIMIT
from bss_env.core.types import Control
from bss_env.station.day import Days
from bss_env.station.generator import Forecast, forecast
from bss_env.station.params import Params
from bss_env.station.power import most_selling_kw
from bss_env.station.scenario import StationScenario

PRICE_HOURS = 24
SOLAR_HOURS = 12
RATE_HOURS = (1, 3, 6)
CLOSING_HOURS = 6.0
LEVELS = tuple(
    f"{way}_level{case}" for way in ("buy", "sell") for case in ("_if_idle", "", "_if_busy")
)
_KINDS = len(LEVELS)
_VECTOR = 8  # Lanes that one instruction works on
_BUSY = (0.0, 1.0, 1.75)  # Times the expected customers


class Outlook(NamedTuple):
    # A large batch's step puts constants in the place of the first five.
    queue_shown: int
    by_bay: bool
    is_ranked: bool
    foresight: bool
    hints: bool
    clock: np.ndarray  # [slot + 1, feature]: day_left, closing, and the customers to come
    spans: np.ndarray  # The slots that each count of customers to come looks ahead
    pace: np.ndarray  # [slot + 1, 2]: `busy` is the first, plus the second for each customer seen.
    midnight: np.ndarray  # [slot + 1], the first slot of its day
    horizon_hours: float  # How far the slacks look ahead, at most
    slot_minutes: int
    several_days: bool
    swap_value: float  # Of a kWh to a customer: its price, and its part in not losing them
    need: np.ndarray  # [slot], the share of the usable stock that customers are expected to take
    price_slots: np.ndarray  # The slot of each entry of `prices`
    price_starts: np.ndarray  # [slot + 1], where the prices shown in it begin
    price_scale: float
    prices: np.ndarray  # [environment, entry], as shown
    levels: np.ndarray  # [slot + 1, environment, kind], so that a step reads them in one sweep
    work: np.ndarray  # [3, lane]
    ranking: np.ndarray  # For `rank_roughly`
    by_rank: np.ndarray  # For `read_ranked`

    @classmethod
    def of(cls, scenario: StationScenario, size: int, control: Control) -> "Outlook":
        slots, expected = scenario.n_slots, forecast(scenario)
        slots_left = np.arange(slots, -1, -1)
        price_slots, price_starts = _price_layout(slots, scenario.slot_minutes)
        day_slots, need = scenario.day_slots, 1 - expected.socs.mean()
        ahead = np.append(np.array([0, *RATE_HOURS]) * 60 // scenario.slot_minutes, day_slots)
        to_come = np.append(0.0, np.cumsum(expected.rates[::-1]))
        after = [to_come[np.maximum(slots_left - 1 - at, 0)] for at in ahead]
        clock = [
            slots_left / slots,
            np.maximum(1 - slots_left * scenario.slot_hours / CLOSING_HOURS, 0.0),
            *((after[0] - later) / scenario.n_batteries for later in after[1:]),
        ]
        usable = scenario.n_batteries * max(1 - scenario.min_soc, 1e-6)
        spare = 8 * (size % 128 == 0)  # Else a day's levels would all share one set of the cache.
        return cls(
            scenario.queue_shown,
            control == "full",
            control == "ranked",
            scenario.foresight,
            scenario.hints,
            np.column_stack(clock).astype(np.float32),
            ahead[1:],
            _pace(expected),
            np.minimum(np.arange(slots + 1), slots - 1) // day_slots * day_slots,
            day_slots * scenario.slot_hours,
            scenario.slot_minutes,
            scenario.days > 1,
            scenario.swap_price + scenario.lost_price / max(need * scenario.capacity_kwh, 1e-9),
            (expected.rates * need / usable).astype(np.float32),
            price_slots.astype(np.uint32),
            price_starts.astype(np.uint32),
            1 / (scenario.swap_price or 1.0),
            np.zeros((size, len(price_slots)), dtype=np.float32),
            np.zeros((slots + 1, size + spare, _KINDS * scenario.hints), dtype=np.float32),
            np.zeros((3, slots * _KINDS + _VECTOR), dtype=np.float32),
            np.full((2, KEYS), np.iinfo(np.int32).min, dtype=np.int32),
            np.zeros((2, scenario.n_batteries)),
        )


def _price_layout(slots: int, slot_minutes: int) -> tuple[np.ndarray, np.ndarray]:
    """Slots an hour apart lie side by side, so that a step copies its prices in one piece."""
    every = np.arange(slots + 1)
    if 60 % slot_minutes:
        rows = every[:, None] + np.arange(PRICE_HOURS) * 60 // slot_minutes
        return rows.ravel(), every * PRICE_HOURS
    in_hour = 60 // slot_minutes
    hours = slots // in_hour + PRICE_HOURS
    rows = np.arange(in_hour)[:, None] + in_hour * np.arange(hours)
    return rows.ravel(), every % in_hour * hours + every // in_hour


def _pace(expected: Forecast) -> np.ndarray:
    """The best linear forecast of the customers to come from those seen, over the usual number.

    A busy morning foretells a busy day if the day's count varies more than a Poisson count does,
    and a quiet one if it varies less.
    """
    from_slot = np.cumsum(expected.daily_rates[:, ::-1], axis=1)[:, ::-1]
    mean, to_come = from_slot[:, :1], np.pad(from_slot[:, 1:], ((0, 0), (0, 1)))
    seen, variance = mean - to_come, expected.count_deviation[:, None] ** 2
    slope = (variance - mean) / np.maximum(mean * to_come + seen * variance, 1e-6)
    by_slot = np.column_stack([(1 - slope * seen).ravel(), slope.ravel()])
    return np.vstack([by_slot, by_slot[-1]])


@inner
def limited(value: float) -> float:
    return min(max(value, -OBSERVATION_LIMIT), OBSERVATION_LIMIT)


@inner
def need_of(days: Days, i: int, head: int, end: int) -> float:
    """What these customers lack, in batteries."""
    need = 0.0
    for customer in range(head, end):
        need += 1 - days.soc[i, customer]
    return need


@inner
def show_prices(outlook: Outlook, i: int, price: np.ndarray, shortfall_price: float) -> None:
    """Past the end of the day, the price shown is that of the shortfall, up to the swap price."""
    beyond = min(shortfall_price * outlook.price_scale, 1.0)
    for entry, slot in enumerate(outlook.price_slots):
        within = slot < len(price)
        outlook.prices[i, entry] = limited(price[slot] * outlook.price_scale) if within else beyond


@inner
def find_levels(
    params: Params,
    outlook: Outlook,
    days: Days,
    i: int,
    expected: np.ndarray,
    shortfall_price: float,
) -> None:
    """The stock at which one more kWh is worth just what it costs, or fetches, in each slot.

    That is the stock which expected customers, dearer sales and the day's end would use up before
    cheaper slots could replace it. It treats the batteries as one tank, and is found backwards.
    Slots in a run of equal prices share the work, in a lane for each kind of level.
    With foresight, the customers expected are those who will come. A slot's level rests on its own
    price, and on what is expected of later prices and solar output.
    """
    price = days.price[i]
    value, busy, level = outlook.work[0], outlook.work[1], outlook.work[2]
    usable_kwh = params.n_batteries * max(params.capacity_kwh - params.floor_kwh, 1e-9)
    at_end = max(params.mean_target_kwh - params.floor_kwh, 0.0) * params.n_batteries / usable_kwh
    lanes = 0
    for slot in range(len(price)):
        if slot == 0 or price[slot] != price[slot - 1]:
            cost, income = _cost_and_income(params, price[slot])
            for kind in range(_KINDS):
                own = cost if kind < len(_BUSY) else income
                value[lanes + kind] = own
                busy[lanes + kind] = _BUSY[kind % len(_BUSY)] * (own < outlook.swap_value)
                level[lanes + kind] = at_end * (own < shortfall_price)
            lanes += _KINDS
    per_kw, none, whole = params.slot_hours / usable_kwh, np.float32(0), np.float32(1)
    all_bays_kw, sun = params.n_batteries * params.charger_kw, none
    bought = np.float32(params.free_kw * params.efficiency * per_kw)
    sold = np.float32(min(all_bays_kw, most_selling_kw(params, 0.0, 0.0)) * per_kw)
    for slot in range(len(price) - 1, -1, -1):
        for kind in range(_KINDS):
            outlook.levels[slot, i, kind] = level[np.uint64(lanes - _KINDS + kind)]
        if slot == 0 or price[slot] != price[slot - 1]:
            lanes -= _KINDS
        (cost, income), need = _cost_and_income(params, expected[slot]), outlook.need[slot]
        if params.one_meter and params.solar_kw > 0:
            sun = np.float32(params.solar_kw * days.solar_forecast[i, slot] * per_kw)
        if outlook.foresight:
            wanted = need_of(days, i, days.first[i, slot], days.first[i, slot + 1])
            need = np.float32(wanted * params.capacity_kwh / usable_kwh)
        for lane in range((lanes + _VECTOR - 1) // _VECTOR * _VECTOR):  # Later ones are done with.
            change = (sold if income > value[lane] else none) - (
                bought if cost < value[lane] else none
            )
            after = level[lane] + change - (sun if income < value[lane] else none)
            before = (after if after > none else none) + busy[lane] * need
            level[lane] = before if before < whole else whole


@inner
def _cost_and_income(params: Params, price: float) -> tuple[np.float32, np.float32]:
    """Of a kWh in a battery."""
    cost = price / params.efficiency + params.wear_per_kwh
    return np.float32(cost), np.float32((price - params.export_discount) * params.efficiency)
