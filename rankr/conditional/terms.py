"""The terms that a response is fitted to: lines, curves and, where they help, products.

Real columns depend on each other nonlinearly, so their residuals are only uncorrelated with the
other columns' lines. Any curvature that the fit left in the response would pass for a signal.
"""

from dataclasses import dataclass, replace

import numpy as np

from rankr._support.linalg import by_columns, standardise, standardised
from rankr._support.memory import require_memory
from rankr._support.threads import blocks, for_each
from rankr._support.types import Array
from rankr.design.design import Design
from rankr.design.response import Response
from rankr.solvers.products import promising_products

CURVES = 4  # for each column with enough values
WIDE = 5000  # columns
_LEAST_VALUES = 8
_SPARE = 240  # columns for products, which would otherwise cost a copy of a wide table


@dataclass(frozen=True)
class Terms:
    """Centred columns, free of the covariates. The design's own columns come first.

    ``owners`` has shape (n_terms, 2): the columns that a term is made of, or −1.
    """

    matrix: Array
    owners: Array
    n_lines: int
    scale: float  # of the curves; under 1, the lasso prefers lines
    room: Array | None = None  # the matrix and spare columns, if it serves a single fit

    @classmethod
    def of(cls, design: Design, curved: float, y: Response | None = None) -> "Terms":
        """Given y, a wide table gets curves only for the columns that y seems to depend on."""
        rows, p, scale = design.all_rows, design.X.shape[1], 0.8 + 0.2 * curved
        bending = np.arange(p) if y is None or p <= WIDE else _promising(design.X, y)
        size = 8.0 * len(rows.X) * (p + 2 * CURVES * len(bending))
        require_memory(
            size, "The table of lines and curves", "Leave out columns without looking at y."
        )
        curves, owner = curves_of(design.X if len(bending) == p else design.X[:, bending])
        curves *= scale
        parts, owners = [rows.X, rows.freed(curves)], [np.arange(p), bending[owner]]
        if design.covariates is not None:
            curves, owner = curves_of(standardised(design.covariates.linear))
            parts, owners = [*parts, rows.freed(curves)], [*owners, np.full(len(owner), -1)]
        owner = np.concatenate(owners)
        if len(bending) == p:
            return cls(_side_by_side(parts), np.c_[owner, owner], p, scale)
        room = _side_by_side([*parts, np.zeros((len(rows.X), _SPARE))])
        return cls(room[:, : len(owner)], np.c_[owner, owner], p, scale, room)

    def as_measured(self, design: Design, column: int) -> Array:
        """A column's line and curves, before the covariates were removed."""
        z = design.X[:, [column]]
        return np.c_[z / design.all_rows.scale[column], self.scale * curves_of(z)[0]]

    def with_products(self, design: Design, e: Array, coef: Array) -> "Terms | None":
        """These terms and the products that best explain e; None if no product clearly does."""
        used = self.owners[(coef != 0) & (self.owners[:, 0] >= 0)]
        pairs = promising_products(design.X, e, used.ravel(), design.all_rows.cluster)
        if not len(pairs):
            return None
        products = standardised(design.X[:, pairs[:, 0]] * design.X[:, pairs[:, 1]])
        products, owners = design.all_rows.freed(products), np.r_[self.owners, pairs]
        if self.room is None or len(owners) > self.room.shape[1]:
            return Terms(_side_by_side([self.matrix, products]), owners, self.n_lines, self.scale)
        self.room[:, len(self.owners) : len(owners)] = products
        return replace(self, matrix=self.room[:, : len(owners)], owners=owners)


def _promising(X: Array, y: Response) -> Array:
    e = y.as_numbers().values
    e = e - e.mean()
    bend = np.einsum("i,ij,ij->j", e, X, X) / np.sqrt(
        np.einsum("ij,ij,ij,ij->j", X, X, X, X) / len(X)
    )
    return np.sort(np.argsort(-np.maximum(np.abs(e @ X), np.abs(bend)))[: WIDE // 5])


def curves_of(X: Array) -> tuple[Array, Array]:
    """For standardised columns, curves of unit variance and the column of each.

    A column's curves are orthogonal to it and to each other, and the smoothest comes first.
    """

    def distinct(block: Array) -> Array:
        return 1 + np.count_nonzero(np.diff(np.sort(block, axis=0), axis=0), axis=0)

    bending = np.flatnonzero(np.concatenate(list(by_columns(distinct, X))) >= _LEAST_VALUES)
    n, curves = len(X), np.empty((len(bending), CURVES, len(X)))

    def fill(at: slice) -> None:
        z = X.T[bending[at]]
        wave, done = np.cos(np.pi * _shares_below(z)), [z - z.mean(axis=1, keepdims=True)]
        for k, curve in enumerate((2 * wave**2, z**2, wave, wave * (4 * wave**2 - 3))):
            curve = curve - curve.mean(axis=1, keepdims=True)
            for before, size in [(each, np.einsum("jn,jn->j", each, curve) / n) for each in done]:
                curve -= size[:, None] * before
            standardise(curve.T)
            curves[at, k] = curve
            done.append(curve)

    for_each(fill, blocks(len(bending), 8 * n, least=1))
    return curves.reshape(-1, n).T, np.repeat(bending, CURVES)


def _shares_below(rows: Array) -> Array:
    """(rank − ½) / n within each row, with the mean for ties. scipy's stable sort is far slower."""
    order, shares = np.argsort(rows, axis=1), np.empty(rows.shape)
    first = np.diff(np.take_along_axis(rows, order, axis=1), axis=1, prepend=-np.inf) != 0
    starts = np.flatnonzero(first)
    sizes = np.diff(starts, append=rows.size)
    middles = np.repeat(starts % rows.shape[1] + sizes / 2, sizes).reshape(rows.shape)
    np.put_along_axis(shares, order, middles / rows.shape[1], axis=1)
    return shares


def _side_by_side(parts: list[Array]) -> Array:
    return np.concatenate([part.T for part in parts]).T
