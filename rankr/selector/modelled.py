"""What the three selectors share: they fit a table, and predict from the discoveries."""

from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils import Tags, check_array
from sklearn.utils.metaestimators import available_if

from rankr._support.types import Array
from rankr.effects.model.fitted import FittedModel
from rankr.errors import AbsentError, InputError
from rankr.files.dataset import Dataset
from rankr.methods.common import ModelMethod
from rankr.selector.common import Selector

S = TypeVar("S", bound="ModelSelector")


class ModelSelector(ModelMethod, Selector):
    def fit(
        self: S,
        X: ArrayLike,
        y: ArrayLike,
        u: Any = None,
        adjust: Any = None,
        cluster: Any = None,
        sample_weight: Any = None,
        strata: Any = None,
        offset: Any = None,
    ) -> S:
        """Make the selection.

        Parameters
        ----------
        X : array or data frame of shape (n, p)
            A text or categorical column is tested as one feature.
        y : array of shape (n,), or a table of two or three columns
            Numbers or labels. For survival: any entry time, the time, and whether it ended in the
            event.
        u : array of shape (n,), or the name of a column of X
            The smooth term of the partially linear model.
        adjust : array or data frame with n rows, or names of columns of X
            Covariates that are adjusted for, and never tested.
        cluster : array of shape (n,), or the name of a column of X
            Rows with one label, such as a subject's visits, need not be independent.
        sample_weight : array of shape (n,), or the name of a column of X
            How much each row counts in the fit, as for sampling or class weights. They are not
            frequencies: their scale is irrelevant, and they never add to the sample size.
        strata : array of shape (n,), or the name of a column of X
            Rows are compared only within each label: a matched set, or a centre with its own
            baseline hazard.
        offset : array of shape (n,), or the name of a column of X
            A term with coefficient 1. For rates, the log of the exposure.
        """
        data = Dataset(
            X, y, u, adjust, cluster=cluster, weights=sample_weight, strata=strata, offset=offset
        )
        return self._fit(data)

    @property
    def model_(self) -> FittedModel:
        """Return the fitted model of the discoveries and the covariates."""
        return self._result.model

    @property
    def classes_(self) -> Array:
        """Return the labels of the classes, in the order of the columns of ``predict_proba``."""
        if not self.model_.classes:
            raise AbsentError(f'The response has no classes: its family is "{self.model_.family}".')
        return self.model_.classes_

    def predict(self, X: Any, **beside: Any) -> Array:
        """Return the mean, the expected count, the likeliest class, or for survival a risk score.

        Columns are found by name, and so are covariates, unless they are passed as to ``fit``.
        With no discovery, the prediction rests on the covariates alone.
        """
        return self.model_.predict(self._as_fitted(X), **beside)

    @available_if(lambda self: self._has_classes or not hasattr(self, "result_"))
    def predict_proba(self, X: Any, **beside: Any) -> Array:
        """Return the probability of each class, in the order of ``classes_``."""
        return self.model_.predict_proba(self._as_fitted(X), **beside)

    def score(self, X: Any, y: Any, sample_weight: Any = None, **beside: Any) -> float:
        """Return R², the accuracy, the share of a count's deviance, or Harrell's concordance."""
        return self.model_.score(self._as_fitted(X), y, sample_weight, **beside)

    def _as_fitted(self, X: Any) -> Any:
        """Check an array as scikit-learn's estimators do. The model checks a table by its names."""
        if not isinstance(X, np.ndarray) or X.dtype.kind not in "biuf":
            return X
        finite = True if self.missing == "error" else "allow-nan"
        X = check_array(X, ensure_all_finite=finite, estimator=self, input_name="X")
        if X.shape[1] != self.n_features_in_:
            raise InputError(
                f"X has {X.shape[1]} features, but {type(self).__name__} is expecting "
                f"{self.n_features_in_} features as input."
            )
        return X

    @property
    def _has_classes(self) -> bool:
        model = self.result_.fitted_model if hasattr(self, "result_") else None
        return bool(model and model.classes)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse, tags.input_tags.allow_nan = True, self.missing != "error"
        if self._has_classes:  # so that scorers such as "roc_auc" take its probabilities
            tags.estimator_type = "classifier"
        return tags
