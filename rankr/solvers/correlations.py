"""Compute correlations among many columns without forming a p × p matrix."""

import numpy as np

from rankr._support.linalg import column_squares
from rankr._support.threads import blocks, for_each
from rankr._support.types import Array
from rankr.solvers.graph import nearest_columns
from rankr.solvers.jit import bare_kernel

_MOST_COMPARED = 20_000  # columns whose every pair is worth an exact product
_FEW_ROWS = 200  # with so few, an exact product is as quick as a comparison of signs


class Correlations:
    """Correlate the columns of Z, adjusted for the orthonormal ``basis``, without copying Z.

    Attributes
    ----------
    loadings : array of shape (rank, p)
        Each column's coordinates in the basis.
    squares : array of shape (p,)
        Each column's residual sum of squares given the basis, but no less than ``least``.
    """

    def __init__(self, Z: Array, basis: Array | None = None, least: float = 1e-300) -> None:
        self.Z = Z = np.asfortranarray(Z)
        self.basis = Z[:, :0] if basis is None else basis
        self.loadings = (Z.T @ self.basis).T
        self.squares = (column_squares(Z) - column_squares(self.loadings)).clip(least)

    def between(self, first: Array, others: Array) -> Array:
        """Correlate each column in ``first`` with those in its row of ``others``; −1 gives 0."""
        found, size = np.zeros(others.shape), np.sqrt(self.squares)

        def add(at: slice) -> None:
            _add_products(self.Z.T, first[at], others[at], 1.0, found[at])
            if len(self.loadings):
                _add_products(self.loadings.T, first[at], others[at], -1.0, found[at])
            found[at] /= size[first[at], None] * size[others[at]]

        for_each(add, blocks(len(first), len(self.Z)))
        return found

    def nearest(self, count: int, least: float) -> tuple[Array, Array]:
        """Find neighbours as ``nearest_columns`` does. A very wide table may miss weak ones."""
        n, p = self.Z.shape
        if p > _MOST_COMPARED and n > _FEW_ROWS:
            from rankr.solvers.sketch import likely_neighbours  # which loads numba

            return self.among(likely_neighbours(self.Z, self.basis, count, least), least)
        unit = np.empty((n, p), dtype="f", order="F")
        for at in blocks(p, n, 256):
            residuals = self.Z[:, at] - (self.loadings.T[at] @ self.basis.T).T
            unit[:, at] = residuals / np.sqrt(self.squares[at])
        return nearest_columns(unit, count, least)

    def among(self, candidates: Array, least: float) -> tuple[Array, Array]:
        """Find neighbours among the pairs of a column and an earlier one of its candidates."""
        own = np.arange(len(candidates))
        size = np.abs(self.between(own, np.where(candidates < own[:, None], candidates, -1)))
        later, slot = np.nonzero(size > least)
        earlier, size = candidates[later, slot], np.tile(size[later, slot], 2)
        column, other = np.r_[later, earlier], np.r_[earlier, later]
        order = np.argsort(column - size / 2, kind="stable")  # by column, the strongest first
        column, other, size = column[order], other[order], size[order]
        slot = np.arange(len(column)) - np.searchsorted(column, own)[column]
        kept = slot < candidates.shape[1]
        near, strength = np.full(candidates.shape, -1), np.full(candidates.shape, least)
        near[column[kept], slot[kept]], strength[column[kept], slot[kept]] = other[kept], size[kept]
        return near, strength


@bare_kernel
def _add_products(rows: Array, first: Array, others: Array, sign: float, out: Array) -> None:
    for k in range(len(first)):
        for c in range(others.shape[1]):
            a, b, total = first[k], others[k, c], 0.0
            if b >= 0:
                for i in range(rows.shape[1]):
                    total += rows[a, i] * rows[b, i]
                out[k, c] += sign * total
