import numpy as np
import pytest

from agents import mlp


def test_the_compiled_tanh_is_within_3e_7():
    values = np.linspace(-30, 30, 100_000, dtype=np.float32)[:, None]
    identity = np.ones((1, 1), np.float32), np.zeros(1, np.float32)
    output = mlp.forward([identity, identity], True, values)[-1]
    assert np.abs(output - np.tanh(values.astype(float))).max() < 3e-7


@pytest.mark.parametrize("is_tanh", [True, False])
def test_the_gradient_is_that_of_finite_differences(is_tanh):
    random, shapes = np.random.default_rng(0), [(3, 2), (1, 3)]
    weights, inputs = (random.normal(size=size).astype(np.float32) for size in (13, (5, 2)))

    def forward(flat):
        return mlp.forward(mlp.views(flat, shapes), is_tanh, inputs)

    gradient, ones = np.zeros_like(weights), np.ones((5, 1), np.float32)
    layers = mlp.views(weights, shapes)
    mlp.backward(layers, is_tanh, forward(weights), ones, mlp.views(gradient, shapes))
    steps = np.eye(13, dtype=np.float32) * 1e-3
    changes = [(forward(weights + one)[-1] - forward(weights - one)[-1]).sum() for one in steps]
    assert gradient == pytest.approx(np.array(changes) / 2e-3, abs=0.01)
