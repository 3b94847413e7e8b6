"""Clustered rows as two sets of uncorrelated ones, each with a covariance of its own."""

from collections.abc import Callable
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from rankr._support.linalg import standardise
from rankr._support.types import Array
from rankr.design.checks import LEAST_ROWS
from rankr.design.design import Design
from rankr.design.rows import Rows


class Stratum(NamedTuple):
    """Standardised rows of some columns, and the linear map from the rows that they came from."""

    name: str
    columns: Array
    Z: Array
    source: "_Source | None"

    def lift(self, values: Array, at: Any = slice(None)) -> Array:
        """Columns like Z[:, at], as a part of the original rows."""
        if self.source is None:
            return values
        return self.source.rows(values * self.source.scale[..., at])


class _Source(NamedTuple):
    scale: Array
    rows: Callable[[Array], Array]


def strata(design: Design, rows: Rows, shuffle: Array) -> list[Stratum]:
    """With no clusters, the rows themselves. Otherwise contrasts within clusters, and the means.

    The contrasts take each cluster's rows in the order of ``shuffle``, a permutation of all rows.
    In their own order, such as before and after, they would have a mean, which is the signal.
    """
    if rows.cluster is None or design.sample.cluster is None:
        return [Stratum("", np.arange(rows.X.shape[1]), rows.X, None)]
    everywhere = cluster_means(design.X, design.sample.cluster)
    between = np.flatnonzero(everywhere.std(axis=0) > 1e-6)
    within = np.flatnonzero((design.X - everywhere[design.sample.cluster]).std(axis=0) > 1e-6)
    found = [_between(rows.X, rows.cluster, between)] if len(between) else []
    if len(within) and len(design.X) - len(everywhere) >= 2 * LEAST_ROWS:
        found.append(_within(rows.X, _Helmert(rows.cluster, shuffle), within))
    return found


def described(strata: list[Stratum], models: list[str]) -> str:
    """The covariance model of each stratum, in one phrase."""
    pairs = zip(strata, models, strict=True)
    return "; ".join(f"{each.name}, {model}".removeprefix(", ") for each, model in pairs)


def cluster_means(X: Array, cluster: Array) -> Array:
    shares = 1 / np.bincount(cluster)[cluster]
    return sparse.csr_array((shares, (cluster, np.arange(len(cluster))))) @ X


def _between(X: Array, cluster: Array, columns: Array) -> Stratum:
    """A small cluster's mean is noisier than a large one's, and is scaled down to match."""
    sizes, means = np.bincount(cluster)[:, None], cluster_means(X[:, columns], cluster)
    noise = np.sum((X[:, columns] - means[cluster]) ** 2, axis=0) / max(len(X) - len(sizes), 1)
    spread = np.sqrt((means.var(axis=0) - noise * np.mean(1 / sizes)).clip(1e-12) + noise / sizes)
    Z = np.asfortranarray(means / spread)
    spread *= standardise(Z)[1]
    return Stratum("between clusters", columns, Z, _Source(spread, itemgetter(cluster)))


def _within(X: Array, helmert: "_Helmert", columns: Array) -> Stratum:
    Z = np.asfortranarray(helmert.contrasts(X[:, columns]))
    return Stratum("within clusters", columns, Z, _Source(standardise(Z)[1], helmert.rows))


class _Helmert:
    """Orthonormal contrasts: each row against the mean of the earlier ones in its cluster."""

    def __init__(self, cluster: Array, shuffle: Array) -> None:
        self.order = shuffle[np.argsort(cluster[shuffle], kind="stable")]
        sizes = np.bincount(cluster)
        self.start = np.repeat(np.cumsum(sizes) - sizes, sizes)
        self.last = self.start + np.repeat(sizes, sizes) - 1
        self.k = (np.arange(len(cluster)) - self.start)[:, None]
        self.later, self.norm = self.k[:, 0] > 0, np.sqrt(self.k * (self.k + 1)).clip(1)

    def contrasts(self, X: Array) -> Array:
        earlier = np.cumsum(X := X[self.order], axis=0) - X
        return ((self.k * X - earlier + earlier[self.start]) / self.norm)[self.later]

    def rows(self, contrasts: Array) -> Array:
        parts = np.zeros((len(self.k), contrasts.shape[1]))
        parts[self.later] = contrasts / self.norm[self.later]
        total = np.cumsum(parts, axis=0)
        return (self.k * parts - total[self.last] + total)[np.argsort(self.order)]
