"""A factor model: low rank plus diagonal."""

from functools import cached_property, reduce
from operator import iadd

import numpy as np
from scipy import linalg, sparse

from rankr._support.arguments import is_whole
from rankr._support.threads import blocks, mapped
from rankr._support.types import Array
from rankr._support.wording import counted
from rankr.errors import InputError
from rankr.precision.blend import Root, is_very_wide
from rankr.precision.estimator import PrecisionEstimator
from rankr.precision.structured import Structured
from rankr.solvers.correlations import Correlations

LEAST_VARIANCE = 1e-4  # of what a model leaves unexplained in a standardised column
_LARGE = 2**24  # cells, from which single precision finds the components in half the time


class Factor(PrecisionEstimator):
    """The leading principal components, and independent noise in each column.

    Parameters
    ----------
    rank : int or None
        By default, the number of eigenvalues beyond the Marchenko-Pastur edge.

    Attributes
    ----------
    precision_ : array of shape (p, p)
        Ω, in the units of X.
    description_ : str
        What was fitted, in words.

    References
    ----------
    Fan, Liao and Mincheva (2013). Large covariance estimation by thresholding principal orthogonal
    complements. JRSS B 75, 603-680.

    Examples
    --------
    >>> from rankr.precision import Factor
    >>> from rankr.study import Simulation
    >>> data = Simulation(n=500, p=20, signals=6, rho=0.5).sample(0)
    >>> omega = Factor(rank=5).fit(data.X).precision_
    >>> bool(omega[0, 1] < 0 < omega[0, 0])  # neighbours correlate
    True
    """

    def __init__(self, *, rank: int | None = None) -> None:
        self.rank = rank

    def _estimate(self, Z: Array) -> tuple[Structured, str]:
        components = Components(Z)
        rank = components.rank if self.rank is None else self.rank
        if not is_whole(rank) or not 0 <= rank <= components.most:
            raise InputError(f"rank must be from 0 to {components.most} here; got {rank!r}.")
        rank = int(rank)
        residual = components.without(rank)
        omega = independent(residual, len(Z)).with_factors(residual.loadings, 1 / len(Z))
        return omega, f"a factor model with {counted(rank, 'factor')}"


class Components:
    """This holds the principal components of standardised rows."""

    def __init__(self, Z: Array) -> None:
        self.root, (self.n, self.p) = Root.of(Z), Z.shape
        self.most = min(self.n // 2, self.n - 3, self.p - 1)

    @cached_property
    def rank(self) -> int:
        """Return the number of eigenvalues beyond the Marchenko-Pastur edge."""
        edge = (1 + np.sqrt(self.p / self.n)) ** 2
        return min(int(np.sum(self._spectrum[0] > edge)), self.most)

    def without(self, rank: int) -> Correlations:
        """Return the correlations of the residuals from the leading components."""
        scores = self._spectrum[1][:, -rank:] if rank else None
        return Correlations(self.root.R, scores, self.n * LEAST_VARIANCE)

    @cached_property
    def _spectrum(self) -> tuple[Array, Array]:
        R = self.root.R
        if R.size < _LARGE and not is_very_wide(R):
            return np.linalg.eigh(R @ R.T / self.n)

        def share(at: slice) -> Array:
            block = R[:, at].astype("f")
            return block @ block.T

        products = reduce(iadd, mapped(share, blocks(self.p, len(R), 4096)))
        values, vectors = linalg.eigh(products / self.n, driver="evd", check_finite=False)
        return values.astype(float), vectors.astype(float)


def independent(residual: Correlations, n: int) -> Structured:
    variance = residual.squares / (n - 1 - len(residual.loadings))
    return Structured.of(sparse.diags_array(1 / variance, format="csr"))
