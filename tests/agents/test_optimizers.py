import numpy as np

from agents.optimizers import Adam, Soap


def test_soap_solves_a_problem_of_correlated_features_that_stalls_adam():
    random = np.random.default_rng(0)
    features = random.normal(size=(200, 1)) + 0.01 * random.normal(size=(200, 6))
    wanted = random.normal(size=(2, 6))

    def error_after(kind):
        weights = np.zeros((2, 6))
        optimizer = kind.like(weights)
        for step in range(300):
            gradient = (features @ (wanted - weights).T).T @ features
            weights += 0.05 * (1 - step / 300) * optimizer.step(gradient)
        return np.abs(weights - wanted).max()

    assert error_after(Soap) < 0.01 < 0.5 < error_after(Adam)
