"""A precision matrix that the user knows."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import sparse

from rankr._support.linalg import cholesky, inverse
from rankr._support.types import Array
from rankr.design.design import Design
from rankr.design.rows import Rows
from rankr.errors import InputError
from rankr.precision.estimator import PrecisionEstimator
from rankr.precision.structured import Structured


class Known(PrecisionEstimator):
    def __init__(self, precision: ArrayLike) -> None:
        self.precision = precision

    def _estimate(self, Z: Array) -> tuple[Structured, str]:
        omega = _checked(self.precision, Z.shape[1])
        # The true scale, not the sample's, keeps s independent of the data.
        self.scale_ = np.sqrt(inverse(omega).diagonal())
        return Structured.of(omega * np.outer(self.scale_, self.scale_)), "a known precision matrix"


def is_matrix(precision: object) -> bool:
    return not isinstance(precision, str) and not hasattr(precision, "fit")


def for_design(precision: Any, design: Design, rows: Rows) -> Array:
    """Return a known Ω, for the tested columns in the units of these rows."""
    if rows.design.blocks is not None:
        raise InputError(
            "A known precision matrix describes independent rows, not clusters or matched sets."
        )
    if design.categorical.any():
        raise InputError("A known precision matrix needs numeric features; X has labels.")
    if isinstance(precision, pd.DataFrame) and set(precision) == set(design.names):
        order = precision.columns.get_indexer(design.names)
        has_names = set(precision.index) == set(design.names)
        row_order = precision.index.get_indexer(design.names) if has_names else order
        precision = precision.iloc[row_order, order]
    omega = _marginal(_checked(precision, len(design.names)), design.columns)
    scale = design.scale * np.where(rows.scale > 0, rows.scale, 1)
    return omega * np.outer(scale, scale)


def _checked(precision: object, p: int) -> Array:
    if sparse.issparse(precision):
        precision = sparse.csr_array(precision).toarray()
    try:
        omega = np.array(precision, dtype=float)
    except (TypeError, ValueError):
        omega = np.empty(0)
    if omega.shape != (p, p):
        got = f"shape {omega.shape}" if omega.ndim == 2 else type(precision).__name__
        raise InputError(
            f"precision must be a name, a covariance estimator or a {p} × {p} matrix; got {got}."
        )
    if not np.isfinite(omega).all():
        raise InputError("The known precision matrix has missing or infinite values.")
    size = np.sqrt(np.abs(omega.diagonal()))
    if (np.abs(omega - omega.T) > 1e-6 * np.outer(size, size)).any():
        raise InputError("The known precision matrix is not symmetric.")
    if cholesky(omega := (omega + omega.T) / 2) is None:
        raise InputError("The known precision matrix is not positive definite.")
    return omega


def _marginal(omega: Array, kept: Array) -> Array:
    """Return the precision of some of the columns alone."""
    if len(kept) == len(omega):
        return omega
    return inverse(inverse(omega)[np.ix_(kept, kept)])
