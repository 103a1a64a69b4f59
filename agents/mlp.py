"""A small network and its gradient, in NumPy and compiled code, whose calls cost little."""

from collections.abc import Sequence

import numpy as np

from bss_env.core.compiled import FixedCall, inner, kernel

Layers = Sequence[tuple[np.ndarray, np.ndarray]]
"""Each layer's matrix, [output, input], and bias. All arrays here are contiguous float32."""

_f = np.float32


@inner
def _tanh(value: np.float32) -> np.float32:
    """Within 3e-7. Unlike the library's, it compiles to vector instructions.

    Lambert's continued fraction gives p / q = tanh(value / 2), which is then doubled.
    """
    half = value * _f(0.5)
    half = _f(4.5) if half > _f(4.5) else _f(-4.5) if half < _f(-4.5) else half
    square = half * half
    p = half * (_f(135135) + square * (_f(17325) + square * (_f(378) + square)))
    q = _f(135135) + square * (_f(62370) + square * (_f(3150) + square * _f(28)))
    return _f(2) * p * q / (p * p + q * q)


@kernel
def _activate(values: np.ndarray, bias: np.ndarray, is_tanh: bool) -> None:
    for network, row in np.ndindex(values.shape[:2]):
        for unit in range(values.shape[2]):
            values[network, row, unit] += bias[network, unit]
    flat = values.flat
    for at in range(values.size):
        flat[at] = _tanh(flat[at]) if is_tanh else _f(0) if flat[at] < 0 else flat[at]


@kernel
def _backward_activation(upstream: np.ndarray, activated: np.ndarray, is_tanh: bool) -> None:
    derivatives, values = upstream.flat, activated.flat
    for at in range(upstream.size):
        derivatives[at] *= _f(1) - values[at] * values[at] if is_tanh else _f(values[at] > 0)


activate = FixedCall(_activate)
"""Adds biases to values, [network, row, unit], and applies tanh or else ReLU, in place."""
_call_backward_activation = FixedCall(_backward_activation)


def views(flat: np.ndarray, shapes: Sequence[tuple[int, ...]]) -> Layers:
    """Layers with matrices of these shapes, which lie one after another in `flat`."""
    layers = []
    for rows, columns in shapes:
        size = rows * columns
        layers.append((flat[:size].reshape(rows, columns), flat[size : size + rows]))
        flat = flat[size + rows :]
    return layers


def forward(layers: Layers, is_tanh: bool, inputs: np.ndarray) -> list[np.ndarray]:
    """Each layer's input, and then the output. The hidden layers are tanh, or else ReLU."""
    values = [inputs]
    for matrix, bias in layers[:-1]:
        values.append(values[-1].dot(matrix.T))
        activate(values[-1][None], bias[None], is_tanh)
    matrix, bias = layers[-1]
    return [*values, values[-1].dot(matrix.T) + bias]


def backward(
    layers: Layers, is_tanh: bool, values: list[np.ndarray], upstream: np.ndarray, gradient: Layers
) -> None:
    """Fill `gradient`, from what `forward` gave and the loss's derivative in each output."""
    ones = np.ones(len(upstream), dtype=np.float32)
    for layer in reversed(range(len(layers))):
        upstream.T.dot(values[layer], out=gradient[layer][0])
        ones.dot(upstream, out=gradient[layer][1])
        if layer:
            upstream = upstream.dot(layers[layer][0])
            _call_backward_activation(upstream, values[layer], is_tanh)
