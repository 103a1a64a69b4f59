"""`bss_env/Pricing-v0`."""

from bss_env.core.single import SingleEnv
from bss_env.core.vector import NativeVectorEnv
from bss_env.pricing.day import PricingDay
from bss_env.pricing.scenario import PricingScenario
from bss_env.pricing.simulator import Known, PricingSimulator


class PricingEnv(SingleEnv[PricingScenario, PricingDay, Known]):
    """One day of a city's charging market, round by round, after Lu et al. (2024).

    The grid operator (DSO) sets each station's *tariff*, and charging network operators (CNOs) set
    the *price* that drivers pay. In each round the agent posts a whole day's prices, as one CNO or
    as the cartel of all, or a whole day's tariffs as the DSO: the key `role` says which. Drivers
    answer by changing route, station and period, or by staying at home. Prices are per kWh.

    Actions:
        Each number lies in [-1, 1]. Under `full` control there is one for each own station and
        period, station by station: -1 is the bottom of `price_range`, or for the DSO of
        `tariff_range`, and 1 the top. Under `compact` control these add up to each of them:

        level: Itself.
        pass_through: The amount by which the player's cost (a CNO's tariff, or the DSO's wholesale
            price) exceeds its usual cost: none of it at -1, and all of it at 1.
        peak: 0.5 × itself × (the period's EV demand / the mean of `demand_profile` − 1).
        offset_m: 0.5 × itself, at station m.

        Tariffs whose mean exceeds `mean_tariff_cap` are lowered: see `info["cut_tariff"]`.
        `info["cost"]` is then 1, and otherwise 0.

    Observations:
        They are the same in every role and control, and cut off at ±10. Prices are in halves of
        `price_range`'s width. `known` has the same in their own units.

        rounds_left: As a share of `rounds`.
        wholesale_in_t: Less the usual wholesale price.
        petrol_demand_in_t, ev_demand_in_t: Over the mean of `demand_profile`, less 1.
        tariff_m_in_t: The last round's, less the usual tariff.
        price_m_in_t: The last round's, less the middle of `price_range`.
        load_m_in_t: The last round's, over an even share of the usual load, less 1.

    Reward:
        The agent's profit in the round. A CNO's or the cartel's is (price − tariff) × load. From
        the second round on, a CNO's rivals first answer the last round. The DSO's is its sales
        less the costs of energy, generation, unserved load and broken limits, once the CNOs have
        answered its tariffs.

    Start:
        A day's demand and wholesale prices are drawn and announced. Every station posts its
        opening price.

    End:
        The episode terminates after `rounds` steps, and is never truncated. The last `info` has
        the `ledger`, the last round's `mean_price`, `mean_tariff` and `load_kwh`, and the worst
        `traffic_gap`. The DSO's also has `operators_rested` (whether the CNOs' answers converged),
        `least_voltage`, `losses_kwh`, `unserved_kwh` and `relaxation_tight`.
    """

    simulator_type = PricingSimulator


class PricingVectorEnv(NativeVectorEnv[PricingScenario]):
    """Many of `PricingEnv`, whose equilibria are solved in one compiled call."""

    simulator_type = PricingSimulator
