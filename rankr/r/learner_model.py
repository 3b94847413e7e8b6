"""An RLearner as a selector's model, which shows R the user's own table."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rankr._support.seed import resolve_seed
from rankr._support.types import Array
from rankr.design.labels import Labels
from rankr.design.response import Response
from rankr.design.rows import Rows
from rankr.models import Problem
from rankr.models.learner import Learner
from rankr.r.fitters import RModel
from rankr.r.learner import Fitter, RFit


class LearnerInR(RModel, Learner):
    """R gets named columns in the data's units, and two values or counts as they are."""

    takes_labels = True

    @property
    def name(self) -> str:  # type: ignore[override]
        return str(self._fitter)

    @property
    def packages(self) -> tuple[str, ...]:  # type: ignore[override]
        return (self._fitter.package,)

    @property
    def takes_weights(self) -> bool:  # type: ignore[override]
        return self._fitter.takes_weights()

    @property
    def _fitter(self) -> Fitter:
        return Fitter.of(self.estimator)

    def target(self, y: Response) -> Response:
        return y if _is_plain_counts(y) else super().target(y)

    def responses(self, rows: Rows, response: Response) -> list[Response]:
        y = rows.of(response)
        is_kept = _is_plain_counts(y) or (y.family.is_nominal and not y.rows.is_matched)
        responses = y.by_class() if is_kept else super().responses(rows, response)
        covariates = None if rows.given_covariates is None else rows.given_covariates.linear
        return [replace(each, covariates=covariates) for each in responses]

    def _own_importances(self, problem: Problem) -> None:
        """R's fitters have no common measure of importance."""

    def _fit(self, problem: Problem, rows: Any) -> "_FitOfColumns":
        labels = problem.labels
        assert labels is not None
        table = labels.table(problem.X[rows])
        table = table.loc[:, table.nunique() > 1]
        own_seed = self.estimator.random_state
        fit = self._fitter.fit(
            table,
            problem.y[rows],
            None if problem.weights is None else problem.weights[rows],
            problem.seed if own_seed is None else resolve_seed(own_seed),
            twins=labels.twins,
            absent=labels.known.difference(table),
        )
        return _FitOfColumns(fit, labels)


@dataclass(frozen=True)
class _FitOfColumns:
    fit: RFit
    labels: Labels

    def predict(self, X: Array) -> Array:
        return self.fit.predict(self.labels.table(np.asfortranarray(X)))


def _is_plain_counts(y: Response) -> bool:
    return y.family.is_count and y.rows.offset is None and not y.rows.is_matched
