"""Reduce a symmetric matrix A to block tridiagonal form, B = QᵀAQ (Bischof, Lang and Sun 2000).

That takes a quarter of the time of an eigendecomposition, as all of its work is in products of
matrices. I + sB can then be factored in milliseconds, for any s.
"""

import numpy as np
from scipy import linalg
from scipy.linalg import blas, lapack
from scipy.sparse.linalg import LinearOperator, eigsh

from rankr._support.types import Array

BLOCK = 64
_EIGENVALUE_PRECISION = 1e-7


class BlockTridiagonal:
    """Vectors are rows. Their coordinates under Q are padded with zeros to whole blocks.

    Attributes
    ----------
    diagonal, below : arrays of shape (n_blocks, BLOCK, BLOCK)
        The blocks of B on its diagonal, and the one to the left of each, which starts with 0.
    """

    def __init__(self, matrix: Array) -> None:
        self._order, n_blocks = len(matrix), -(-len(matrix) // BLOCK)
        self.size = n_blocks * BLOCK
        self.diagonal, self.below = np.zeros((2, n_blocks, BLOCK, BLOCK))
        self._reflectors = np.zeros((self.size - BLOCK,) * 2, matrix.dtype, order="F")
        self._triangles = np.zeros((BLOCK, self.size - BLOCK), matrix.dtype, order="F")
        left = np.pad(matrix, (0, self.size - self._order)).T
        for k in range(n_blocks):
            self.diagonal[k] = np.tril(left[:BLOCK, :BLOCK]) + np.tril(left[:BLOCK, :BLOCK], -1).T
            if k + 1 < n_blocks:
                left = self._reflected(left, k)

    def _reflected(self, left: Array, k: int) -> Array:
        """Clear the first columns of what is left, and return the lower triangle of the rest."""
        symm, syr2k = blas.get_blas_funcs(("symm", "syr2k"), [left])
        panel, T, _ = lapack.get_lapack_funcs("geqrt", [left])(BLOCK, left[BLOCK:, :BLOCK])
        self.below[k + 1] = np.triu(panel[:BLOCK])
        own = slice(k * BLOCK, (k + 1) * BLOCK)
        self._reflectors[own.start :, own], self._triangles[:, own] = panel, T
        # The reflections are I − VTVᵀ, and change the rest by VWᵀ + WVᵀ.
        V = np.tril(panel, -1)
        np.fill_diagonal(V, 1)
        rest = np.asfortranarray(left[BLOCK:, BLOCK:])
        W = symm(1, rest, V @ T, lower=True)
        W -= V @ (T.T @ (V.T @ W)) / 2
        return syr2k(-1, V, W, 1, rest, lower=True, overwrite_c=True)

    def rotated(self, rows: Array) -> Array:
        return self._times_q(np.pad(rows, [(0, 0), (0, self.size - self._order)]), "T")

    def restored(self, coordinates: Array) -> Array:
        return self._times_q(coordinates, "N")[:, : self._order]

    def _times_q(self, rows: Array, transposed: str) -> Array:
        rows = rows.astype(self._reflectors.dtype)
        if self._reflectors.size and len(rows):
            gemqrt = lapack.get_lapack_funcs("gemqrt", [self._reflectors])
            columns = np.asfortranarray(rows[:, BLOCK:].T)
            columns = gemqrt(self._reflectors, self._triangles, columns, "L", transposed, True)[0]
            rows[:, BLOCK:] = columns.T
        return rows

    def leading(self, count: int) -> tuple[Array, Array]:
        """Return the largest eigenvalues of B in descending order, and their vectors."""

        def times(vector: Array) -> Array:
            blocks = vector.reshape(-1, BLOCK, 1)
            product = self.diagonal @ blocks
            product[1:] += self.below[1:] @ blocks[:-1]
            product[:-1] += self.below[1:].swapaxes(1, 2) @ blocks[1:]
            return product.ravel()

        start = np.random.default_rng(0).standard_normal(self.size)
        operator = LinearOperator((self.size, self.size), times, dtype=float)
        values, vectors = eigsh(operator, count, which="LA", v0=start, tol=_EIGENVALUE_PRECISION)
        return values[::-1], vectors.T[::-1]


class ShiftedRoot:
    """This is the lower Cholesky factor L of I + sB, for a multiple s of the matrix."""

    def __init__(self, matrix: BlockTridiagonal, multiple: float) -> None:
        self._inverses, self._below = np.zeros((2, *matrix.diagonal.shape))
        for k, (own, below) in enumerate(zip(matrix.diagonal, matrix.below, strict=True)):
            self._below[k] = multiple * below @ self._inverses[k - 1].T
            left = np.eye(BLOCK) + multiple * own - self._below[k] @ self._below[k].T
            root = linalg.cholesky(left, lower=True, check_finite=False)
            self._inverses[k] = lapack.dtrtri(root, lower=True)[0]
        self.log_determinant = -2 * float(np.log(np.einsum("kii->ki", self._inverses)).sum())

    def forward(self, rows: Array) -> Array:
        """Multiply each row by the inverse of L."""
        solved = rows.reshape(len(rows), len(self._inverses), BLOCK).copy()
        inverses = self._inverses.astype(rows.dtype, copy=False)
        below = self._below.astype(rows.dtype, copy=False)
        for k in range(len(inverses)):
            solved[:, k] = (solved[:, k] - solved[:, k - 1] @ below[k].T) @ inverses[k].T
        return solved.reshape(rows.shape)

    def backward(self, rows: Array) -> Array:
        """Multiply each row by the inverse of Lᵀ."""
        solved = rows.reshape(len(rows), len(self._inverses), BLOCK).copy()
        for k in reversed(range(len(self._inverses))):
            solved[:, k] = solved[:, k] @ self._inverses[k]
            solved[:, k - 1] -= solved[:, k] @ self._below[k]
        return solved.reshape(rows.shape)
