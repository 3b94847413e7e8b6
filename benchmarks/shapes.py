"""Curves that none of rankr's bases fits exactly. Each is drawn afresh, for a standardised x."""

from functools import partial

import numpy as np
from scipy import stats

Random = np.random.Generator
_WAVES = 100  # random Fourier features, which stand in for a Gaussian process


def gaussian_process(x: np.ndarray, rng: Random, length_scale: float) -> np.ndarray:
    """x has a row for each point, and a column for each coordinate if there are several."""
    points = x.reshape(len(x), -1)
    frequencies = rng.normal(0, 1 / length_scale, (points.shape[1], _WAVES))
    return np.cos(points @ frequencies + rng.uniform(0, 2 * np.pi, _WAVES)).sum(axis=1)


def step(x: np.ndarray, rng: Random) -> np.ndarray:
    return 1.0 * (x > min(np.quantile(x, rng.uniform(0.2, 0.8)), x.max() - 1e-9))


def saturating(x: np.ndarray, rng: Random) -> np.ndarray:
    return np.tanh(rng.uniform(2, 6) * (x - np.quantile(x, rng.uniform(0.2, 0.8))))


def peak(x: np.ndarray, rng: Random) -> np.ndarray:
    return np.exp(-0.5 * ((x - rng.choice(x)) / rng.uniform(0.1, 0.3)) ** 2)


def seasons(x: np.ndarray, rng: Random) -> np.ndarray:
    """The range of x holds three to eight years."""
    years = rng.uniform(3, 8) * (x - x.min()) / (np.ptp(x) or 1)
    return np.cos(2 * np.pi * (years + rng.random()))


SHAPES = {
    "smooth": partial(gaussian_process, length_scale=1.0),
    "wiggly": partial(gaussian_process, length_scale=0.4),
    "rough": partial(gaussian_process, length_scale=0.15),
    "steps": step,
    "saturating": saturating,
    "peaks": peak,
    "seasons": seasons,
}


def curve(shape: str, x: np.ndarray, rng: Random) -> np.ndarray:
    """Draw a curve of this shape, with mean 0 and variance 1 over the rows."""
    values = SHAPES[shape](x, rng)
    return stats.zscore(values) if np.ptp(values) > 1e-9 else np.zeros(len(values))
