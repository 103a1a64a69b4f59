"""The exact distribution of a slot's customers, given how many have come before.

The generator draws the day's total, and then each customer's slot independently. So the count so
far is all that the past says about the future.
"""

import math

import numpy as np
from scipy import special


def total_probabilities(mean: float, log_std: float, most_deviations: float) -> np.ndarray:
    """By total, for ⌊X + U⌋ with U uniform and X log-normal, cut off at `most_deviations`.

    P(total ≥ k) = E(X − k + 1)⁺ − E(X − k)⁺, and each of those has a closed form.
    """
    most = mean * math.exp(log_std * most_deviations - log_std**2 / 2)
    totals = np.arange(math.ceil(most) + 1)
    if log_std == 0 or mean == 0:
        return np.maximum(1 - np.abs(totals - mean), 0)

    def excess(over: np.ndarray) -> np.ndarray:
        z = np.log(np.maximum(over, 1e-300) / mean) / log_std + log_std / 2
        return mean * special.ndtr(log_std - z) - over * special.ndtr(-z)

    capped = excess(np.minimum(np.append(totals, most), most))
    return np.maximum(-np.diff(np.append(1.0, -np.diff(capped)), append=0.0), 0)[: len(totals)]


def arrival_probabilities(totals: np.ndarray, share_before: np.ndarray) -> list[np.ndarray]:
    """For each slot, P(n come in it | c have come) as [c, n]. An impossible c has a row of zeros.

    With a share q of customers in the slot, that is qⁿ / n! × H′(c + n) / H(c). H(c) is the sum
    over totals k of P(k) k! / (k − c)! × rᵏ⁻ᶜ, where r is the share from the slot on, or for H′
    after it.
    """
    counts = np.arange(len(totals))
    log_factorial, sums = special.gammaln(counts + 1), counts[:, None] + counts
    with np.errstate(divide="ignore"):
        log_weights = np.append(np.log(totals) + log_factorial, np.full(len(totals), -np.inf))
    edges = np.concatenate([[0.0], share_before[1:-1].clip(0, 1), [1.0]])
    backwards = []
    for share in np.diff(edges)[::-1]:
        terms = special.xlogy(counts, share) - log_factorial + log_weights[sums]
        largest = np.maximum(terms.max(axis=1), -1e300)
        weights = np.exp(terms - largest[:, None])
        row_sums = weights.sum(axis=1)
        with np.errstate(divide="ignore"):
            log_weights[: len(totals)] = largest + np.log(row_sums)
        backwards.append(weights / np.maximum(row_sums, 1)[:, None])
    return backwards[::-1]
