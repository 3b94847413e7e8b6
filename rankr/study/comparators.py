"""The selectors that the paper compares RANK with."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.feature_selection import SelectorMixin
from sklearn.utils.validation import check_is_fitted, validate_data

from rankr._seed import resolve_seed, stream
from rankr._settings import check_choice, check_count, check_flag
from rankr._types import Array
from rankr._wording import counted, listed
from rankr.base import Selector, labels, too_few, versions
from rankr.errors import InputError
from rankr.inputs.checks import LEAST_ROWS, Response, as_features, as_response, require_rows
from rankr.inputs.design import Design, Part
from rankr.knockoffs.gaussian import check_s_method
from rankr.models import Linear, Problem
from rankr.models.screening import SCREENINGS
from rankr.models.swap import knockoff_statistics
from rankr.result import Result
from rankr.study.fixed_x import LassoEntry, fixed_x_knockoffs, independent_columns
from rankr.threshold import check_level


class _FixedX(Selector):
    """A subclass's ``_test`` gives W for each unit, and its own notes."""

    _method: str
    fdr: float
    plus: bool
    s_method: str
    random_state: Any

    def fit(self, X: ArrayLike, y: ArrayLike) -> "_FixedX":
        """Make the selection. y must be numeric."""
        check_level(self.fdr)
        check_flag("plus", self.plus)
        check_s_method(self.s_method, 0)
        design, response = _checked(X, y)
        if response.kind != "continuous":
            raise InputError(
                "Fixed-X knockoffs need a numeric response with Gaussian errors, and this one "
                "holds classes. Use RankSelector."
            )
        seed = resolve_seed(self.random_state)
        W, notes = self._test(design, response, seed)
        settings = self.get_params()
        for name in ("fdr", "plus", "random_state"):
            del settings[name]
        result = Result(
            features=design.names,
            units=design.units,
            draws=W[None],
            fdr=self.fdr,
            plus=self.plus,
            feature_notes=tuple(design.feature_notes),
            notes=(*design.notes, *too_few(design, self.fdr, self.plus), *notes),
            settings={
                "method": self._method + "+" * bool(self.plus),
                "model": "linear",
                **settings,
                "seed": seed,
                "n_rows": len(design.X),
                "response": response.name,
            },
            versions=versions(),
        )
        self._keep(X, result)
        return self

    def _test(self, design: Design, response: Response, seed: int) -> tuple[Array, list[str]]:
        raise NotImplementedError


class FixedXSelector(_FixedX):
    """The knockoff filter (KF) of Barber and Candès (2015), for a linear model with n > 2p.

    It assumes nothing about the distribution of X. The parameters and the attributes are those
    of :class:`rankr.RankSelector`.
    """

    _method = "KF"

    def __init__(
        self,
        *,
        fdr: float = 0.2,
        plus: bool = True,
        s_method: str = "max_entropy",
        random_state: Any = None,
    ) -> None:
        self.fdr = fdr
        self.plus = plus
        self.s_method = s_method
        self.random_state = random_state

    def _test(self, design: Design, response: Response, seed: int) -> tuple[Array, list[str]]:
        n, p = design.X.shape
        if n <= 2 * p:
            raise InputError(
                f"Fixed-X knockoffs for {counted(p, 'column')} and an intercept need "
                f"{2 * p + 1:,} rows, and X has {n:,}. Use HKFSelector or RankSelector."
            )
        if not (independent := independent_columns(design.X)).all():
            names = listed(design.names[j] for j in np.unique(design.feature[~independent]))
            raise InputError(
                f"Other columns add up to {names}, so fixed-X knockoffs do not exist. "
                "Leave such columns out."
            )
        rng = stream(seed, 2)
        knockoffs = fixed_x_knockoffs(design.X, self.s_method, rng)
        y, _ = Part(design).response(response, False)
        return _statistics(design, np.arange(p), design.X, knockoffs, y, rng), []


