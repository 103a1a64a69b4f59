"""A whole day's decisions at each of the aggregator's stations."""

import dataclasses
from typing import TYPE_CHECKING

import numpy as np

from bss_env.aggregator.control import write_full
from bss_env.aggregator.schedule import Schedule
from bss_env.aggregator.state import Decision, Params

if TYPE_CHECKING:
    import pandas as pd


@dataclasses.dataclass(frozen=True, eq=False)
class AggregatorPlan:
    """A solution's `plan`.

    Attributes:
        rules: The scenario's constants.
        demand: The swaps in each slot that the plan was made for, at one station.
        decisions: [slot, decision], for one station: the own charges, dispatched charges and
            discharges that begin, and the store's kW in, to the piles and to the grid.
    """

    rules: Params = dataclasses.field(repr=False)
    demand: np.ndarray
    decisions: np.ndarray

    @property
    def actions(self) -> np.ndarray:
        """One full action for each slot."""
        return write_full(self.rules, self.decisions)

    @property
    def schedule(self) -> Schedule:
        """The load and the dispatchable capacity of all stations, as promised."""
        return Schedule.of(self.rules, self.decisions)

    def table(self) -> "pd.DataFrame":
        """Return `demand` and `decisions`, with a row for each slot."""
        import pandas as pd

        table = pd.DataFrame(self.decisions.round(6) + 0.0, columns=list(Decision._fields))
        table.insert(0, "demand", self.demand)
        table.insert(0, "slot", table.index)
        return table.astype(dict.fromkeys(Decision._fields[:3], int))
