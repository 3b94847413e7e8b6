"""Gaussian knockoffs."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_array, check_is_fitted

from rankr._support.arguments import check_choice
from rankr._support.linalg import inverse
from rankr._support.memory import require_dense
from rankr._support.seed import Stream, resolve_seed, stream
from rankr._support.threads import blocks, for_each
from rankr._support.types import Array, Seed
from rankr.errors import InputError
from rankr.knockoffs.laws import DenseLaw, SparseLaw
from rankr.knockoffs.s import S_METHODS
from rankr.precision import resolve_precision
from rankr.precision.estimator import constant_column
from rankr.precision.structured import Structured

MOST_DENSE = 2000  # above this many columns, the default settings form no p × p matrix


class GaussianKnockoffs(BaseEstimator):
    """Draw X̃ = X(I − ΩD) + ZB with BᵀB = 2D − DΩD. Fit once, then sample as often as needed.

    Where ``precision="auto"`` finds heavy tails, rows of Z are scaled to make (X, X̃) jointly t.

    Parameters
    ----------
    precision, s_method
        As for ``rankr.RankSelector``.
    groups : array of shape (p,) or None
        A label for each column. D is then block diagonal, and only whole groups can be swapped.
    random_state : int or None
        Fixes the estimate of Ω. ``sample`` takes its own seed.

    Attributes
    ----------
    estimator_ : precision estimator
        Fitted, with ``precision_`` and ``description_``.
    s_ : array of shape (p,)
        The diagonal of D in the units of X: half the variance of x_j − x̃_j.

    References
    ----------
    Candès, Fan, Janson and Lv (2018). Panning for gold: model-X knockoffs for high dimensional
    controlled variable selection. JRSS B 80, 551-577.

    Examples
    --------
    >>> from rankr import GaussianKnockoffs
    >>> from rankr.datasets import load_diabetes
    >>> X, y = load_diabetes()
    >>> GaussianKnockoffs(random_state=0).fit(X).sample(X, random_state=1).shape
    (442, 10)
    """

    def __init__(
        self,
        precision: Any = "auto",
        *,
        s_method: str = "max_entropy",
        groups: ArrayLike | None = None,
        random_state: Seed = None,
    ) -> None:
        self.precision = precision
        self.s_method = s_method
        self.groups = groups
        self.random_state = random_state

    def fit(self, X: ArrayLike, y: object = None) -> "GaussianKnockoffs":
        given, X = X, check_array(X, dtype=float)
        if np.shape(X)[0] > 1 and len(constant := np.flatnonzero(np.ptp(X, axis=0) == 0)):
            raise constant_column(given, int(constant[0]))
        p = np.shape(X)[1]
        check_s_method(self.s_method, p)
        groups = np.arange(p) if self.groups is None else np.asarray(self.groups)
        if groups.shape != (p,):
            raise InputError(f"groups has {groups.size} labels, and X has {p} columns.")
        seed = resolve_seed(self.random_state) % 2**32
        self.estimator_ = resolve_precision(self.precision, seed).fit(X)

        omega = self.estimator_.omega_
        is_sparse = p > MOST_DENSE and omega.is_sparse and self.s_method == "max_entropy"
        # In the coordinates Z·forward, D is diagonal; ``back`` returns to the standardised Z.
        forward, back = _group_coordinates(omega, groups, is_sparse)
        if forward.nnz > p:
            omega = omega.transformed(back.T)
        self._law = SparseLaw(omega) if is_sparse else DenseLaw(omega, self.s_method)
        self._forward = sparse.diags_array(1 / self.estimator_.scale_) @ forward
        self._back = back @ sparse.diags_array(self.estimator_.scale_)
        self.s_ = self._law.s @ (self._back * self._back)
        return self

    def sample(self, X: ArrayLike, random_state: Seed = None) -> Array:
        """Draw knockoffs of the rows of X, which need not be the rows that were fitted."""
        check_is_fitted(self)
        rows = check_array(X, dtype=float)
        if rows.shape[1] != len(self.s_):
            raise InputError(f"X has {rows.shape[1]} columns, and {len(self.s_)} were fitted.")
        return self.draw(rows, stream(resolve_seed(random_state), Stream.KNOCKOFFS_ALONE))

    def draw(
        self, X: Array, rng: np.random.Generator, adjusted: Callable[[Array], None] | None = None
    ) -> Array:
        """Draw knockoffs of checked rows. ``adjusted`` may change the noise in place."""
        knockoffs = self._law.noise(len(X), rng)
        estimator, factors = self.estimator_, len(self._law.omega.U)
        runs = blocks(len(X), X.shape[1], max(32, factors // 8))  # each reads all the factors
        for at in runs:
            sizes = estimator.row_sizes((X[at] - estimator.location_) / estimator.scale_, rng)
            if sizes is None:
                break
            knockoffs[at] *= sizes[:, None]
        if adjusted:
            adjusted(knockoffs)
        for_each(lambda at: np.copyto(knockoffs[at], self.given(X[at], knockoffs[at])), runs)
        return knockoffs

    def given(self, X: Array, noise: Array | float = 0) -> Array:
        """Return the knockoffs of checked rows for this noise, or with no noise their mean."""
        Z = _product(X - self.estimator_.location_, self._forward)
        return X + _product(noise - self._law.omega.times(Z) * self._law.s, self._back)


def _product(X: Array, T: Any) -> Array:
    """Return XT for a sparse T, which is diagonal unless there are groups."""
    diagonal = T.diagonal()
    return X * diagonal if np.count_nonzero(diagonal) == T.nnz else X @ T


def check_s_method(s_method: object, p: int) -> None:
    check_choice("s_method", s_method, S_METHODS)
    if s_method != "max_entropy":
        require_dense(p, f's_method="{s_method}"', copies=8)


def _group_coordinates(omega: Structured, groups: Array, is_sparse: bool) -> tuple[Any, Any]:
    """Return a map, and its inverse, that makes each group's blocks of Σ and Ω diagonal.

    When Σ is too large to form, only the blocks of Ω become diagonal.
    """
    p = len(groups)
    _, group, sizes = np.unique(groups, return_inverse=True, return_counts=True)
    if len(sizes) == p:
        return sparse.eye_array(p, format="csr"), sparse.eye_array(p, format="csr")
    order, starts = np.argsort(group, kind="stable"), np.cumsum(sizes) - sizes
    sigma = None if is_sparse else inverse(omega.dense())
    entries = []
    for size in np.unique(sizes):
        positions = starts[sizes == size, None] + np.arange(size)
        members = order[positions]
        rows, columns = np.broadcast_arrays(members[:, :, None], positions[:, None, :])
        metric = np.eye(size) if sigma is None else sigma[rows, rows.transpose(0, 2, 1)]
        vectors = _axes(np.linalg.inv(omega.blocks(members)), metric)
        entries.append([each.ravel() for each in (vectors, metric @ vectors, rows, columns)])
    forward, back, *at = map(np.concatenate, zip(*entries, strict=True))
    return sparse.csr_array((forward, at), (p, p)), sparse.csr_array((back, at[::-1]), (p, p))


def _axes(conditional: Array, metric: Array) -> Array:
    """Return the generalised eigenvectors of each pair of matrices.

    Neither the choice among equal eigenvalues nor a sign may hang on rounding.
    """
    size = conditional.shape[-1]
    conditional = conditional * (1 + np.diag(np.linspace(0, 1e-3, size)))
    back = np.linalg.inv(np.linalg.cholesky(metric)).swapaxes(-1, -2)
    vectors = back @ np.linalg.eigh(back.swapaxes(-1, -2) @ conditional @ back)[1]
    return vectors * np.where(np.sqrt(np.arange(2, size + 2)) @ vectors < 0, -1, 1)[:, None, :]