class HKFSelector(_FixedX):
    """The high-dimensional knockoff filter (HKF) of Barber and Candès (2016), for a linear model.

    Half of the rows screen the features. Fixed-X knockoffs for the survivors are built on the
    other half.

    Parameters
    ----------
    recycle : bool
        Fit on all rows, with those of the first half as their own knockoffs.
    screening : {"model", "sis"}
        Rank the features by their coefficients in the cross-validated lasso, or by their
        correlation with y.
    max_screened : int or None
        The most features to keep. The second half has room for just under n/4 in any case.
    fdr, plus, s_method, random_state
        As for :class:`rankr.RankSelector`, whose attributes it also has.
    """

    _method = "HKF"

    def __init__(
        self,
        *,
        fdr: float = 0.2,
        plus: bool = True,
        recycle: bool = True,
        screening: str = "model",
        max_screened: int | None = None,
        s_method: str = "max_entropy",
        random_state: Any = None,
    ) -> None:
        self.fdr = fdr
        self.plus = plus
        self.recycle = recycle
        self.screening = screening
        self.max_screened = max_screened
        self.s_method = s_method
        self.random_state = random_state

    def _test(self, design: Design, response: Response, seed: int) -> tuple[Array, list[str]]:
        check_flag("recycle", self.recycle)
        check_choice("screening", self.screening, SCREENINGS)
        if self.max_screened is not None:
            check_count("max_screened", self.max_screened, 1)
        require_rows(n := len(design.X), 2 * LEAST_ROWS, "A split")
        first, second = map(np.sort, np.array_split(stream(seed, 0).permutation(n), 2))

        size = np.bincount(design.unit, _sizes(Part(design, first), response, seed, self.screening))
        units = np.argsort(-size, kind="stable")[: np.count_nonzero(size)][: self.max_screened]
        units = units[np.cumsum(np.bincount(design.unit)[units]) < len(second) / 2]
        columns = np.flatnonzero(np.isin(design.unit, units))
        if len(columns):  # a rare column can be constant, or repeat others, in one half
            columns = columns[independent_columns(design.X[np.ix_(second, columns)])]
        kept = counted(len(np.unique(design.unit[columns])), "feature")
        notes = [f"Half of the rows kept {kept} for the other half to test."]
        if not len(columns):
            return np.zeros(len(size)), notes

        X, rng = design.X[:, columns], stream(seed, 2)
        knockoffs = X.copy()
        knockoffs[second] = fixed_x_knockoffs(X[second], self.s_method, rng)
        part = Part(design, None if self.recycle else second)
        y, _ = part.response(response, False)
        return _statistics(design, columns, X[part.rows], knockoffs[part.rows], y, rng), notes


class LassoSelector(SelectorMixin, BaseEstimator):
    """The support of the cross-validated lasso. It controls no error rate, so it has no result.

    Attributes
    ----------
    selected_ : array
        Names for a data frame, otherwise positions.
    """

    def __init__(self, *, random_state: Any = None) -> None:
        self.random_state = random_state

    def fit(self, X: ArrayLike, y: ArrayLike) -> "LassoSelector":
        """Make the selection. A two-valued y is fitted by the logistic lasso."""
        design, response = _checked(X, y)
        if response.kind == "classes":
            raise InputError("The lasso takes numbers or two classes, and the response has more.")
        size = _sizes(Part(design), response, resolve_seed(self.random_state), "model")
        validate_data(self, X, skip_check_array=True)
        self._support = np.isin(design.units, design.unit[size > 0])
        self.selected_ = labels(design.names, self._support)
        return self

    def _get_support_mask(self) -> Array:
        check_is_fitted(self, "selected_")
        return self._support


def _checked(X: ArrayLike, y: ArrayLike) -> tuple[Design, Response]:
    features = as_features(X)
    require_rows(n := len(features.matrix))
    return Design(features), as_response(y, X, n)


def _sizes(part: Part, response: Response, seed: int, screening: str) -> Array:
    """The size of each column's coefficient in the lasso, or of its correlation with y."""
    y, _ = part.response(response, False)
    if np.ptp(y.values) == 0:
        return np.zeros(part.X.shape[1])
    if screening == "sis":
        return np.abs(y.values @ part.X)
    problem = Problem(part.X, y.values, y.kind, int(stream(seed, 1).integers(2**31)))
    return Linear().importance(problem).values


def _statistics(
    design: Design,
    columns: Array,
    X: Array,
    knockoffs: Array,
    y: Response,
    rng: np.random.Generator,
) -> Array:
    W = np.zeros(design.unit.max() + 1)
    units, groups = np.unique(design.unit[columns], return_inverse=True)
    pairs = np.asfortranarray(np.c_[X, knockoffs])
    W[units] = knockoff_statistics(LassoEntry(), pairs, y, groups, rng).values
    return W
