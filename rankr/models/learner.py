"""Any scikit-learn regressor, classifier or pipeline as the model."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from sklearn.base import clone, is_classifier
from sklearn.utils.validation import has_fit_parameter

from rankr._support.threads import blocks
from rankr._support.types import Array
from rankr.design.response import Response
from rankr.design.rows import Rows
from rankr.errors import InputError, RankrError
from rankr.models.model import Model
from rankr.models.problem import Problem, Scores

_FOLDS = 3
_PERMUTATIONS = 2  # of each column, in each fold
_ROUNDING = 1e-12  # a smaller growth of the error, relative to the variance of y, is none


class Learner(Model):
    """W_j compares importances: the learner's own, or else by permutation on held-out rows."""

    takes_residuals = False
    flexible = True
    predicts = True
    curved = 1.0
    interacting = 1.0
    learned = 1.0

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
        own = self._own_importances(problem)
        return Scores((self._permutation_importances(problem) if own is None else own)[:p])

    def fitted(self, problem: Problem) -> Array:
        fitted, folds = np.empty(len(problem.y)), problem.folds(_FOLDS)
        for k in range(_FOLDS):
            fitted[folds == k] = self.predictor(problem, folds != k)(problem.X[folds == k])
        return fitted

    def predictor(self, problem: Problem, rows: Array) -> Callable[[Array], Array]:
        return partial(self._expected, self._fit(problem, rows))

    def _own_importances(self, problem: Problem) -> Array | None:
        fit = self._fit(problem, slice(None))
        for name in ("feature_importances_", "coef_"):
            values = np.atleast_2d(getattr(fit, name, np.empty(0)))
            if values.shape[-1] == problem.X.shape[1]:
                return np.linalg.norm(values, axis=0)
        return None

    def _permutation_importances(self, problem: Problem) -> Array:
        """Return how much the held-out error grows when each variable's rows are permuted.

        Many permuted tables go into one prediction, since a call to a learner can be slow.
        """
        p, labels = problem.X.shape[1], problem.labels
        variables = list(labels.positions.values()) if labels else [[j] for j in range(p)]
        growth, folds = np.zeros(len(variables)), problem.folds(_FOLDS)
        rng = np.random.default_rng(problem.seed)
        for k in range(_FOLDS):
            fit, X, y = self._fit(problem, folds != k), problem.X[folds == k], problem.y[folds == k]
            orders = np.array([rng.permutation(len(y)) for _ in range(_PERMUTATIONS)])
            unpermuted = self._errors(fit, X, y)
            for block in blocks(len(variables), _PERMUTATIONS * X.size, least=1):
                tables = np.tile(X, (len(variables[block]), _PERMUTATIONS, 1, 1))
                for table, columns in zip(tables, variables[block], strict=True):
                    table[..., columns] = X[:, columns][orders]
                stacked = tables.reshape(-1, p)
                errors = self._errors(fit, stacked, np.resize(y, len(stacked)))
                growth[block] += np.mean(
                    errors.reshape(tables.shape[:-1]) - unpermuted, axis=(1, 2)
                )
        growth[growth < _ROUNDING * np.var(problem.y)] = 0
        importances = np.zeros(p)
        for columns, total in zip(variables, growth, strict=True):
            importances[columns] = total / _FOLDS / len(columns)
        return importances

    def _has_chances(self, fit: Any) -> bool:
        return is_classifier(self.estimator) and hasattr(fit, "predict_proba")

    def _expected(self, fit: Any, X: Array) -> Array:
        has_chances = self._has_chances(fit)
        return np.ravel(fit.predict_proba(X) @ fit.classes_ if has_chances else fit.predict(X))

    def _errors(self, fit: Any, X: Array, y: Array) -> Array:
        """Return each row's squared error, of the class probabilities where there are any."""
        if self._has_chances(fit):
            return np.mean(((y[:, None] == fit.classes_) - fit.predict_proba(X)) ** 2, axis=1)
        if is_classifier(self.estimator):
            return 1.0 * (self._expected(fit, X) != y)
        return (y - self._expected(fit, X)) ** 2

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
