"""`bss_env/Station-v0`."""

from bss_env.core.single import SingleEnv
from bss_env.core.vector import NativeVectorEnv
from bss_env.station.day import StationDay
from bss_env.station.known import Known
from bss_env.station.scenario import StationScenario
from bss_env.station.simulator import StationSimulator


class StationEnv(SingleEnv[StationScenario, StationDay, Known]):
    """A battery swap station, slot by slot, after Zaher, Shaaban, Mokhtar and Zeineldin.

    Drivers come with a used battery and leave with a charged one. In each slot the agent decides
    whom to serve, and how to charge or discharge the battery in each bay.

    Actions, each in [-1, 1]. Under `compact` control:
        charge: The share of the batteries, from the fullest, that charge: none at -1 and all at
            0.5. Above that, the draw may exceed the historical peak, where swaps could repay it.
        sell: Above 0, the other batteries discharge by this share of their usable charge.
        accept: At 0 or more everyone is served, and at -1 nobody. The last to come go without.
        focus: The share of the batteries, from the fullest, that get power first and never sell.
    Under `ranked` control, where all ones is `greedy` but for `peak`:
        power_of_rank_k: That of the k-th fullest battery. It rests from -0.75 to -0.25. Its
            charging rises to `charger_kw` at 0.25, and its discharging to that at -1. The fullest
            go out, and the others draw up to the historical peak, fullest first.
        accept: As above.
        peak: Above 0, this share of the room above the historical peak may be drawn too. The
            action is there only where an episode's swaps could repay a new peak.
    Under `full` control, for each bay b:
        power_b: Its power, as a share of `charger_kw`. Below 0 it discharges.
        place_b: At 0 or less, no swap. Else the queue divides (0, 1] evenly, and that customer
            gets the battery. It is in the order of arrival slots, and then the emptiest first.
    An action that breaks a limit is cut to it, and `info` has the `cut_kw` and `cut_swaps`.

    Observation: the time left, the customers expected, 24 hours of prices, the stock levels at
    which buying and selling pay, each battery's charge, and the queue. Where the scenario has them,
    also waits, the error of the price forecast, solar output and the hour. `observation_names`
    names each feature, and `known` has the same knowledge in kWh, kW and money. `hints=False`
    leaves out the features that plan ahead: those levels, and the slacks.

    Reward: the slot's income from swaps and sales, less its costs. `ledger` has them by line.

    Start: at midnight, with every battery at `initial_soc`.

    End: after the last slot, whose reward includes `shortfall_price` on the charge not put back.
    Its `info` has `served`, `lost`, `service_level`, `peak_kw` and the `ledger`. With any key
    beyond the paper's, as in `city`, `motorway` and `city-week`, it also has `mean_wait_minutes`,
    `export_peak_kw`, `spilled_kwh` and `final_soc`.
    """

    simulator_type = StationSimulator


class StationVectorEnv(NativeVectorEnv[StationScenario]):
    """Many of `StationEnv`, stepped in one compiled call."""

    simulator_type = StationSimulator
