"""Describe the terms that a test adjusts for, and regress the response on them."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rankr._support.types import Array
from rankr.conditional.engine import Engine
from rankr.design.smoother import Smooth
from rankr.solvers.likelihood import Likelihood
from rankr.solvers.regression import Fit, NullFit


class Term(NamedTuple):
    """A term is what one step adds to a smooth, or a predictor that is tied to no column."""

    columns: Smooth
    values: Array  # of shape (degrees of freedom, n)
    step: int = 0


class Adjustment(NamedTuple):
    """A test adjusts for these terms, as well as for the intercept and the covariates."""

    linear: Array  # columns of the design, in ascending order
    others: tuple[Term, ...] = ()
    converged: bool = True  # whether the lasso that chose the columns converged
    too_fine: frozenset[Smooth] = frozenset()  # smooths that lack terms for want of rows

    @property
    def columns(self) -> Array:
        """Return every column that any term is made of."""
        made_of = [column for term in self.others for column in term.columns]
        return np.union1d(self.linear, made_of).astype(int)

    @property
    def n_terms(self) -> int:
        return len(self.linear) + sum(len(term.values) for term in self.others)

    @property
    def steps(self) -> dict[Smooth, int]:
        """Return the step that each smooth has reached."""
        return {term.columns: term.step for term in self.others if term.columns}

    def lacking(self, smooth: Smooth) -> "Adjustment":
        return self._replace(too_fine=self.too_fine | {smooth})

    def plus(self, terms: list[Term]) -> "Adjustment":
        return self._replace(others=(*self.others, *terms))

    def without(self, columns: Array) -> "Adjustment":
        others = (term for term in self.others if not _is_made_of(term, columns))
        return self._replace(linear=np.setdiff1d(self.linear, columns), others=tuple(others))

    def made_of(self, columns: Array) -> Array:
        """Return a mask of the coefficients that ``without`` drops."""
        others = [[_is_made_of(term, columns)] * len(term.values) for term in self.others]
        return np.concatenate([np.isin(self.linear, columns), *others]).astype(bool)


@dataclass(frozen=True)
class Regressions:
    """This fits one response on any adjustment. Coefficients are in the order of ``terms``."""

    X: Array  # the design's columns, residualised on the covariates
    covariates: Array  # of shape (n_covariates, n)
    likelihood: Likelihood
    engine: Engine

    @property
    def n_fixed(self) -> int:
        """Count the terms that precede an adjustment's: any intercept, and the covariates."""
        return self.likelihood.loss.has_intercept + len(self.covariates)

    def terms(self, adjustment: Adjustment) -> Array:
        intercept = np.ones((int(self.likelihood.loss.has_intercept), len(self.X)))
        others = [term.values for term in adjustment.others]
        return np.concatenate([intercept, self.covariates, self.X.T[adjustment.linear], *others])

    def fit(self, adjustment: Adjustment, start: Array | None = None) -> Fit:
        """Fit the regression. ``start`` holds starting values for the leading coefficients."""
        terms = self.terms(adjustment)
        loss = self.likelihood.loss
        if start is None:
            start = loss.start()[: int(loss.has_intercept)]
        start = np.concatenate([start, np.zeros(len(terms) - len(start))])
        return self.engine.regress(self.likelihood, terms, start)

    def extended(self, fit: NullFit, adjustment: Adjustment) -> Fit:
        """Fit an adjustment that has the terms of this fit, and then further ones."""
        return self.fit(adjustment, np.delete(fit.coef, list(fit.fixed)))


def _is_made_of(term: Term, columns: Array) -> bool:
    return any(column in columns for column in term.columns)
