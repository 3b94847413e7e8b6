"""A regression with quadratic penalties, whose weights REML chooses (specification, "The fit").

Every penalty is diagonal. The symbols are those of Wood (2011): H is the information, S the sum of
the penalties with their weights λ = exp(ρ), V the inverse of H + S, and φ the dispersion.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import linalg

from rankr._support.types import Array
from rankr.solvers.likelihood import Likelihood, Quadratic
from rankr.solvers.regression import Fit

_LOG_WEIGHTS = (-20.0, 20.0)  # for terms of unit variance, whose least penalty is 1
_LONGEST_LOG_STEP = 4.0
_FLAT = 2e-3  # a slope of the criterion, which is in degrees of freedom
_LEAST_PRECISION = 0.02  # of ρ, where the criterion is flat
_MOST_STEPS = 40
_SMOOTHING_STEPS = 15  # of those, after which the weights stay, so that the two cannot cycle
_MOST_HALVINGS = 12
_SETTLED = 1e-7  # Newton's decrement
_LONGEST_STEP = 5.0  # in any row's η
_ROUNDING = 1e-10  # of the mean information, and of the sum of squares of y


@dataclass(frozen=True, kw_only=True)
class PenalisedFit(Fit):
    """``covariance`` is V, the Bayesian covariance of the coefficients over the dispersion."""

    information: Array
    inverse: Array
    log_weights: Array
    dispersion: float
    wavering: Array  # W, where WWᵀ is the coefficients' covariance that is due to the error of ρ

    @property
    def covariance(self) -> Array:  # type: ignore[override]
        return self.inverse

    @cached_property
    def degrees_of_freedom(self) -> Array:
        """Return the effective degrees of freedom of each coefficient."""
        return np.einsum("jk,jk->j", self.inverse, self.information)

    @property
    def n_terms(self) -> int:
        return round(self.degrees_of_freedom.sum())

    @property
    def mean_leverage(self) -> float:  # type: ignore[override]
        return float(self.degrees_of_freedom.sum() / self.quadratic.likelihood.n_free_rows)

    def without(self, dropped: Array) -> "PenalisedFit":
        """Return the fit with these coefficients at 0, to second order and with the same λ."""
        pull = np.linalg.solve(self.inverse[np.ix_(dropped, dropped)], self.coef[dropped])
        coef = self.coef - pull @ self.inverse[dropped]
        quadratic = self.quadratic.likelihood.at(coef @ self.terms)
        inverse = self.covariance_if_fixed(dropped.tolist())
        return replace(self, quadratic=quadratic, coef=coef, inverse=inverse)


def penalised_fit(
    likelihood: Likelihood,
    terms: Array,
    penalties: Array,
    start: Array,
    log_weights: Array,
    ridge: Array | float = 0,
) -> PenalisedFit:
    """Fit the terms, a row each. ``penalties`` has the diagonal of each penalty as a row.

    Each Newton step chooses the weights afresh, for the quadratic approximation of the likelihood.
    The ``ridge`` is a further penalty, whose weight is fixed.
    """
    coef = start
    for count in range(_MOST_STEPS):
        quadratic = likelihood.at(coef @ terms)
        problem = _Working.at(quadratic, terms, coef, penalties, ridge)
        solved = problem.solved(log_weights)
        if count < _SMOOTHING_STEPS:
            solved = problem.smoothed(solved)
        step, log_weights = solved.coef - coef, solved.log_weights
        if likelihood.is_least_squares or step @ problem.information @ step < _SETTLED:
            coef = solved.coef
            break
        coef = coef + step * _length(quadratic, terms, coef, step, solved.penalty + ridge)
        likelihood = likelihood.tuned(coef @ terms)
    return PenalisedFit(
        likelihood.at(coef @ terms),
        terms,
        coef,
        information=problem.information,
        inverse=solved.inverse,
        log_weights=log_weights,
        dispersion=solved.dispersion,
        wavering=problem.wavering(solved),
    )


def _length(before: Quadratic, terms: Array, coef: Array, step: Array, penalty: Array) -> float:
    """Halve the step until the slopes at its two ends have a mean of at least 0."""
    change = step @ terms
    length = min(1, _LONGEST_STEP / np.abs(change).max(initial=1))
    for _ in range(_MOST_HALVINGS):
        after = before.likelihood.at(before.eta + length * change)
        pull = (penalty * (2 * coef + length * step)) @ step
        if (before.scores + after.scores) @ change >= pull:
            break
        length /= 2
    return length


class _Solved(NamedTuple):
    log_weights: Array
    penalty: Array  # the diagonal of S
    coef: Array
    inverse: Array
    dispersion: float
    criterion: float  # minus twice the log of the restricted likelihood, up to a constant


class _Working(NamedTuple):
    """The weighted least-squares problem that stands in for the likelihood near one fit."""

    information: Array
    ridge: Array | float
    crossed: Array  # the terms' products with the working response
    squares: float  # the working response's
    penalties: Array
    residual_df: int | None  # beside the terms with no penalty, if the dispersion is not 1

    @classmethod
    def at(
        cls, quadratic: Quadratic, terms: Array, coef: Array, penalties: Array, ridge: Array | float
    ) -> "_Working":
        information = Fit(quadratic, terms, coef).whole_information
        gradient, likelihood = terms @ quadratic.scores, quadratic.likelihood
        crossed = information @ coef + gradient
        squares = np.sum(quadratic.pearson_residuals**2) + coef @ (gradient + crossed)
        residual_df = None
        if likelihood.is_least_squares or likelihood.loss.family == "conditional poisson":
            residual_df = max(likelihood.n_free_rows - int(np.sum(~penalties.any(axis=0))), 1)
        ridge = ridge + _ROUNDING * (information.trace() / max(len(coef), 1) + 1)
        return cls(information, ridge, crossed, squares, penalties, residual_df)

    def solved(self, log_weights: Array) -> _Solved:
        penalty = np.exp(log_weights) @ self.penalties
        inverse, log_determinant = _inverted(self.information + np.diag(penalty + self.ridge))
        coef = inverse @ self.crossed
        deviance, dispersion = self.squares - coef @ self.crossed, 1.0
        if self.residual_df is not None:
            dispersion = max(deviance, _ROUNDING * self.squares, 1e-300) / self.residual_df
            deviance = self.residual_df * np.log(dispersion)
        criterion = deviance + log_determinant - np.log(penalty[penalty > 0]).sum()
        return _Solved(log_weights, penalty, coef, inverse, dispersion, criterion)

    def smoothed(self, solved: _Solved) -> _Solved:
        """Minimise the criterion in ρ by Newton's method, with the Hessian made positive."""
        for _ in range(_MOST_STEPS):
            gradient, hessian = self._derivatives(solved)
            downhill = (solved.log_weights - gradient).clip(*_LOG_WEIGHTS)
            is_free = np.abs(downhill - solved.log_weights) > _FLAT
            if not is_free.any():
                break
            values, vectors = np.linalg.eigh(hessian[np.ix_(is_free, is_free)])
            step = np.zeros(len(gradient))
            step[is_free] = -vectors @ (gradient[is_free] @ vectors / np.abs(values).clip(_FLAT))
            step *= min(1, _LONGEST_LOG_STEP / np.abs(step).max())
            lengths = 0.5 ** np.arange(_MOST_HALVINGS)
            trials = (
                self.solved((solved.log_weights + t * step).clip(*_LOG_WEIGHTS)) for t in lengths
            )
            better = next((each for each in trials if each.criterion < solved.criterion), None)
            if better is None:
                break
            solved = better
        return solved

    def wavering(self, solved: _Solved) -> Array:
        """Carry the error of ρ over to the coefficients, to first order (Kass and Steffey 1989)."""
        values, vectors = np.linalg.eigh(self._derivatives(solved)[1] / 2)
        pulls = np.exp(solved.log_weights)[:, None] * self.penalties * solved.coef
        return solved.inverse @ pulls.T @ vectors / np.sqrt(values.clip(0) + _LEAST_PRECISION)

    def _derivatives(self, solved: _Solved) -> tuple[Array, Array]:
        """Return the gradient and the Hessian of the criterion in ρ."""
        weighted = np.exp(solved.log_weights)[:, None] * self.penalties
        shares = weighted / np.where(solved.penalty > 0, solved.penalty, 1)
        pulls = weighted * solved.coef
        of_deviance = pulls @ solved.coef / solved.dispersion
        gradient = of_deviance + weighted @ solved.inverse.diagonal() - shares.sum(axis=1)
        hessian = np.diag(gradient) + shares @ shares.T - weighted @ solved.inverse**2 @ weighted.T
        hessian -= 2 * pulls @ solved.inverse @ pulls.T / solved.dispersion
        if self.residual_df is not None:
            hessian -= np.outer(of_deviance, of_deviance) / self.residual_df
        return gradient, hessian


def _inverted(matrix: Array) -> tuple[Array, float]:
    """Return the inverse and the log-determinant, of a matrix whose diagonal spans many orders."""
    if not len(matrix):
        return matrix, 0.0
    scale = np.sqrt(np.abs(matrix.diagonal()))
    scales = np.outer(scale, scale)
    root, has_failed = linalg.lapack.dpotrf(matrix / scales, lower=True)
    if has_failed:  # by rounding error, in a fit that goes to infinity
        values, vectors = np.linalg.eigh(matrix / scales)
        values = np.abs(values) + _ROUNDING
        return vectors / values @ vectors.T / scales, np.log(values).sum() + 2 * np.log(scale).sum()
    lower = linalg.lapack.dpotri(root, lower=True)[0]
    return (lower + np.tril(lower, -1).T) / scales, 2 * np.log(root.diagonal() * scale).sum()
