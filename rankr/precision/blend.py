"""Shrinking the sample covariance towards a model, with no p × p matrix."""

from typing import NamedTuple

import numpy as np

from rankr._support.linalg import column_squares
from rankr._support.memory import require_memory
from rankr._support.types import Array
from rankr.precision.structured import Structured

MANY_COLUMNS = 8000  # above which one search for neighbours serves every fit
_MANY_ROWS = 400  # from which a very wide blend may be held in single precision
_WELL_CONDITIONED = 0.9  # the most weight on the sample covariance that single precision allows


class Root(NamedTuple):
    """RᵀR/n is the sample covariance of n rows, and R has no more rows than columns."""

    R: Array
    n: int

    @classmethod
    def of(cls, Z: Array) -> "Root":
        """Return the root of these rows. A wide table is its own root, and is not copied."""
        n, p = Z.shape
        if n <= p:
            return cls(Z, n)
        values, vectors = np.linalg.eigh(Z.T @ Z / n)
        return cls(np.sqrt(n * values.clip(0))[:, None] * vectors.T, n)


def blended(target: Structured, root: Root, weight: float) -> Structured:
    """Return the precision of (1 − weight)·target⁻¹ + weight·RᵀR/n."""
    if weight == 0:
        return target
    way_out = 'Use precision="factor", or leave out columns without looking at y.'
    require_memory(3 * root.R.nbytes, "A model that holds the sample covariance", way_out)
    dtype = np.float32 if is_very_wide(root.R) and weight <= _WELL_CONDITIONED else float
    return target.divided_by(1 - weight).with_factors(root.R, weight / root.n, dtype)


def is_very_wide(R: Array) -> bool:
    """Tell whether single precision, which halves a product's time, is worth its rounding."""
    return R.shape[1] > MANY_COLUMNS and len(R) > _MANY_ROWS


def pseudo_loss(diagonal: Array, product: Array, n: int) -> float:
    """Return the mean over j of Ω_jj·e_j² − log Ω_jj, where e_j is column j's prediction error.

    ``product`` is RΩ for the root of n held-out rows.
    """
    return float(np.mean(column_squares(product) / (n * diagonal) - np.log(diagonal)))


def blend_losses(
    target: Structured, root: Root, held: Root, weights: Array, columns: slice = slice(None)
) -> Array:
    """Return these columns' held-out loss at each weight, or inf once it has clearly turned.

    One eigendecomposition serves all the weights.
    """
    product = target.multiplier(root.R)
    own, crossed = np.hsplit(target.inner(root.R, root.R, held.R), [len(root.R)])
    values, vectors = np.linalg.eigh(own / root.n)
    vectors /= np.sqrt(root.n)
    M = vectors.T @ product(columns)
    squares, scores = M**2, crossed.T @ vectors
    diagonal, plain = target.diagonal()[columns], target.multiplier(held.R)(columns)
    losses = np.full(len(weights), np.inf)
    for at, weight in enumerate(weights):
        pull, rest = weight / (1 - weight + weight * values), 1 - weight
        losses[at] = pseudo_loss(
            (diagonal - pull @ squares) / rest, (plain - (scores * pull) @ M) / rest, held.n
        )
        if at - losses.argmin() >= 3:
            break
    return losses
