"""What the precision estimators share."""

from copy import copy

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_array

from rankr._support.linalg import by_columns, copied, standardise
from rankr._support.memory import require_dense
from rankr._support.types import Array
from rankr._support.wording import quoted
from rankr.errors import InputError
from rankr.precision.structured import Structured


class PrecisionEstimator(BaseEstimator):
    """Estimates Ω = Σ⁻¹ from standardised columns. A subclass defines ``_estimate``.

    Attributes
    ----------
    precision_ : array of shape (p, p)
        Positive definite, in the units of X. It is formed only when asked for.
    location_, scale_ : arrays of shape (p,)
        The means and standard deviations that standardise X.
    description_ : str
        What was fitted, in words.
    """

    def fit(self, X: ArrayLike, y: object = None) -> "PrecisionEstimator":
        Z = copied(check_array(X, dtype=float, ensure_min_samples=4))
        self.location_, self.scale_ = standardise(Z)
        if not self.scale_.all():
            raise constant_column(X, int(self.scale_.argmin()))
        self._structured, self.description_ = self._estimate(Z)
        return self

    @property
    def precision_(self) -> Array:
        require_dense(len(self.scale_), "The precision matrix", copies=3)
        return self._structured.dense() / np.outer(self.scale_, self.scale_)

    @property
    def omega_(self) -> Structured:
        """Return Ω for the standardised columns, stored so that it need not be p × p."""
        return self._structured

    def refitted(self, Z: Array) -> Structured:
        """Return Ω from some of the fitted, standardised rows, in their units. Z is overwritten."""
        scale = standardise(Z)[1]
        return copy(self)._estimate(Z)[0].scaled(1 / scale)

    def _estimate(self, Z: Array) -> tuple[Structured, str]:
        raise NotImplementedError

    def row_sizes(self, Z: Array, rng: np.random.Generator) -> Array | None:
        """Return the multiplier of each standardised row's knockoff noise, if tails are heavy."""
        return None


def constant_column(X: object, position: int) -> InputError:
    name = quoted(X.columns[position]) if hasattr(X, "columns") else position
    return InputError(f"Column {name} is constant. Leave it out.")


def training_rows(Z: Array, rows: Array, rng: np.random.Generator) -> Array:
    """Copy these standardised rows, and add noise to any column that hardly varies in them.

    Otherwise that column's residuals would explode in the other rows.
    """
    train = copied(Z, rows)
    variance = np.concatenate(list(by_columns(lambda block: block.var(axis=0), train)))
    flat = np.flatnonzero(variance < 0.3)
    train[:, flat] += np.sqrt(1 - variance[flat]) * rng.standard_normal((len(train), len(flat)))
    return train
