"""Optimisers in NumPy, for the learners that need no torch."""

import dataclasses
from typing import Self

import numpy as np

_FIRST_RATE, _SECOND_RATE = 0.1, 0.01  # 1 − β₁ and 1 − β₂
_EARLY_STEPS, _STEPS_OF_A_BASIS = 20, 40


@dataclasses.dataclass
class Adam:
    """Kingma and Ba's (2015) steps for one array."""

    first_moment: np.ndarray
    second_moment: np.ndarray
    count: int = 0

    @classmethod
    def like(cls, weights: np.ndarray) -> Self:
        return cls(np.zeros_like(weights), np.zeros_like(weights))

    def step(self, gradient: np.ndarray) -> np.ndarray:
        """Along the gradient, and about 1 in each weight whose gradient is steady."""
        self.count += 1
        self.first_moment += _FIRST_RATE * (gradient - self.first_moment)
        self.second_moment += _SECOND_RATE * (gradient * gradient - self.second_moment)
        root = np.sqrt(self.second_moment / (1 - (1 - _SECOND_RATE) ** self.count))
        return self.first_moment / (1 - (1 - _FIRST_RATE) ** self.count) / (root + 1e-8)


@dataclasses.dataclass
class Soap:
    """Adam for one matrix, along the principal axes of its gradients (Vyas et al., 2024).

    Features such as the prices of neighbouring hours move together, and what matters is their
    small differences. Adam alone is slow to find those.
    """

    adam: Adam
    covariances: list[np.ndarray]  # Of the gradient's rows, and of its columns
    bases: list[np.ndarray]  # Their eigenvectors

    @classmethod
    def like(cls, matrix: np.ndarray) -> Self:
        bases = [np.eye(size, dtype=matrix.dtype) for size in matrix.shape]
        return cls(Adam.like(matrix), [0 * basis for basis in bases], bases)

    def step(self, gradient: np.ndarray) -> np.ndarray:
        """As `Adam.step`."""
        for covariance, side in zip(self.covariances, (gradient, gradient.T), strict=True):
            covariance += _SECOND_RATE * (side @ side.T - covariance)
        if self.adam.count < _EARLY_STEPS or self.adam.count % _STEPS_OF_A_BASIS == 0:
            self._turn()
        left, right = self.bases
        return left @ self.adam.step(left.T @ gradient @ right) @ right.T

    def _turn(self) -> None:
        """Find the axes again, and carry Adam's moments over to them."""
        if not all(np.isfinite(covariance).all() for covariance in self.covariances):
            return  # The weights overflow too, which the run reports.
        bases = [np.linalg.eigh(covariance)[1] for covariance in self.covariances]
        left, right = (new.T @ old for new, old in zip(bases, self.bases, strict=True))
        self.adam.first_moment = left @ self.adam.first_moment @ right.T
        self.adam.second_moment = left**2 @ self.adam.second_moment @ right.T**2
        self.bases = bases
