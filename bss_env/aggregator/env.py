"""`bss_env/Aggregator-v0`."""

from bss_env.aggregator.day import AggregatorDay
from bss_env.aggregator.scenario import AggregatorScenario
from bss_env.aggregator.simulator import AggregatorSimulator, Known
from bss_env.core.single import SingleEnv
from bss_env.core.vector import NativeVectorEnv


class AggregatorEnv(SingleEnv[AggregatorScenario, AggregatorDay, Known]):
    """Alike swap stations that sell their spare power to the grid, for one day, hour by hour.

    It follows Zhang et al. (2023, doi:10.1016/j.egyr.2023.07.022). Before it sees the hour's
    demand, the agent decides how many batteries begin to charge or to discharge on the piles, and
    what the store of retired batteries does. A charge is *dispatched* (paid for by the grid, and
    barred in peak hours) or the station's *own* (fed by the store, or bought at the tariff).
    Discharging is paid for too, and is barred in valley hours. Then drivers come, and each is
    served while there is a full battery. Actions, observations and keys describe one station.
    Money and `info` are those of all `n_stations`. A step's `info["cost"]` is its lost swaps, plus
    1 if the action was cut or promised power was not delivered.

    Actions, each in [-1, 1], with `control="compact"`:
        mode: Above 1/3, absorb: the store and the batteries charge on dispatch. Below -1/3,
            supply: the store and the batteries above the reserve discharge. Between, refill: the
            store feeds own charges.
        piles: Within ±1/3, as the mode says. At -1 no battery begins. At 1, in absorb and refill,
            own charges take the other piles.
        store: Within ±1/3, as the mode says. At -1 it idles. At 1, in refill, its spare power goes
            to the grid.
        reserve: The full batteries to keep: the mean of coming demand, plus from 0 to 3 standard
            deviations.

    Actions with `control="full"`, where 0 or less means none, and what is infeasible is cut:
        charge_own, charge_dispatched, discharge: The share of `n_piles` that begin, rounded.
        store_charge, store_to_piles, store_to_grid: A share of `store_kw`.

    Observations, within ±10, with batteries and swaps in units of `n_piles`:
        day_left, ends_in_*: The share of the day left, and flags for its last 4 hours.
        price_in_*, capacity_price: 12 hours of prices, in units of the day's largest.
        period_in_*, peak_left, valley_left: -1 in a valley, 1 in a peak and otherwise 0; and the
            share of the day that such hours still take.
        expected_in_*: The mean demand within 1, 2 and 4 hours, and the share of the day's to come.
        surprise, service_slack: Demand so far less its mean, and the unused share of the swaps that
            may be lost.
        full, waiting, owed: Batteries. Owed are those discharged, less those charged on dispatch.
        cover: Full, charging and owed batteries, less the mean of the remaining demand.
        store, store_room, store_spare: The store's energy above its start, and up to 1 below its
            top and above its floor, in hours at `store_kw`.
        own_ends_in_*, dispatched_ends_in_*, discharge_ends_in_*: Batteries on the piles, if a
            charge takes more than an hour.
        demand_in_*: With `foresight=True`, the real demand.

    Reward:
        The hour's money: `swap_fee` for each swap and `capacity_price` for each dispatched kWh,
        less the energy bought. The last step also pays `shortfall_price` for each swap short of
        `min_service_level`, and `imbalance_price` for each kWh between the store's last and first
        energy, and between the batteries' dispatched charging and discharging.

    Start:
        `full_at_start` batteries are full and the others wait. The store is at `store_initial_soc`.

    End:
        The episode terminates after the last hour of `prices`, by default the 24th. It is never
        truncated.
    """

    simulator_type = AggregatorSimulator


class AggregatorVectorEnv(NativeVectorEnv[AggregatorScenario]):
    """Many of `AggregatorEnv`, stepped in one compiled call, as `NativeVectorEnv` describes."""

    simulator_type = AggregatorSimulator
