"""Any scikit-learn regressor, classifier or pipeline as the model."""

from dataclasses import replace
from typing import Any

import numpy as np
from sklearn.base import clone, is_classifier
from sklearn.metrics import mean_squared_error
from sklearn.utils.validation import has_fit_parameter

from rankr._support.types import Array
from rankr.design.response import Response
from rankr.design.rows import Rows
from rankr.errors import InputError, RankrError
from rankr.models.model import Model
from rankr.models.problem import Problem, Scores

_FOLDS = 3


class Learner(Model):
    """W_j compares importances: the learner's own, or else by permutation on held-out rows."""

    takes_residuals = False
    flexible = True
    predicts = True
    curved = 1.0
    interacting = 1.0

    def __init__(self, estimator: Any) -> None:
        self.estimator = estimator

    @property
    def name(self) -> str:  # type: ignore[override]
        return type(self.estimator).__name__

    @property
    def takes_weights(self) -> bool:  # type: ignore[override]
        return has_fit_parameter(self.estimator, "sample_weight")

    def record(self) -> dict[str, Any]:
        described = {"estimator": " ".join(repr(self.estimator).split())}
        return super().record() | {"model_settings": described}

    def check_response(self, response: Response) -> None:
        if is_classifier(self.estimator) and not response.levels:
            raise InputError(
                f"{self.name} is a classifier, and the response is not classes. Use a regressor, "
                'or the family "multinomial".'
            )

    def responses(self, rows: Rows, response: Response) -> list[Response]:
        if not is_classifier(self.estimator):
            return super().responses(rows, response)
        return [rows.response(response)]  # it cannot fit residuals, so it gets the covariates

    def importance(self, problem: Problem) -> Scores:
        p = problem.X.shape[1]
        if problem.covariates is not None:
            problem = replace(problem, X=np.c_[problem.X, problem.covariates])
        fit = self._fit(problem, slice(None))
        for name in ("feature_importances_", "coef_"):
            values = np.atleast_2d(getattr(fit, name, np.empty(0)))
            if values.shape[-1] == problem.X.shape[1]:
                return Scores(np.linalg.norm(values, axis=0)[:p])
        from sklearn.inspection import permutation_importance  # late, as it is slow to load

        total, folds = np.zeros(problem.X.shape[1]), problem.folds(_FOLDS)
        for k in range(_FOLDS):
            fit, held = self._fit(problem, folds != k), folds == k
            options = {"scoring": _score, "n_repeats": 2, "random_state": problem.seed}
            permuted = permutation_importance(fit, problem.X[held], problem.y[held], **options)
            total += permuted.importances_mean
        return Scores(total.clip(0)[:p] / _FOLDS)

    def fitted(self, problem: Problem) -> Array:
        fitted, folds = np.empty(len(problem.y)), problem.folds(_FOLDS)
        for k in range(_FOLDS):
            fit, X = self._fit(problem, folds != k), problem.X[folds == k]
            chances = is_classifier(fit) and hasattr(fit, "predict_proba")
            predicted = fit.predict_proba(X) @ fit.classes_ if chances else fit.predict(X)
            fitted[folds == k] = np.ravel(predicted)
        return fitted

    def _fit(self, problem: Problem, rows: Any) -> Any:
        estimator = clone(self.estimator)
        unset = [name for name, value in estimator.get_params().items() if value is None]
        seeds = [name for name in unset if name.endswith("random_state")]
        estimator.set_params(**dict.fromkeys(seeds, problem.seed))
        weights = {} if problem.weights is None else {"sample_weight": problem.weights[rows]}
        try:
            return estimator.fit(problem.X[rows], problem.y[rows], **weights)
        except (ValueError, KeyError, IndexError) as error:
            raise RankrError(
                f"{self.name} could not be fitted: {' '.join(str(error).split()).rstrip('.')}. It "
                "gets an array of standardised numbers, with no column names."
            ) from error


def _score(fit: Any, X: Array, y: Array) -> float:
    """Return minus the squared error, of the class probabilities where there are any."""
    if not is_classifier(fit):
        return -mean_squared_error(y, fit.predict(X))
    if hasattr(fit, "predict_proba"):
        return -mean_squared_error(y[:, None] == fit.classes_, fit.predict_proba(X))
    return float(np.mean(fit.predict(X) == y))
