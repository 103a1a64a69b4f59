"""`bss_env/Expressway-v0`."""

from typing import cast

from bss_env.core.single import SingleEnv
from bss_env.core.vector import NativeVectorEnv
from bss_env.expressway.dynamics import LEDGER_LINES
from bss_env.expressway.simulator import ExpresswaySimulator


class ExpresswayEnv(SingleEnv):
    """The swap stations along a road for one day. `docs/expressway.md` is its specification.

    Each hour the agent decides where EVs swap, which of them release energy, and each battery's
    power. The reward is minus the hour's cost, and the day ends with the batteries' shortfall.
    """

    simulator_type = ExpresswaySimulator

    @property
    def station_ledgers(self) -> list[dict[str, float]]:
        """`ledger` for each station, from the entry on."""
        amounts = cast(ExpresswaySimulator, self._simulator).station_ledger[0].tolist()
        return [dict(zip(LEDGER_LINES, station, strict=True)) for station in amounts]


class ExpresswayVectorEnv(NativeVectorEnv):
    """Many of `ExpresswayEnv`, stepped in one compiled call."""

    simulator_type = ExpresswaySimulator
