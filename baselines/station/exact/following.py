"""Makes a plan of a flow that has parts of batteries, by following it with whole ones.

In each period the flow's arcs are lined up by energy and cut into whole batteries, and the bays, in
the same order, each aim at the mean energy of their piece. A bay that falls behind catches up
later, so rounding does not add up.
"""

import numpy as np

from baselines.limits import in_time
from baselines.station.exact.instance import Instance
from baselines.station.exact.level_flow import NO_EXIT, Arcs, Flow, most_charge_kwh
from baselines.station.plan import StationPlan
from bss_env.station.state import NOBODY


def follow(instance: Instance, flow: Flow) -> StationPlan:
    params, day, entries = instance.params, instance.day, instance.entries
    plan, energy_kwh = StationPlan.idle(instance.scenario, day), params.start_kwh.copy()
    is_served = np.zeros(len(day.arrival_slot), dtype=bool)
    edges, solar_kw = instance.edges.tolist(), instance.solar_kw
    order = _lined_up(instance, flow.arcs)
    first_arc = np.searchsorted(flow.arcs.period[order], np.arange(len(edges)))
    first_entry = np.searchsorted(entries.slot, edges)
    for period, hours in enumerate(in_time(instance.hours.tolist())):
        own = order[first_arc[period] : first_arc[period + 1]]
        to_kwh, batteries = flow.arcs.to_kwh[own], flow.batteries[own]
        leaves = flow.arcs.exit[own] != NO_EXIT
        waiting = np.arange(first_entry[period], first_entry[period + 1])
        waiting = waiting[~is_served[entries.customer[waiting]]]
        behind = round(flow.served[: first_entry[period + 1]].sum()) - is_served.sum()
        chosen = waiting[np.argsort(-flow.served[waiting], kind="stable")]
        chosen = chosen[: np.clip(behind, 0, params.lanes)]
        out_kwh = _pieces(to_kwh[leaves], batteries[leaves], len(chosen))
        customer = plan.customer[edges[period]] = _hand_over(instance, energy_kwh, chosen, out_kwh)
        swaps = customer != NOBODY
        is_served[customer[swaps]] = True
        energy_kwh[swaps] = day.arrival_soc[customer[swaps]] * params.capacity_kwh
        bays = np.flatnonzero(~swaps)
        bays = bays[np.argsort(energy_kwh[bays], kind="stable")]
        if (~leaves).any():
            aim_kwh = _pieces(to_kwh[~leaves], batteries[~leaves], len(bays))
            spare_kw = flow.peak_kw + params.one_meter * solar_kw[period]
            moved_kwh = _moves(instance, hours, energy_kwh[bays], aim_kwh, spare_kw)
            energy_kwh[bays] += moved_kwh
            plan.power_kw[edges[period] : edges[period + 1], bays] = moved_kwh / hours
    return plan


def _lined_up(instance: Instance, arcs: Arcs) -> np.ndarray:
    """By period, and by the energy reached, so that the fullest are as full as in the flow.

    Only where cycling pays do batteries overtake each other, as they do in the flow.
    """
    cycling_pays = np.append(instance.charge_cost < instance.discharge_gain, False)
    return np.lexsort((arcs.to_kwh, arcs.from_kwh * cycling_pays[arcs.period], arcs.period))


def _pieces(energy_kwh: np.ndarray, batteries: np.ndarray, count: int) -> np.ndarray:
    """The mean energy of each of `count` equal pieces of these arcs, in their order."""
    if not (count and len(batteries)):
        return np.zeros(count)
    ends, total_kwh = (
        np.append(0, batteries.cumsum()),
        np.append(0, (batteries * energy_kwh).cumsum()),
    )
    cuts = np.linspace(0, ends[-1], count + 1)
    return np.diff(np.interp(cuts, ends, total_kwh)) / np.diff(cuts)


def _hand_over(
    instance: Instance, energy_kwh: np.ndarray, chosen: np.ndarray, out_kwh: np.ndarray
) -> np.ndarray:
    """[bay], the customer. Each gets the ready battery that is nearest to one of `out_kwh`."""
    entries, customer = instance.entries, np.full(len(energy_kwh), NOBODY)
    least_kwh = instance.exit_kwh[entries.exit[chosen]] - instance.params.tolerance_kwh / 2
    for one, wanted_kwh in zip(np.argsort(-least_kwh, kind="stable"), out_kwh[::-1], strict=True):
        ready = np.flatnonzero((energy_kwh >= least_kwh[one]) & (customer == NOBODY))
        if len(ready):
            bay = ready[np.abs(energy_kwh[ready] - wanted_kwh).argmin()]
            customer[bay] = entries.customer[chosen[one]]
    return customer


def _moves(
    instance: Instance, hours: float, energy_kwh: np.ndarray, aim_kwh: np.ndarray, spare_kw: float
) -> np.ndarray:
    """Toward the aims, within the limits. The emptiest, which come first, give way first."""
    params = instance.params
    most_out_kwh = np.clip(energy_kwh - params.floor_kwh, 0, hours * params.charger_kw)
    out_kwh = np.clip(energy_kwh - aim_kwh, 0, most_out_kwh)
    in_kwh = np.clip(aim_kwh - energy_kwh, 0, most_charge_kwh(params, hours, energy_kwh))
    at_meter_kwh = hours * spare_kw + params.one_meter * params.efficiency * out_kwh.sum()
    room_kwh = min(at_meter_kwh * params.efficiency, hours * params.chargers_kw - out_kwh.sum())
    of_fuller_kwh = in_kwh.sum() - in_kwh.cumsum()
    return np.clip(room_kwh - of_fuller_kwh, 0, in_kwh) - out_kwh
