"""The selectors that the paper compares RANK with."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.feature_selection import SelectorMixin
from sklearn.utils.validation import check_is_fitted, validate_data

from rankr._support.arguments import check_choice, check_count, check_flag
from rankr._support.seed import resolve_seed
from rankr._support.types import Array
from rankr.design.checks import as_frame
from rankr.design.design import Design
from rankr.design.response import Response, as_response
from rankr.design.sample import as_sample
from rankr.errors import InputError
from rankr.files.dataset import Dataset
from rankr.knockoffs.gaussian import check_s_method
from rankr.knockoffs.screening import SCREENINGS
from rankr.selector.common import KnockoffSelector, labels
from rankr.study.filters import FixedXFilter, ScreenedFixedXFilter, screening_sizes
from rankr.threshold import check_level


class _FixedX(KnockoffSelector):
    s_method: str

    def fit(self, X: ArrayLike, y: ArrayLike) -> "_FixedX":
        """Make the selection. y must be numeric."""
        return self._fit(Dataset(X, y))

    def check_design(self, source: Any, seed: int, answered: Array | None = None) -> Design:
        check_level(self.fdr)
        check_flag("plus", self.plus)
        check_s_method(self.s_method, 0)
        return Design(as_sample(source, as_frame(source.X)))

    def check_response(self, response: Response, design: Design) -> list[str]:
        if not response.family.is_gaussian:
            raise InputError(
                "Fixed-X knockoffs need a numeric response with Gaussian errors, and this one "
                "holds classes. Use RankSelector."
            )
        return []


class FixedXSelector(_FixedX):
    """The knockoff filter (KF) of Barber and Candès (2015), for a linear model with n > 2p.

    It assumes nothing about the distribution of X.

    Parameters
    ----------
    fdr, plus, s_method, random_state
        As for ``rankr.RankSelector``, whose attributes it also has.

    References
    ----------
    Barber and Candès (2015). Controlling the false discovery rate via knockoffs. Annals of
    Statistics 43, 2055-2085.

    Examples
    --------
    >>> from rankr.study import FixedXSelector, Simulation
    >>> data = Simulation(n=200, p=20, signals=6).sample(0)
    >>> found = FixedXSelector(random_state=0).fit(data.X, data.y).get_support()
    >>> int(found[data.truth].sum())
    6
    """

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

    def prepare(self, design: Design, seed: int) -> FixedXFilter:
        return FixedXFilter(design, bool(self.plus), self.s_method)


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
        As for ``rankr.RankSelector``, whose attributes it also has.

    References
    ----------
    Barber and Candès (2019). A knockoff filter for high-dimensional selective inference. Annals of
    Statistics 47, 2504-2537.

    Examples
    --------
    >>> from rankr.study import HKFSelector, Simulation
    >>> data = Simulation(n=200, p=20, signals=6).sample(0)
    >>> found = HKFSelector(random_state=0).fit(data.X, data.y).get_support()
    >>> int(found[data.truth].sum())
    6
    """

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

    def prepare(self, design: Design, seed: int) -> ScreenedFixedXFilter:
        check_flag("recycle", self.recycle)
        check_choice("screening", self.screening, SCREENINGS)
        most = self.max_screened
        most = None if most is None else check_count("max_screened", most, 1)
        screening = bool(self.recycle), self.screening, most
        return ScreenedFixedXFilter(design, bool(self.plus), self.s_method, *screening, seed)


class LassoSelector(SelectorMixin, BaseEstimator):
    """The support of the cross-validated lasso. It controls no error rate, so it has no result.

    Parameters
    ----------
    random_state : int or None
        Fixes the folds.

    Attributes
    ----------
    selected_ : array
        Names for a data frame, otherwise positions.

    References
    ----------
    Tibshirani (1996). Regression shrinkage and selection via the lasso. JRSS B 58, 267-288.

    Examples
    --------
    >>> from rankr.study import LassoSelector, Simulation
    >>> data = Simulation(n=200, p=20, signals=6).sample(0)
    >>> found = LassoSelector(random_state=0).fit(data.X, data.y).get_support()
    >>> int(found[data.truth].sum())
    6
    """

    def __init__(self, *, random_state: Any = None) -> None:
        self.random_state = random_state

    def fit(self, X: ArrayLike, y: ArrayLike) -> "LassoSelector":
        """Make the selection. A two-valued y is fitted by the logistic lasso."""
        design = Design(as_sample(Dataset(X), as_frame(X)))
        response = as_response(y, X, len(design.X))
        if not (response.family.is_gaussian or response.family.is_binary):
            raise InputError("The lasso takes numbers or two classes, and the response has more.")
        size = screening_sizes(design.all_rows, response, resolve_seed(self.random_state), "model")
        validate_data(self, X, skip_check_array=True)
        self._support = np.isin(design.units, design.unit[size > 0])
        self.selected_ = labels(design.names, self._support)
        return self

    def _get_support_mask(self) -> Array:
        check_is_fitted(self, "selected_")
        return self._support
