"""Rows as sets of uncorrelated ones, each with its covariance (specification, "The model of X")."""

from collections.abc import Callable
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np

from rankr._support.linalg import standardise
from rankr._support.seed import Stream, stream
from rankr._support.types import Array
from rankr.design.checks import LEAST_ROWS
from rankr.design.design import Design
from rankr.design.folds import FIXED_SEED
from rankr.design.rows import Rows
from rankr.row_design import group_means

_FLAT = 1e-6  # a standard deviation, of what was a standardised column


class Component(NamedTuple):
    """A component is standardised rows of some columns, with the map back to the data's rows."""

    name: str
    columns: Array
    Z: Array
    source: "_Source | None"

    def lift(self, values: Array, at: Any = slice(None)) -> Array:
        """Map columns like Z[:, at] back to the original rows."""
        if self.source is None:
            return values
        return self.source.rows(values * self.source.scale[..., at])

    @property
    def fittable(self) -> Array:
        """Return Z with noise in any constant column, as a rare one can be in half the rows."""
        is_flat = ~self.Z.any(axis=0)
        if not is_flat.any():
            return self.Z
        Z = self.Z.copy(order="F")
        rng = stream(FIXED_SEED, Stream.CONSTANT_COLUMNS)
        Z[:, is_flat] = rng.standard_normal((len(Z), is_flat.sum()))
        return Z


class _Source(NamedTuple):
    scale: Array
    rows: Callable[[Array], Array]


def components(design: Design, rows: Rows, shuffle: Array) -> list[Component]:
    """Return ``rows.modelled`` itself, its contrasts within matched sets, or its clusters' means
    and the contrasts within them.

    The contrasts take each cluster's rows in the order of ``shuffle``, a permutation of all rows.
    In their own order, such as before and after, they would have a mean, which is the signal.
    """
    X = rows.modelled.X
    every = np.arange(X.shape[1])
    if rows.design.sets is not None:
        return [_within("within matched sets", X, _Helmert(rows.design.sets, shuffle), every)]
    if rows.design.cluster is None or design.sample.rows.cluster is None:
        return [Component("", every, X, None)]
    means = group_means(design.X, design.sample.rows.cluster)
    between = np.flatnonzero(means.std(axis=0) > _FLAT)
    within = np.flatnonzero((design.X - means[design.sample.rows.cluster]).std(axis=0) > _FLAT)
    found = [_between(X, rows.design.cluster, between)] if len(between) else []
    if len(within) and len(design.X) - len(means) >= 2 * LEAST_ROWS:
        found.append(_within("within clusters", X, _Helmert(rows.design.cluster, shuffle), within))
    return found


def described(parts: list[Component], models: list[str]) -> str:
    """Name the covariance model of each component, in one phrase."""
    pairs = zip(parts, models, strict=True)
    return "; ".join(f"{each.name}, {model}".removeprefix(", ") for each, model in pairs)


def _between(X: Array, cluster: Array, columns: Array) -> Component:
    """Return the clusters' means. A small cluster's is noisier, and is scaled down to match."""
    sizes = np.bincount(cluster)[:, None]
    means = group_means(X[:, columns], cluster)
    noise = np.sum((X[:, columns] - means[cluster]) ** 2, axis=0) / max(len(X) - len(sizes), 1)
    spread = np.sqrt((means.var(axis=0) - noise * np.mean(1 / sizes)).clip(1e-12) + noise / sizes)
    Z = np.asfortranarray(means / spread)
    spread *= standardise(Z)[1]
    return Component("between clusters", columns, Z, _Source(spread, itemgetter(cluster)))


def _within(name: str, X: Array, helmert: "_Helmert", columns: Array) -> Component:
    Z = np.asfortranarray(helmert.contrasts(X[:, columns]))
    return Component(name, columns, Z, _Source(standardise(Z)[1], helmert.rows))


class _Helmert:
    """These orthonormal contrasts set each row against the earlier ones in its cluster."""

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
