"""Rows that have given summary statistics (specification, "Knockoffs from summary statistics")."""

import numpy as np
from scipy import linalg

from rankr._support.memory import require_memory
from rankr._support.types import Array
from rankr.errors import InputError

MOST_UNEXPLAINED = 0.01  # the mean z² along what the correlations say cannot vary
_NEGLIGIBLE = 1e-4  # an eigenvalue


def rows_with(
    correlations: Array, z: Array, n: int, rng: np.random.Generator
) -> tuple[Array, Array]:
    """X and y, of n standardised rows, with XᵀX/n the correlations and Xᵀy/√n = z.

    Gaussian knockoffs of any such rows give Xᵀy and X̃ᵀy the distribution of GhostKnockoff's.
    """
    p = len(z)
    require_memory(8.0 * p * (3 * n + 4 * p), f"A table of {n:,} × {p:,}", "Choose a --region.")
    values, vectors = linalg.eigh(correlations)
    is_kept = values > _NEGLIGIBLE
    is_kept[: max(p - n + 1, 0)] = False
    along = z @ vectors
    coordinates = along[is_kept] / np.sqrt(values[is_kept])
    is_outside = not is_kept.all() and np.mean(along[~is_kept] ** 2) > MOST_UNEXPLAINED
    if is_outside or coordinates @ coordinates > n * (1 + MOST_UNEXPLAINED):
        raise InputError(
            "No response could give these z-scores with these correlations, so the panel is not "
            "the study's own. Knockoffs need that. `rankr locate` allows for a panel's error."
        )
    noise = rng.standard_normal((n, min(len(coordinates) + 1, n - 1)))
    basis = linalg.qr(noise - noise.mean(axis=0), mode="economic")[0]
    rest = np.sqrt(max(n - coordinates @ coordinates, 0))
    y = basis @ np.r_[coordinates, rest][: basis.shape[1]]
    return basis[:, : len(coordinates)] @ (vectors[:, is_kept] * np.sqrt(n * values[is_kept])).T, y
