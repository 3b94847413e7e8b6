"""A precision matrix that need not be formed."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce
from operator import iadd
from typing import Any

import numpy as np
from scipy import linalg, sparse

from rankr._support.threads import blocks, for_each, mapped
from rankr._support.types import Array

_SMALL = 300  # columns, up to which one dense product is quicker than the two parts


@dataclass(frozen=True)
class Structured:
    """Ω = Θ − UᵀU, for a positive definite Θ, sparse or dense, and U of shape (rank, p)."""

    theta: Any
    U: Array

    @classmethod
    def of(cls, theta: Any) -> "Structured":
        return cls(theta, np.empty((0, theta.shape[0])))

    @property
    def is_sparse(self) -> bool:
        return sparse.issparse(self.theta)

    def dense(self) -> Array:
        theta = self.theta.toarray() if self.is_sparse else self.theta
        return theta - self.U.T @ self.U if len(self.U) else theta

    def diagonal(self) -> Array:
        return self.theta.diagonal() - np.einsum("kj,kj->j", self.U, self.U, dtype=float)

    def multiplier(self, X: Array) -> Callable[[slice], Array]:
        """Return a function that gives some columns of XΩ."""
        if self.is_sparse and X.shape[1] <= min(len(X) / 4, _SMALL):
            return Structured.of(self.dense()).multiplier(X)
        Xt, scores = np.ascontiguousarray(X.T) if self.is_sparse else X.T, self._scores(X)

        def columns(at: slice) -> Array:
            whole = len(range(len(Xt))[at]) == len(Xt)
            product = (self.theta if whole else self.theta[at]) @ Xt
            if len(self.U):
                product -= self.U.T[at] @ scores
            return product.T

        return columns

    def _scores(self, X: Array) -> Array:
        """Return UXᵀ, in the precision of U."""
        if self.U.dtype == X.dtype or not len(self.U):
            return self.U @ X.T
        return reduce(iadd, (self.U[:, at] @ X[:, at].T.astype(self.U.dtype) for at in _runs(X)))

    def times(self, X: Array, out: Array | None = None) -> Array:
        """Return XΩ."""
        product, runs = self.multiplier(X), _runs(X)
        if out is None and len(runs) == 1:
            return product(runs[0])
        whole = np.empty(X.shape, order="F") if out is None else out
        for_each(lambda at: np.copyto(whole[:, at], product(at)), runs)
        return whole

    def inner(self, X: Array, *others: Array) -> Array:
        """Return XΩYᵀ for each Y, side by side. XΩ is never held whole."""
        product = self.multiplier(X)

        def share(at: slice) -> Array:
            block = product(at)
            return np.hstack([block @ Y[:, at].T for Y in others])

        return reduce(iadd, mapped(share, _runs(X)))

    def transformed(self, T: Any) -> "Structured":
        """Return TᵀΩT, for a sparse T."""
        return Structured(T.T @ (T.T @ self.theta).T, (T.T.astype(self.U.dtype) @ self.U.T).T)

    def scaled(self, factors: Array) -> "Structured":
        """Return Ω with row and column j multiplied by ``factors[j]``."""
        return self.transformed(sparse.diags_array(factors).tocsr())

    def blocks(self, members: Array) -> Array:
        """Return Ω[G, G] for each row G of ``members``."""
        rows, columns = np.broadcast_arrays(members[:, :, None], members[:, None, :])
        theta = np.asarray(self.theta[rows.ravel(), columns.ravel()]).reshape(rows.shape)
        U = self.U.T[members].astype(float, copy=False)
        return theta - U @ U.transpose(0, 2, 1)

    def with_factors(self, F: Array, weight: float = 1, dtype: type = float) -> "Structured":
        """Return the inverse of Ω⁻¹ + weight·FᵀF, by Woodbury's identity, with U of this type."""
        if not len(F):
            return self
        U: Array = np.empty((len(self.U) + len(F), F.shape[1]), dtype, order="F")
        U[: len(self.U)] = self.U
        extra = Structured(self.theta, U[: len(self.U)]).times(F, U[len(self.U) :])
        inner = sum(extra[:, at] @ F[:, at].T.astype(dtype, copy=False) for at in _runs(F))
        root = linalg.cholesky(np.eye(len(F)) / weight + inner, lower=True, check_finite=False)
        root = root.astype(dtype, copy=False)
        for at in _runs(F):
            block = extra[:, at]
            block[:] = linalg.solve_triangular(root, block, lower=True, check_finite=False)
        return Structured(self.theta, U)

    def divided_by(self, number: float) -> "Structured":
        return Structured(self.theta / number, self.U / np.sqrt(number))


def _runs(X: Array) -> list[slice]:
    return blocks(X.shape[1], len(X), least=1024)
