"""The memory that the station's solvers need, worked out before they take it."""

import numpy as np

from baselines import milp
from baselines.station.exact.instance import Instance
from baselines.station.plan import slots_to_wait
from bss_env.core.memory import require_memory
from bss_env.station import StationDay, StationScenario
from bss_env.station.params import Params

# Bytes, fitted to measured peaks
_A_CELL = 80  # For a bay in a slot: two plans, their actions, and the trace of a replay
_AN_ENTRY = 200
_A_KIND = 2_000  # Its rows and first columns in HiGHS
_A_KIND_AND_PERIOD = 24  # The moves of three rounds' best stays
_A_KIND_AND_EXIT = 40  # A few nodes' open exits and flows, and the rounding of one


def require_room_for_plans(scenario: StationScenario, day: StationDay) -> None:
    """With many customers who wait long, even listing their chances would take too much."""
    params = Params.of(scenario)
    entries = int((slots_to_wait(params, day) + 1).sum())
    require_memory(_bytes_of_plans(params) + _AN_ENTRY * entries, "Solving this day", scenario)


def search_bytes(instance: Instance) -> int:
    """Before its LP and its tree grow, which they do only while there is room."""
    exits = len(instance.exit_period)
    kinds = len(instance.entries.slot) + int(np.where(instance.stock_count > 1, exits, 1).sum())
    each = _A_KIND + _A_KIND_AND_PERIOD * len(instance.hours) + _A_KIND_AND_EXIT * exits
    return _bytes_of_plans(instance.params) + kinds * each


def paper_milp_bytes(instance: Instance) -> int:
    """Each bay has 3 variables and 2 constraints for a slot, and 2 and 4 for an entry."""
    params = instance.params
    each = (5 + len(params.curve)) * params.n_slots + 6 * len(instance.entries.slot)
    each += params.n_batteries * (len(instance.end_count) > 1)
    return _bytes_of_plans(params) + milp.BYTES_A_PART * params.n_batteries * each


def stay_milp_bytes(instance: Instance) -> int:
    """A battery has about 9 variables and constraints for each later period, and 4 for an exit."""
    params, periods, exits = instance.params, len(instance.hours), len(instance.exit_period)
    later_periods = periods - instance.exit_period[instance.entries.exit]
    parts = (9 * later_periods + 4 * (exits - instance.entries.exit)).sum()
    parts += params.n_batteries * (9 * periods + 4 * exits)
    return _bytes_of_plans(params) + milp.BYTES_A_PART * int(parts)


def _bytes_of_plans(params: Params) -> int:
    return _A_CELL * params.n_batteries * params.n_slots
