"""Adjust for a learner's prediction as one more term (specification, "Other models").

Replacing a valid p-value by another, wherever the first is small, leaves it valid.
"""

from dataclasses import replace

import numpy as np

from rankr._support.linalg import standardised
from rankr._support.types import Array
from rankr.conditional.adjustment import Term
from rankr.design.design import Design
from rankr.design.response import Response
from rankr.models import Model, Problem

_SMALL = 0.01  # a unit with a larger p-value is not tested again
_MOST_UNITS = 30  # that are tested again, and that the learner sees


class LearnerTerm:
    """This term predicts y from the covariates, a unit's μ and the strongest other units.

    Attributes
    ----------
    units : array
        The units that are worth a second test.
    """

    def __init__(
        self, design: Design, model: Model, y: Response, p_values: Array, seed: int
    ) -> None:
        strongest = np.argsort(p_values[: design.n_units], kind="stable")[:_MOST_UNITS]
        self.units = strongest[p_values[strongest] < _SMALL]
        self._columns = np.flatnonzero(np.isin(design.unit, strongest))
        self._model = model
        self._rows = design.all_rows
        X = design.X[:, self._columns]
        if design.covariates is not None:
            X = np.c_[X, standardised(design.covariates.linear)]
        response = y if y.family.is_binary or y.family.is_ordinal else y.as_numbers()
        weights = y.rows.weights if model.takes_weights else None
        self._problem = replace(Problem.of(X, response, seed), covariates=None, weights=weights)

    def __call__(self, columns: Array, means: Array | None) -> list[Term]:
        """Return the term for the node that has these columns, whose μ is ``means``."""
        X = np.delete(self._problem.X, np.flatnonzero(np.isin(self._columns, columns)), axis=1)
        if means is not None:
            X = np.c_[X, means.T]
        if not X.shape[1]:
            return []
        fitted = self._model.fitted(replace(self._problem, X=standardised(X)))
        return [Term((), self._rows.residualised_terms(standardised(fitted[:, None]).T))]
