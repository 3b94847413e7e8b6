"""A local linear smoother with the Epanechnikov kernel, on the ranks of u."""

import numpy as np
from scipy import sparse, stats

from rankr._support.types import Array

_POINTS = 100


class Smoother:
    """It makes local fits at up to 100 points and interpolates, so its cost is linear in n.

    Ranks give every window about the same number of rows, however skewed u is.
    """

    def __init__(self, u: Array, bandwidth: float) -> None:
        n, self.bandwidth = len(u), bandwidth
        t = stats.rankdata(u) / n
        points = np.unique(t)
        if len(points) > _POINTS:
            points = np.unique(np.quantile(t, np.linspace(0, 1, _POINTS), method="nearest"))
        distance = t - points[:, None]
        weight = np.maximum(1 - (distance / bandwidth) ** 2, 0)
        weight /= weight.sum(axis=1, keepdims=True)
        centre = np.sum(weight * distance, axis=1, keepdims=True)
        distance -= centre
        spread = np.sum(weight * distance**2, axis=1, keepdims=True)
        self.fits = weight * (1 - centre * distance / (spread + 1e-14))

        position = np.interp(t, points, np.arange(len(points)))
        left, right = np.floor(position).astype(int), np.ceil(position).astype(int)
        shares, rows = np.r_[1 - (position - left), position - left], np.tile(np.arange(n), 2)
        self.spread = sparse.csr_array((shares, (rows, np.r_[left, right])), (n, len(points)))
        self.trace = float(shares @ self.fits[np.r_[left, right], rows])

    def __call__(self, X: Array) -> Array:
        return self.spread @ (self.fits @ X)

    def log_gcv(self, X: Array) -> Array:
        """Return the log of each column's generalised cross-validation error."""
        at_points = self.fits @ X
        cross = (self.spread.T @ self.spread) @ at_points - 2 * (self.spread.T @ X)
        rss = np.einsum("ij,ij->j", X, X) + np.einsum("ij,ij->j", at_points, cross)
        return np.log(rss.clip(1e-12)) - 2 * np.log(max(1 - self.trace / len(X), 1e-6))


def smoother_for(u: Array, X: Array) -> Smoother:
    """Choose one smoother for all standardised columns, by generalised cross-validation.

    A dependence on u that is left in a column would pass for an effect on y. So if some columns
    clearly bend with u, they decide, and their best bandwidth is narrowed by a third.
    """
    n, p = X.shape
    widths = np.geomspace(1, min(max(8 / n, 0.02), 1), 12)
    errors = np.array([Smoother(u, width).log_gcv(X) for width in widths])
    best = errors.mean(axis=1).argmin()
    adequate = n * (errors - errors.min(axis=0)) <= 2 * np.log(p) + 6
    if adequate[0].all():
        return Smoother(u, widths[best])
    best = max(best, errors[:, ~adequate[0]].mean(axis=1).argmin(), adequate.argmax(axis=0).max())
    return Smoother(u, max(widths[best] * 2 / 3, widths[-1]))
