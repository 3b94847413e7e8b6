"""Responses with known causes: the shape of the truth, and the kind of noise."""

import numpy as np
from scipy import stats


def linear(Z: np.ndarray, size: float, rng: np.random.Generator) -> np.ndarray:
    return Z @ rng.choice([-size, size], Z.shape[1])


def curved(Z: np.ndarray, size: float, rng: np.random.Generator) -> np.ndarray:
    return stats.zscore(np.cos(1.5 * Z) + np.tanh(2 * Z) / 2).sum(axis=1) / 2


def parabolas(Z: np.ndarray, size: float, rng: np.random.Generator) -> np.ndarray:
    return linear(stats.zscore(Z + Z**2), 0.5, rng)


def products(Z: np.ndarray, size: float, rng: np.random.Generator) -> np.ndarray:
    return linear(stats.zscore(Z[:, 0::2] * Z[:, 1::2]), 0.5, rng)


def interacting(Z: np.ndarray, size: float, rng: np.random.Generator) -> np.ndarray:
    return linear(Z, size, rng) + products(Z, size, rng)


def gaussian(mean: np.ndarray, X: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    return mean + rng.standard_normal(len(X))


def heavy(mean: np.ndarray, X: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    return mean + rng.standard_t(3, len(X)) / np.sqrt(3)


def uneven(mean: np.ndarray, X: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """The noise grows with the signal or, if there is none, with the size of the row."""
    driver = mean if mean.any() else np.mean(X**2, axis=1)
    spread = 0.3 + np.abs(stats.zscore(driver))
    return mean + spread / np.sqrt(np.mean(spread**2)) * rng.standard_normal(len(X))


def skewed(mean: np.ndarray, X: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    return np.exp(gaussian(mean, X, rng))


def binary(mean: np.ndarray, X: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """About one row in four is a case."""
    return 1.0 * (2 * mean + rng.logistic(size=len(X)) > 1.3)


TRUTHS = {f.__name__: f for f in (linear, curved, parabolas, products, interacting)}
NOISES = {f.__name__: f for f in (gaussian, heavy, uneven, skewed, binary)}
