"""Any R fitter that has a predict method, as a scikit-learn estimator."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils.metaestimators import available_if
from sklearn.utils.validation import check_is_fitted

from rankr._support.seed import resolve_seed
from rankr._support.types import Array
from rankr._support.wording import listed, quoted
from rankr.design.checks import as_column, as_frame, as_series
from rankr.design.labels import as_name
from rankr.errors import InputError
from rankr.r import bridge
from rankr.r.diagnosis import require
from rankr.r.tables import for_r, levels_of

_FITTER = re.compile(r"(?:([A-Za-z][A-Za-z0-9.]*)::)?([A-Za-z.][A-Za-z0-9._]*)")
_OWN = ("fitter", "formula", "random_state")


class RLearner(RegressorMixin, BaseEstimator):
    """This estimator fits with an R function, and predicts with that fit's ``predict`` method.

    R gets a data frame with the columns' own names, and categories as factors. A two-valued
    response is 0 and 1 there, and one of more classes is a factor.

    Parameters
    ----------
    fitter : str
        Such as ``"earth::earth"``. A name without a package is one of stats.
    formula : str or None
        Such as ``"y ~ s(age) + sex"``, where the name on the left stands for the response. By
        default every column is a term. A fitter that takes no formula gets a matrix and y.
    random_state : int or None
        The seed of R's random numbers. Inside a selector it follows the selector's by default.
    **arguments
        The fitter's own, as numbers, flags, text, lists and dictionaries. Write ``n_trees`` for
        ``n.trees``.

    Attributes
    ----------
    classes_ : array
        The classes, if y held labels or two values.

    Examples
    --------
    >>> import pandas as pd
    >>> from rankr.r import RLearner
    >>> X = pd.DataFrame({"dose": [1.0, 2, 3, 4, 5]})
    >>> learner = RLearner("lm", formula="y ~ I(dose^2)").fit(X, X["dose"] ** 2)
    >>> learner.predict(pd.DataFrame({"dose": [6.0]})).round(6).tolist()
    [36.0]
    """

    def __init__(
        self, fitter: str, formula: str | None = None, random_state: Any = None, **arguments: Any
    ) -> None:
        self.fitter = fitter
        self.formula = formula
        self.random_state = random_state
        self._arguments = arguments

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """Return the settings, with the fitter's own arguments among them."""
        return {name: getattr(self, name) for name in _OWN} | self._arguments

    def set_params(self, **params: Any) -> "RLearner":
        """Change some settings. Any name but the first three is an argument of the fitter."""
        for name in params.keys() & _OWN:
            setattr(self, name, params.pop(name))
        self._arguments = self._arguments | params
        return self

    def fit(self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> "RLearner":
        """Fit the model in R, and keep it as bytes, so that the estimator can be pickled."""
        table = _checked(X)
        response = as_series(y, X, len(table), "y")
        values = as_column(response, "The response")
        self._has_labels = isinstance(values, pd.Categorical) or response.dtype == bool
        self.__dict__.pop("classes_", None)
        if self._has_labels or len(np.unique(values)) == 2:
            self.classes_, codes = np.unique(response.to_numpy(), return_inverse=True)
            values = codes if self._has_labels else values
        weights = None
        if sample_weight is not None:
            weights = as_column(
                as_series(sample_weight, X, len(table), "sample_weight"), "A weight"
            )
        n_classes = len(self.classes_) if self._has_labels else 0
        seed = resolve_seed(self.random_state)
        self.fit_ = Fitter.of(self).fit(table, values, weights, seed, n_classes)
        self.n_features_in_ = table.shape[1]
        if all(isinstance(name, str) for name in getattr(X, "columns", [0])):
            self.feature_names_in_ = table.columns.to_numpy(dtype=object)
        return self

    def predict(self, X: ArrayLike) -> Array:
        """Return the expected response, or the likeliest class if y held labels."""
        check_is_fitted(self)
        if self._has_labels:
            return self.classes_[self.predict_proba(X).argmax(axis=1)]
        return self.fit_.predict(self._like_the_fitted(X))

    @available_if(lambda self: hasattr(self, "classes_") or not hasattr(self, "fit_"))
    def predict_proba(self, X: ArrayLike) -> Array:
        """Return the chance of each class."""
        check_is_fitted(self)
        predicted = self.fit_.predict(self._like_the_fitted(X))
        if predicted.ndim == 2:
            return predicted
        low, high = (0, 1) if self._has_labels else self.classes_
        chance = np.clip((predicted - low) / (high - low), 0, 1)
        return np.c_[1 - chance, chance]

    def score(self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> float:
        """Return R², or the share of classes that are predicted rightly if y held labels."""
        check_is_fitted(self)
        if self._has_labels:
            is_right = self.predict(X) == np.ravel(y)
            return float(np.average(is_right, weights=sample_weight))  # type: ignore[arg-type]
        return float(super().score(X, y, sample_weight))

    def _like_the_fitted(self, X: ArrayLike) -> pd.DataFrame:
        table, levels = _checked(X), self.fit_.levels
        if not hasattr(X, "columns") and table.shape[1] == len(levels):
            table.columns = list(levels)
        if absent := [name for name in levels if name not in table]:
            raise InputError(f"X lacks {listed(absent)}, which the learner was fitted with.")
        for name, known in levels.items():
            is_labels = isinstance(table[name].dtype, pd.CategoricalDtype)
            if new := [each for each in levels_of(table[name]) if each not in known]:
                raise InputError(
                    f"Column {quoted(name)} has {listed(new)}, which the fit never met."
                )
            if known and not is_labels:
                raise InputError(f"Column {quoted(name)} was fitted as categories, and is numbers.")
        return table


class Fitter(NamedTuple):
    """A fitter is an R function with its formula and arguments, all checked."""

    package: str
    name: str
    formula: str | None
    arguments: dict[str, Any]

    @classmethod
    def of(cls, learner: RLearner) -> "Fitter":
        found = isinstance(learner.fitter, str) and _FITTER.fullmatch(learner.fitter)
        if not found:
            raise InputError(
                'fitter must name an R function, as "earth::earth" does; '
                f"got {quoted(learner.fitter)}."
            )
        if not isinstance(learner.formula, str | None):
            raise InputError(f"formula must be text or None; got {quoted(learner.formula)}.")
        arguments = {key: value for key, value in learner.get_params().items() if key not in _OWN}
        for key, value in arguments.items():
            if not _is_plain(value):
                raise InputError(
                    f"The argument {key} must be made of numbers, flags, text, lists and "
                    f"dictionaries; got {quoted(value)}."
                )
        return cls(found[1] or "stats", found[2], learner.formula, arguments)

    def __str__(self) -> str:
        return f"{self.package}::{self.name}"

    def takes_weights(self) -> bool:
        found = self.call("rankr_learner_check", package=self.package, name=self.name)
        return bool(found["takes_weights"][0])

    def fit(
        self,
        table: pd.DataFrame,
        y: Array,
        weights: Array | None,
        seed: int,
        n_classes: int = 0,
        twins: Mapping[str, str] | None = None,
        absent: Collection[str] | None = None,
    ) -> "RFit":
        """Fit y. A formula's terms are repeated for ``twins`` and dropped for ``absent`` names."""
        levels = {name: levels_of(column) for name, column in table.items()}
        given = {"table": for_r(table, levels), "y": y, "weights": weights, "twins": twins}
        given |= {"classes": np.arange(n_classes), "absent": None if absent is None else [*absent]}
        state = self.call("rankr_learner_fit", seed=seed, **self._asdict(), **given)["state"]
        return RFit(self, state, levels, n_classes)

    def call(self, function: str, /, **arguments: Any) -> dict[str, Any]:
        require(self.package)
        try:
            return bridge.call(function, **arguments)
        except bridge.RError as error:
            cause = str(error).removeprefix("R stopped: ")
            raise bridge.RError(f"R stopped in {self}: {cause}") from None


@dataclass(frozen=True)
class RFit:
    """This holds R's fitted object as bytes, and the levels of each column that it was given."""

    fitter: Fitter
    state: bytes
    levels: dict[str, list[str]]
    n_classes: int

    def predict(self, table: pd.DataFrame) -> Array:
        """Return a number for each row, or a row of chances if there are three classes or more."""
        given = {"state": self.state, "table": for_r(table, self.levels)}
        predicted: Array = self.fitter.call("rankr_learner_predict", **given)["predicted"]
        widths = (self.n_classes,) if self.n_classes > 2 else (1, 2)
        if predicted.shape[1] not in widths:
            raise bridge.RError(
                f"{self.fitter} made {predicted.shape[1]} predictions for each row, where "
                f"{widths[0]} is needed. Choose arguments that give one fitted model."
            )
        if not np.isfinite(predicted).all():
            raise bridge.RError(f"{self.fitter} predicted a missing or infinite value.")
        return predicted if self.n_classes > 2 else predicted[:, -1]


def _checked(X: Any) -> pd.DataFrame:
    frame = as_frame(X)
    names = [as_name(name) for name in frame.columns]
    if len(set(names)) < len(names):
        raise InputError("X has several columns of one name. Rename them.")
    columns = zip(names, frame.items(), strict=True)
    return pd.DataFrame(
        {name: as_column(each, f"Column {quoted(name)}") for name, (_, each) in columns}
    )


def _is_plain(value: object) -> bool:
    if isinstance(value, Mapping):
        return all(isinstance(key, str) and _is_plain(each) for key, each in value.items())
    if isinstance(value, list | tuple | np.ndarray):
        return all(map(_is_plain, value))
    return isinstance(value, str | int | float | np.number | np.bool_ | None)
