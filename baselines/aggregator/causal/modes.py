"""A slot's decisions as modes. Each is a short chain of stages, and a stage offers a few moves.

The program then needs some dozens of comparisons for a state, where listing every decision would
take tens of thousands. Money is that of one station.
"""

from typing import NamedTuple

from baselines.aggregator.causal.grid import StoreGrid, usable_piles
from bss_env.aggregator.day import PEAK, VALLEY
from bss_env.aggregator.state import Params


class Move(NamedTuple):
    """A change of state, and what it earns."""

    full: int
    owed: int
    cells: int
    reward: float

    def times(self, count: int) -> "Move":
        return Move(count * self.full, count * self.owed, count * self.cells, count * self.reward)


Mode = list[list[Move]]
"""Each stage makes one of its moves, or none. Within a mode, `owed` changes in one direction."""


def modes_of(params: Params, grid: StoreGrid, price: float, period: int) -> list[Mode]:
    """Between them, they hold a best decision for every state and any values of the next."""
    piles, charge, paid = usable_piles(params), grid.per_charge, params.capacity_price
    in_kwh, out_kwh = grid.cell_kwh / params.efficiency, grid.cell_kwh * params.efficiency
    bought, fed = Move(1, 0, 0, -price * params.pile_kw), Move(1, 0, -charge, 0.0)
    charges = [bought]
    if params.dispatchable and period != PEAK:
        charges.append(Move(1, -1, 0, paid * params.pile_kw))
    all_fed = min(piles, grid.most_out // charge)
    left_cells = grid.most_out - all_fed * charge

    def partly_fed(most: int) -> list[Move]:
        cells = range(1, min(most, charge) + 1)
        return [Move(1, 0, -some, bought.reward + price * some * out_kwh) for some in cells]

    # The store feeds own charges, beside dispatched ones.
    feeding = _repeated([*charges, fed], all_fed - 1)
    if all_fed:
        feeding.append(charges + partly_fed(charge))
    if all_fed < piles:
        feeding += [charges + partly_fed(left_cells), *_repeated(charges, piles - all_fed - 1)]
    modes = [feeding]

    if period != PEAK or not params.dispatchable:  # The store charges.
        fill = Move(0, 0, 1, (paid if params.dispatchable else -price) * in_kwh)
        modes.append(_repeated(charges, piles) + _repeated([fill], grid.most_in))

    if params.dispatchable and period != VALLEY:  # The store exports.
        export = Move(0, 0, -1, paid * out_kwh)
        exporting = _repeated([export], grid.most_out)
        modes.append(_repeated([Move(-1, 1, 0, paid * params.pile_kw)], piles) + exporting)
        if price < paid:  # A kWh earns more on the grid than it saves at a pile.
            modes.append(_repeated([bought], piles) + exporting)
        elif all_fed:  # It exports only what own charges leave of its power.
            shared = _repeated([fed, export.times(charge)], all_fed - 1)
            last = [fed, *(export.times(cells) for cells in range(1, charge + 1))]
            modes.append([*shared, last, *_repeated([export], left_cells)])
    return modes


def _repeated(moves: list[Move], count: int) -> Mode:
    """Stages that make any mix of up to `count` of the moves, in steps that grow geometrically.

    If earlier stages cover `done`, the next may take `size` of a kind: among the kinds and
    standing still, a mix of `done + size` always has `size` of one.
    """
    stages, done = [], 0
    while done < count:
        size = min(done // len(moves) + 1, count - done)
        stages.append([move.times(size) for move in moves])
        done += size
    return stages
