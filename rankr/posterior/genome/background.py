"""The many small effects that relatives share (specification, "The polygenic background")."""

import numpy as np
from scipy.linalg import lapack

from rankr._support.types import Array
from rankr.solvers.tridiagonal import BlockTridiagonal, ShiftedRoot

_ROWS_A_VARIANT = 50  # with more, Woodbury's identity cancels too many digits for single precision
_SPANNED = 1e-6  # of a term's squared length: what the others leave of one that they span
_STEP = 1e-4  # of a difference quotient
_TINY = 1e-10


class Background:
    """The kinship K is the mean of zzᵀ over some whitened variants z, the rows of Z.

    Of ZᵀZ and ZZᵀ, the smaller is reduced to block tridiagonal form. A *rotated* term t holds the
    coordinates of t in the first case. In the second it holds those of Zt, followed by t itself.
    """

    def __init__(self, variants: Array, residual_df: int) -> None:
        self.n_variants, n = variants.shape
        self.residual_df, self.spans_all = residual_df, self.n_variants >= n
        self._dtype: type = np.float64 if n > _ROWS_A_VARIANT * self.n_variants else np.float32
        Z: Array = variants.astype(self._dtype, copy=False)
        products = Z.T @ Z if self.spans_all else Z @ Z.T
        self._variants = None if self.spans_all else Z
        self.scale = residual_df / max(float(np.trace(products, dtype=float)), _TINY)
        self.matrix = BlockTridiagonal(products)

    def rotated(self, terms: Array) -> Array:
        terms = terms.astype(self._dtype, copy=False)
        if self._variants is None:
            return self.matrix.rotated(terms)
        return np.hstack([self.matrix.rotated(terms @ self._variants.T), terms])

    def restored(self, weighted: Array) -> Array:
        """Return rows whose products with any term equal those of these with the rotated term."""
        coordinates, plain = self.parts(weighted)
        return self.unrotated(coordinates) + (0 if self.spans_all else plain)

    def unrotated(self, coordinates: Array) -> Array:
        rows = self.matrix.restored(coordinates)
        return rows if self._variants is None else rows @ self._variants

    def parts(self, rotated: Array) -> list[Array]:
        return np.split(rotated, [self.matrix.size], axis=-1)

    def squares(self, rotated: Array) -> Array:
        """Return the squared length of each term before it was rotated."""
        return _squares(rotated if self.spans_all else self.parts(rotated)[1])


class Weights:
    """This is the inverse of the noise's covariance, I + h²/(1 − h²)·K, for rotated terms.

    K is scaled to a mean eigenvalue of 1.
    """

    def __init__(self, background: Background, heritability: float) -> None:
        self._background, self.heritability = background, heritability
        self.residual_df = background.residual_df
        self._multiple = background.scale * heritability / (1 - heritability)
        self._root = ShiftedRoot(background.matrix, self._multiple)
        self.log_determinant = -self._root.log_determinant
        # By Woodbury's identity, the second case subtracts from the terms' own products.
        self._sign = 1.0 if background.spans_all else -self._multiple

    def times(self, rotated: Array) -> Array:
        coordinates, plain = self._background.parts(rotated)
        return np.hstack([self._sign * self._root.backward(self._root.forward(coordinates)), plain])

    def products(self, rotated: Array) -> Array:
        solved, plain = self._solved(rotated)
        return self._sign * (solved @ solved.T) + plain @ plain.T

    def information(self, rotated: Array) -> Array:
        """Return the diagonal of the products."""
        solved, plain = self._solved(rotated)
        return self._sign * _squares(solved) + _squares(plain)

    def decorrelated(self, rotated: Array) -> Array:
        """Return rows whose plain products are the weighted products of these terms."""
        if self._background.spans_all:
            return self._solved(rotated)[0]
        lengths = np.sqrt(self._background.squares(rotated), dtype=float).clip(_TINY)[:, None]
        products = self.products(rotated) / (lengths * lengths.T)
        tolerance = _SPANNED * np.median(products.diagonal())
        root, order, rank, _ = lapack.dpstrf(products.T, tolerance, lower=True, overwrite_a=True)
        return lengths * np.tril(root[:, :rank])[np.argsort(order)]

    def mean_information(self) -> float:
        """Return that of the background's variants, which is a slope of the log determinant."""
        background = self._background
        step = _STEP * (self._multiple + _STEP * background.scale)
        further = ShiftedRoot(background.matrix, self._multiple + step)
        rise = further.log_determinant - self._root.log_determinant
        return rise / step / background.n_variants

    def dominant(self, most: int) -> Array:
        """Return the leading eigenvectors, along which the background outweighs the other noise."""
        background = self._background
        values, vectors = background.matrix.leading(most)
        is_dominant = self._multiple * values > 1
        directions = background.unrotated(vectors[is_dominant])
        return directions / np.sqrt(_squares(directions))[:, None]

    def _solved(self, rotated: Array) -> tuple[Array, Array]:
        coordinates, plain = self._background.parts(rotated)
        return self._root.forward(coordinates), plain


def _squares(rows: Array) -> Array:
    return np.einsum("...n,...n->...", rows, rows)
