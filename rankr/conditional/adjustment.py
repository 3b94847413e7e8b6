"""The terms that a test adjusts for, and the regression of the response on them."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rankr._support.types import Array
from rankr.conditional.engine import Engine
from rankr.solvers.likelihood import Likelihood
from rankr.solvers.regression import Fit


class Term(NamedTuple):
    """A column's curves, a product of two columns, or a term that is made of none."""

    columns: tuple[int, ...]
    values: Array  # of shape (degrees of freedom, n)


class Adjustment(NamedTuple):
    """Beside the intercept and the covariates, which every regression has."""

    linear: Array  # columns of the design, in ascending order
    others: tuple[Term, ...] = ()
    converged: bool = True  # the lasso that chose the columns

    @property
    def columns(self) -> Array:
        """All that any term is made of."""
        made_of = [column for term in self.others for column in term.columns]
        return np.union1d(self.linear, made_of).astype(int)

    def plus(self, terms: list[Term]) -> "Adjustment":
        return self._replace(others=(*self.others, *terms))

    def without(self, columns: Array) -> "Adjustment":
        others = (term for term in self.others if not _is_made_of(term, columns))
        return self._replace(linear=np.setdiff1d(self.linear, columns), others=tuple(others))

    def made_of(self, columns: Array) -> Array:
        """A mask of the coefficients that ``without`` drops."""
        others = [[_is_made_of(term, columns)] * len(term.values) for term in self.others]
        return np.concatenate([np.isin(self.linear, columns), *others]).astype(bool)


@dataclass(frozen=True)
class Regressions:
    """Of one response. The coefficients are in the order of ``terms``."""

    X: Array  # the design's columns, free of the covariates
    covariates: Array  # of shape (n_covariates, n)
    likelihood: Likelihood
    engine: Engine

    @property
    def n_fixed(self) -> int:
        """The number of terms that come before those of an adjustment."""
        return self.likelihood.loss.has_intercept + len(self.covariates)

    def terms(self, adjustment: Adjustment) -> Array:
        intercept = np.ones((int(self.likelihood.loss.has_intercept), len(self.X)))
        others = [term.values for term in adjustment.others]
        return np.concatenate([intercept, self.covariates, self.X.T[adjustment.linear], *others])

    def fit(self, adjustment: Adjustment, start: Array | None = None) -> Fit:
        """``start`` guesses the first coefficients."""
        terms = self.terms(adjustment)
        loss = self.likelihood.loss
        if start is None:
            start = loss.start()[: int(loss.has_intercept)]
        start = np.concatenate([start, np.zeros(len(terms) - len(start))])
        return self.engine.regress(self.likelihood, terms, start)


def _is_made_of(term: Term, columns: Array) -> bool:
    return any(column in columns for column in term.columns)
