"""Fits a network to the actions of recorded episodes."""

import dataclasses

import numpy as np

from agents import mlp
from agents.config import TrainingConfig
from agents.imitation.demonstrations import Episode
from agents.network import Network
from agents.optimizers import Adam

_UPDATES = 2000
_BATCH = 256
_RATE = 3e-3
_DECAY = 0.05
_NOISE = 0.2
"""Of the features, in standard deviations. A few days would be learned by heart without it."""
_EDGE = 0.95


def fit_to_demonstrations(
    network: Network, episodes: list[Episode], config: TrainingConfig
) -> Network:
    """A network of the same architecture, fitted to the episodes by least squares."""
    random = config.random("cloning")
    network = dataclasses.replace(network, scale=0 * network.scale).calibrated(config)
    observations = np.concatenate([episode.observations[:-1] for episode in episodes])
    inputs = ((observations - network.mean) * network.scale).clip(-network.clip, network.clip)
    targets = np.concatenate([episode.actions for episode in episodes]).clip(-1, 1)
    if network.head == "tanh":
        targets = targets.clip(-_EDGE, _EDGE)  # A saturated output would learn no more.
    shapes = [matrix.shape for matrix, _ in network.layers]
    weights = np.zeros(sum(rows * (columns + 1) for rows, columns in shapes), dtype=np.float32)
    gradient, adam = np.zeros_like(weights), Adam.like(weights)
    layers, gradients = mlp.views(weights, shapes), mlp.views(gradient, shapes)
    for matrix, _ in layers[:-1]:
        matrix[:] = random.normal(0, matrix.shape[1] ** -0.5, matrix.shape)
    is_tanh, noise = network.activation == "tanh", np.float32(_NOISE) * (network.scale > 0)
    for update in range(_UPDATES):
        rows = random.integers(len(inputs), size=_BATCH)
        noisy = inputs[rows] + noise * random.standard_normal((_BATCH, len(noise)), np.float32)
        values = mlp.forward(layers, is_tanh, noisy)
        upstream = _loss_derivative(values[-1], targets[rows], network.head) / _BATCH
        mlp.backward(layers, is_tanh, values, upstream, gradients)
        weights -= _RATE * (1 - update / _UPDATES) * (adam.step(gradient) + _DECAY * weights)
    return dataclasses.replace(network, layers=layers)


def _loss_derivative(outputs: np.ndarray, targets: np.ndarray, head: str) -> np.ndarray:
    if head == "tanh":
        actions = np.tanh(outputs)
        return (actions - targets) * (1 - actions**2)
    return (outputs - targets) * (outputs.clip(-1, 1) != targets)
