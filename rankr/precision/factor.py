"""A factor model: low rank plus diagonal."""

import numbers

import numpy as np
from scipy import linalg, sparse

from rankr._types import Array
from rankr._wording import counted
from rankr.errors import InputError
from rankr.precision.base import PrecisionEstimator
from rankr.precision.blend import covariance_root
from rankr.precision.structured import Structured

LEAST_VARIANCE = 1e-4  # of what a model leaves unexplained in a standardised column


class Factor(PrecisionEstimator):
    """The leading principal components, and independent noise in each column.

    Parameters
    ----------
    rank : int or None
        By default, the number of eigenvalues beyond the Marchenko-Pastur edge.
    """

    def __init__(self, *, rank: int | None = None) -> None:
        self.rank = rank

    def _estimate(self, Z: Array) -> tuple[Structured, str]:
        components = Components(covariance_root(Z), len(Z))
        rank = components.rank if self.rank is None else self.rank
        if not isinstance(rank, numbers.Integral) or not 0 <= rank <= components.most:
            raise InputError(f"rank must be from 0 to {components.most} here; got {rank!r}.")
        loadings, residual = components.split(rank)
        omega = independent(residual, len(Z), rank).with_factors(loadings)
        return omega, f"a factor model with {counted(rank, 'factor')}"


class Components:
    """The principal components of the covariance RᵀR of n standardised rows."""

    def __init__(self, root: Array, n: int) -> None:
        p = root.shape[1]
        values, vectors = linalg.eigh(root @ root.T, driver="evd", check_finite=False)
        self.root, self.scores = root, vectors[:, ::-1]
        self.most = min(n // 2, p - 1)
        self.rank = min(int(np.sum(values > (1 + np.sqrt(p / n)) ** 2)), self.most)

    def split(self, rank: int) -> tuple[Array, Array]:
        """The loadings, of shape (rank, p), and a root of the covariance that they leave."""
        loadings = self.scores[:, :rank].T @ self.root
        return loadings, self.root - self.scores[:, :rank] @ loadings


def independent(residual: Array, n: int, rank: int) -> Structured:
    variance = np.einsum("ij,ij->j", residual, residual) * n / (n - 1 - rank)
    return Structured.of(sparse.diags_array(1 / variance.clip(LEAST_VARIANCE), format="csr"))
