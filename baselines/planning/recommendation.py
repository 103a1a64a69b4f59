"""The result of `baselines.plan`, as tables and a picture."""

import dataclasses
import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from baselines.planning_model import PlanningModel
from bss_env.core.measured_state import MeasuredState
from bss_env.errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SPREAD = (0.1, 0.9)


class Futures(NamedTuple):
    """What a policy did in each sampled future.

    Attributes:
        by_slot: By quantity, [future, slot].
        ledgers: A row for each future, and a column for each line.
    """

    by_slot: dict[str, np.ndarray]
    ledgers: pd.DataFrame


class Estimate(NamedTuple):
    """A `mean` over the futures, and its 95% interval from `low` to `high`."""

    mean: float
    low: float
    high: float


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Recommendation:
    """What a policy does now, and what to expect if it goes on deciding each slot.

    Attributes:
        policy: Its name.
        state: The state planned from, with all that was left out filled in.
        slot_minutes: The length of a slot.
        action: The next action, in the policy's control.
        decision: What that action does, in an operator's units: at a station, kW for each bay.
        futures: The policy's days.
        greedy: Those of `greedy`, which charges at once, in the same futures.
        model: The problem's quantities.
        notes: Sentences that say what was assumed.
    """

    policy: str
    state: MeasuredState
    slot_minutes: int
    action: np.ndarray
    decision: pd.DataFrame
    futures: Futures
    greedy: Futures
    model: PlanningModel
    notes: list[str]

    @property
    def time(self) -> str:
        """The clock at the start of the next slot."""
        return self._clock(self.state.slot or 0)

    @property
    def expected_return(self) -> Estimate:
        """The money of the rest of the day."""
        return _estimate(self._sampled().ledgers.sum(axis=1).to_numpy())

    @property
    def gain(self) -> Estimate:
        """That return less `greedy`'s, paired by future."""
        return _estimate((self._sampled().ledgers - self.greedy.ledgers).sum(axis=1).to_numpy())

    def schedule(self, hourly: bool = False) -> pd.DataFrame:
        """Return a row for each slot that is left, or with `hourly` for each hour.

        Each quantity has its mean, and as `_low` and `_high` its 10th and 90th percentile.
        """
        slots = self._slots()
        groups = slots * self.slot_minutes // 60 if hourly else slots
        starts = np.flatnonzero(np.diff(groups, prepend=-1))
        columns: dict[str, object] = {
            "time": [self._clock(slot) for slot in slots[starts].tolist()]
        }
        for name, values in self.futures.by_slot.items():
            values = np.add.reduceat(values, starts, axis=1)
            if name not in self.model.counts:
                values = values / np.diff(starts, append=len(slots))
            low, high = np.quantile(values, SPREAD, axis=0)
            columns |= {name: values.mean(axis=0), f"{name}_low": low, f"{name}_high": high}
        return pd.DataFrame(columns)

    def totals(self) -> pd.DataFrame:
        """Return the mean of each ledger line, the return and each count, beside `greedy`'s."""
        columns = {}
        for name, one in (("planned", self._sampled()), ("greedy", self.greedy)):
            counts = {key: one.by_slot[key].sum(axis=1).mean() for key in self.model.counts}
            money = one.ledgers.mean()
            columns[name] = {
                **dict(zip(one.ledgers.columns, money, strict=True)),
                "return": money.sum(),
                **counts,
            }
        return pd.DataFrame(columns).round(6).rename_axis("line").reset_index()

    def figure(self) -> "Figure":
        """Return each quantity over the rest of the day, with its spread and `greedy`'s mean."""
        from matplotlib.ticker import MaxNLocator

        from bss_env.core.plotting import BLUE, GREY, legend_above, new_figure

        table, names, slots = self.schedule(), list(self.futures.by_slot), self._slots()
        hours = np.append(slots, slots[-1] + 1) * self.slot_minutes / 60
        figure = new_figure(8, 0.8 + 1.4 * len(names))
        panels = figure.subplots(len(names), sharex=True, squeeze=False)[:, 0]
        for axes, name in zip(panels, names, strict=True):
            low, high = table[f"{name}_low"], table[f"{name}_high"]
            axes.use_sticky_edges = False
            band = axes.stairs(high, hours, baseline=low, fill=True, color=BLUE, alpha=0.2)
            band.set_label("8 futures in 10")
            greedy = self.greedy.by_slot[name].mean(axis=0)
            axes.stairs(greedy, hours, baseline=None, color=GREY, ls=":", label="greedy's mean")
            axes.stairs(table[name], hours, baseline=None, color=BLUE, lw=1.5, label="mean")
            axes.set_ylabel(self.model.labels[name])
            if name in self.model.counts:
                axes.set_ylim(-0.05, max(axes.get_ylim()[1], 1.0))
        legend_above(panels[0])
        panels[-1].set(xlim=(hours[0], hours[-1]), xlabel="Hour")
        panels[-1].xaxis.set_major_locator(MaxNLocator(8, steps=[1, 2, 3, 6, 10], integer=True))
        figure.suptitle(
            f"{self.policy} from {self.time}: {self._gain_in_words()}", parse_math=False
        )
        return figure

    def __repr__(self) -> str:
        lines = [f"{self.policy} at {self.time}", self.decision.to_string(index=False)]
        return "\n".join([*lines, *self.summary(), *self.notes])

    def summary(self) -> list[str]:
        """Return sentences on the expected return and the gain. Without futures there are none."""
        if self.futures.ledgers.empty:
            return []
        earned, count = self.expected_return, len(self.futures.ledgers)
        return [
            f"Over {count} sampled futures, the rest of the day earns {earned.mean:,.2f} (95% "
            f"interval {earned.low:,.2f} to {earned.high:,.2f}).",
            f"That is {self._gain_in_words()}, which charges at once.",
        ]

    def _gain_in_words(self) -> str:
        gain = self.gain
        return f"a gain of {gain.mean:,.2f} ({gain.low:,.2f} to {gain.high:,.2f}) over greedy"

    def _sampled(self) -> Futures:
        if self.futures.ledgers.empty:
            raise InputError("No future was played. Plan with futures of 2 or more.")
        return self.futures

    def _slots(self) -> np.ndarray:
        left = next(iter(self._sampled().by_slot.values())).shape[1]
        return (self.state.slot or 0) + np.arange(left)

    def _clock(self, slot: int) -> str:
        day, minute = divmod(slot * self.slot_minutes, 1440)
        return f"day {day}, " * (day > 0) + f"{minute // 60:02}:{minute % 60:02}"


def _estimate(values: np.ndarray) -> Estimate:
    mean, count = float(values.mean()), len(values)
    reach = float(stdtrit(count - 1, 0.975) * values.std(ddof=1)) / math.sqrt(count)
    return Estimate(mean, mean - reach, mean + reach)
