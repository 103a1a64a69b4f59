"""The income from swaps, as each method counts it (Zhang et al., eqs. 6a and 10–15)."""

from typing import NamedTuple

import numpy as np
import pulp

from baselines.aggregator.program import Program
from baselines.milp import Term, value_of
from bss_env.aggregator.generator import Forecast

_NEGLIGIBLE = 1e-9
_RARE = 0.01  # The tail beyond this probability is one straight line, to keep the MILP small.


class DemandSpace(NamedTuple):
    """The scenarios of one slot's demand."""

    swaps: np.ndarray
    probabilities: np.ndarray


def demand_spaces(expected: Forecast, n_scenarios: int) -> list[DemandSpace]:
    """Each slot's outcomes in up to `n_scenarios` groups, each at its own mean.

    The groups divide the mean ± 2.5 deviations evenly, and the outer two take in the tails.
    """
    edges = np.linspace(-2.5, 2.5, n_scenarios + 1)[1:-1]
    spaces = []
    for mean, deviation, counts, probabilities in zip(
        expected.mean, expected.deviation, *expected.outcomes, strict=True
    ):
        group = np.searchsorted(mean + deviation * edges, counts)
        probability, swaps = (
            np.bincount(group, probabilities),
            np.bincount(group, probabilities * counts),
        )
        possible = probability > _NEGLIGIBLE
        spaces.append(
            DemandSpace(
                swaps[possible] / probability[possible],
                probability[possible] / probability[possible].sum(),
            )
        )
    return spaces


def earn_served(program: Program) -> None:
    """The fees of the demand that the stock advances on (eq. 6a)."""
    program.earn(program.params.swap_fee * pulp.lpSum(program.served.values()))


def served_fees(program: Program) -> float:
    """What `earn_served` counts for a solved program."""
    return program.params.swap_fee * sum(map(value_of, program.served.values()))


def earn_worst_case(program: Program, spaces: list[DemandSpace], box: float) -> None:
    """The least expected fees over the box of probabilities, by its dual (eqs. 10–15)."""
    model, fee = program.model, program.params.swap_fee
    for slot in program.slots:
        level = model.amount(f"lambda1_{slot}", None)
        for number, (swaps, probability) in enumerate(np.column_stack(spaces[slot]).tolist()):
            served = _served_if(program, slot, number, swaps)
            at_top = model.amount(f"lambda2_{slot}_{number}", None, 0)
            at_bottom = model.amount(f"lambda3_{slot}_{number}")
            model.require(level + at_top + at_bottom == fee * served)
            rise, fall = min(box, 1 - probability), min(box, probability)
            program.earn(probability * fee * served + rise * at_top - fall * at_bottom)


def worst_case_fees(program: Program, spaces: list[DemandSpace], box: float) -> float:
    """What `earn_worst_case` would count for a solved program's stock, without its model.

    Each level keeps the least probability that the box allows, and the rest goes to the lowest.
    """
    served = 0.0
    for slot in program.slots:
        swaps, probabilities = spaces[slot]
        least = np.maximum(probabilities - box, 0)
        room = np.minimum(probabilities + box, 1) - least
        more = np.clip(1 - least.sum() - (np.cumsum(room) - room), 0, room)
        served += (least + more) @ np.minimum(swaps, value_of(program.available[slot]))
    return program.params.swap_fee * served


def _served_if(program: Program, slot: int, number: int, swaps: float) -> Term:
    """Eq. 10. More served never lowers the worst case, so its minimum needs no switch."""
    model, available = program.model, program.available[slot]
    served = model.amount(f"served_{slot}_if_{number}", 0, swaps)
    model.require(served <= available)
    model.require(served <= program.most_served(slot, swaps))
    # The stock is whole, so the LP may not stop at a scenario's fraction of a battery.
    whole, fraction = divmod(swaps, 1)
    if fraction > _NEGLIGIBLE:
        model.require(served <= whole + fraction * (available - whole))
    return served


def pay_for_expected_losses(program: Program, expected: Forecast, per_swap: float) -> None:
    """Each slot's expected lost swaps, which are convex in its stock, over all outcomes.

    Slow piles cannot answer the demand of the slots just before, so the stock must cover their
    spread too: those of a discharge and the charge after it.
    """
    slots, lag = np.arange(len(expected.mean)), 2 * program.params.charge_slots - 2
    first = np.minimum(np.maximum(slots - lag, program.slots.start), slots)
    window = (first[:, None] <= slots) & (slots <= slots[:, None])
    counts, probabilities = Forecast(
        window @ expected.mean, np.sqrt(window @ expected.deviation**2)
    ).outcomes
    for slot in program.slots:
        lost = program.model.amount(f"lost_{slot}")
        stock = program.available[slot] + int(expected.nominal[first[slot] : slot].sum())
        tail_probability = np.cumsum(probabilities[slot, ::-1])[::-1]
        tail_swaps = np.cumsum((probabilities * counts)[slot, ::-1])[::-1]
        for probability, swaps in zip(tail_probability.tolist(), tail_swaps.tolist(), strict=True):
            if probability > _RARE:
                program.model.require(lost >= swaps - probability * stock)
        program.earn(-per_swap * lost)
