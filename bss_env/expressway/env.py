"""`bss_env/Expressway-v0`."""

from typing import cast

from bss_env.core.single import SingleEnv
from bss_env.core.vector import NativeVectorEnv
from bss_env.expressway.day import ExpresswayDay
from bss_env.expressway.dynamics import LEDGER_LINES
from bss_env.expressway.scenario import ExpresswayScenario
from bss_env.expressway.simulator import ExpresswaySimulator, Known


class ExpresswayEnv(SingleEnv[ExpresswayScenario, ExpresswayDay, Known]):
    """The swap stations along a road for one day, after Zeng et al. (2023).

    A *needing* EV enters the road with one of `arrival_soc`, and a *sparing* one with one of
    `spare_soc`; its place in that list is its *kind*. A battery is *ready* at `handover_soc`. A
    step is an hour, in three phases:

    1. A sparing EV may *release* energy: it trades its battery for an emptier one, which must
       carry it to a later station that gives it a ready one.
    2. A needing EV gets a ready battery at a station in its range, or is lost.
    3. Each bay charges or discharges, in steps of `power_step_kw`. No station exports.

    A swap or release that breaks a rule does not happen, and power is cut to its limits. `info`
    counts these as `cut_swaps`, `cut_releases` and `cut_kw`. Its `cost` is the hour's needing EVs
    that got no battery, plus 1 if anything was cut.

    Actions, each in [-1, 1], under `control="compact"`, where all zeros is a fair policy:
        onward: From sending each EV to the nearest ready battery (-1) to the farthest (1).
        release: From inviting no sparing EV (-1) to all that can release (1).
        reserve: Charges as if this many standard deviations more EVs came in the next hour.
        haste: Charges as if each battery's turn came up to a quarter sooner.
        thrift: Charges as if this hour were dearer, by up to a third of the usual price.

    Actions under `control="ranked"`, for each station `s`:
        power_of_band_k_at_s: From `discharge_kw` out (-1) to `fast_charger_kw` in (1), for the
            batteries in quarter `k` of a ready one's usable energy, from the fullest. No battery
            charges beyond ready, and a ready one rests.
        onward_at_s: From none (-1) to all (1) of the EVs that could swap here or further on drive
            on. A needing EV then left without a battery takes the nearest ready one in its range.
        release_at_s: From none (-1) to all (1) of the sparing EVs that come by release energy.

    Actions under `control="full"`, each for every bay `b`:
        power_b: Above 0, a share of `fast_charger_kw`; below, of `discharge_kw`.
        swap_b: At 0 or less, no swap. The kinds of needing EV divide (0, 1] evenly.
        release_b: The same, for the kind of sparing EV that trades with the bay.
        onward_b: The same, for the bay that then serves this EV.

    Observations, which `observation_names` names, are of order one and cut off at ±10. The usual
    price is `mean_price` + `energy_surcharge`. Prices are in units of twice that, and EVs in
    quarters of the road's batteries:
        day_left, closing: The share of the day left, and a ramp over its last four hours.
        price_in_0h to price_in_7h: The coming prices. Past the day's end, the closing price.
        premium, price_over_closing: This hour's price, less the next three, and the closing one.
            `hints=False` leaves these two out.
        expected_in_1h, _2h, _4h, _8h: Needing EVs expected an hour, after this one.
        surprise: How much busier than expected the earlier hours were.
        needing_k, sparing_k: This hour's EVs of kind `k`. `foresight` adds those of later hours.
        ready_at_s, over_three_quarters_at_s, over_half_at_s, over_quarter_at_s: The shares of
            station `s`'s batteries that hold so much of a ready one's usable energy.
        stock_at_s: Their mean usable energy, over a ready one's.
        charge_of_bay_b: The same for each bay, under full control only.

    Reward:
        Minus the hour's cost, in money. The ledger's lines are `energy`, `station_wear`,
        `road_wear`, `unserved` and `shortfall`.

    Start:
        `reset` draws the day's prices, EVs and first stock. No action changes them.

    End:
        The episode terminates after the last hour, when each battery pays `shortfall_price` on
        what it lacks of being ready. It is never truncated. The last `info` has the `ledger`,
        `served`, `lost`, `service_level` and `released`.
    """

    simulator_type = ExpresswaySimulator

    @property
    def station_ledgers(self) -> list[dict[str, float]]:
        """`ledger` for each station, from the entry on."""
        amounts = cast(ExpresswaySimulator, self._simulator).station_ledger[0].tolist()
        return [dict(zip(LEDGER_LINES, station, strict=True)) for station in amounts]


class ExpresswayVectorEnv(NativeVectorEnv[ExpresswayScenario]):
    """Many of `ExpresswayEnv`, stepped in one compiled call."""

    simulator_type = ExpresswaySimulator
