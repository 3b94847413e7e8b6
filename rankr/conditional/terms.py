"""The terms that a response is fitted to: lines, curves and, where they help, products.

Real columns depend on each other nonlinearly, so their residuals are only uncorrelated with the
other columns' lines. Any curvature that the fit left in the response would pass for a signal.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import stats

from rankr._support.linalg import standardise, standardised
from rankr._support.memory import require_memory
from rankr._support.types import Array
from rankr.design.design import Design
from rankr.design.response import Response
from rankr.solvers.products import promising_products

CURVES = 4  # for each column with enough values
WIDE = 5000  # columns
_LEAST_VALUES = 8
_BLOCK = 2**20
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
        blocks, owners = [rows.X, rows.freed(curves)], [np.arange(p), bending[owner]]
        if design.covariates is not None:
            curves, owner = curves_of(standardised(design.covariates.linear))
            blocks, owners = [*blocks, rows.freed(curves)], [*owners, np.full(len(owner), -1)]
        owner = np.concatenate(owners)
        if len(bending) == p:
            return cls(_side_by_side(blocks), np.c_[owner, owner], p, scale)
        room = _side_by_side([*blocks, np.zeros((len(rows.X), _SPARE))])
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
    n, blocks, owners = len(X), [], []
    for block in np.array_split(np.arange(X.shape[1]), max(-(-X.size // _BLOCK), 1)):
        distinct = 1 + np.count_nonzero(np.diff(np.sort(X[:, block], axis=0), axis=0), axis=0)
        block = block[distinct >= _LEAST_VALUES]
        z = X.T[block]
        turn = np.pi * (stats.rankdata(z, axis=1) - 0.5) / n
        basis = np.stack([z, np.cos(2 * turn), z**2, np.cos(turn), np.cos(3 * turn)], axis=1)
        basis -= basis.mean(axis=2, keepdims=True)
        for k in range(1, basis.shape[1]):
            term, before = basis[:, k], basis[:, :k]
            term -= np.einsum("jk,jkn->jn", np.einsum("jkn,jn->jk", before, term) / n, before)
            standardise(term.T)
        blocks.append(basis[:, 1:].reshape(-1, n).T)
        owners.append(np.repeat(block, basis.shape[1] - 1))
    return _side_by_side(blocks), np.concatenate(owners)


def _side_by_side(blocks: list[Array]) -> Array:
    return np.concatenate([block.T for block in blocks]).T
