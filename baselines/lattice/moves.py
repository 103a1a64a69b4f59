"""One slot of a battery's dynamic program: its cheapest change of level, at every node at once.

Tables are [level, node], so that the inner loops run over nodes and are vectorised. The kernels
hold no number of their own, and so compute in the precision of their arguments.
"""

import math
from typing import NamedTuple

import numpy as np

from bss_env.core.compiled import kernel

InAndOut = tuple[np.ndarray, np.ndarray]
"""By node: one array for energy that goes into batteries, and one for what comes out."""


class Moves(NamedTuple):
    """Move `m` takes a battery from `level` to `level + m - deepest`."""

    cost: np.ndarray  # [level, move], beside the price of energy. Infinite where it is not allowed.
    energy: np.ndarray  # [level, move], into the battery
    deepest: int


@kernel
def choose_moves(moves: Moves, prices: InAndOut, later: np.ndarray, value: np.ndarray) -> None:
    """Write each level's least cost to go, from that of the `later` level that it leads to."""
    for level in range(len(value)):
        least = value[level]
        for node in range(len(least)):
            least[node] = math.inf
        for move in range(moves.cost.shape[1]):
            cost, energy = moves.cost[level, move], moves.energy[level, move]
            if cost < math.inf:
                price, after = prices[int(energy < 0)], later[level + move - moves.deepest]
                for node in range(len(least)):
                    total = cost + energy * price[node] + after[node]
                    least[node] = total if total < least[node] else least[node]


@kernel
def follow_moves(
    moves: Moves,
    prices: InAndOut,
    later: np.ndarray,
    value: np.ndarray,
    softness: float,
    stock: np.ndarray,
    weights: np.ndarray,
    moved: np.ndarray,
    energies: InAndOut,
) -> None:
    """Share each level's `stock` among the moves that cost less than `softness` above the least.

    Adds the result to `moved`, and the energy in (positive) and out (negative) to `energies`.
    `weights` is scratch space: a row for each move, and one more of zeros.
    """
    zero, n_moves = softness - softness, moves.cost.shape[1]
    share = weights[n_moves]
    for level in range(len(value)):
        least, held, first, end = value[level], stock[level], n_moves, 0
        for move in range(n_moves):
            cost, energy = moves.cost[level, move], moves.energy[level, move]
            if cost < math.inf:
                price, after = prices[int(energy < 0)], later[level + move - moves.deepest]
                weight, used = weights[move], False
                for node in range(len(least)):
                    margin = softness - (cost + energy * price[node] + after[node] - least[node])
                    weight[node] = margin if margin > zero else zero
                    used |= margin > zero
                if used:
                    first, end = min(first, move), move + 1
                    for node in range(len(least)):
                        share[node] += weight[node]
        for node in range(len(least)):
            share[node] = held[node] / share[node]
        for move in range(first, end):
            if moves.cost[level, move] < math.inf:
                energy, weight = moves.energy[level, move], weights[move]
                after, flow = moved[level + move - moves.deepest], energies[int(energy < 0)]
                for node in range(len(least)):
                    batteries = weight[node] * share[node]
                    after[node] += batteries
                    flow[node] += energy * batteries
        for node in range(len(least)):
            share[node] = zero


def move_stock(
    moves: Moves,
    prices: InAndOut,
    later: np.ndarray,
    value: np.ndarray,
    softness: float,
    stock: np.ndarray,
    energies: InAndOut,
) -> np.ndarray:
    """The stock after `follow_moves`."""
    weights = np.zeros((moves.cost.shape[1] + 1, value.shape[1]), value.dtype)
    moved, width = np.zeros(value.shape, value.dtype), value.dtype.type(softness)
    follow_moves(moves, prices, later, value, width, stock, weights, moved, energies)
    return moved
