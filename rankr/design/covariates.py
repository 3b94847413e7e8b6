"""Covariates that are adjusted for and never tested (specification, "Covariates")."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from scipy import linalg, stats

from rankr._support.linalg import standardised
from rankr._support.memo import Memo
from rankr._support.types import Array
from rankr._support.wording import listed
from rankr.design.basis import CURVES, spline_curves
from rankr.design.checks import LEAST_ROWS, Features
from rankr.design.smoother import Smoother, smoother_for
from rankr.errors import InputError
from rankr.row_design import group_means

FEW_VALUES = 12  # a covariate with no more gets a term for each
MOST_CODES = 50  # and so does one with up to so many whole numbers,
ROWS_A_CODE = 10  # if it has this many rows for each
MOST_TERMS = 1 / 4  # of the rows, beyond which covariates get no curves
_COLUMNS = 32
_ROUNDING = 1e-8


@dataclass(frozen=True)
class Covariates:
    """The covariates are numeric and indicator columns, and perhaps u, which has a smoother.

    Attributes
    ----------
    linear : array of shape (n, m)
        The columns as measured. ``terms`` adds their other terms.
    few_valued : dict
        For the columns that get a term for each value, those values.
    curved : tuple
        The columns that get curves.
    """

    linear: Array
    few_valued: dict[int, Array]
    curved: tuple[int, ...]
    u: Array | None = None
    bandwidth: float | None = None

    @classmethod
    def of_columns(cls, linear: Array) -> "Covariates":
        few_valued, curved = {}, []
        for j, column in enumerate(linear.T):
            values = np.unique(column[~np.isnan(column)])
            if len(values) > 2 and _has_few(values, len(column)):
                few_valued[j] = values
            elif len(values) > 2:
                curved.append(j)
        room = MOST_TERMS * len(linear) - linear.shape[1]
        per_value = sum(len(values) - 2 for values in few_valued.values())
        if per_value > room:
            return cls(linear, {}, ())
        return cls(linear, few_valued, tuple(curved) * (per_value + CURVES * len(curved) <= room))

    def of_rows(self, rows: Array) -> "Covariates":
        return replace(self, linear=self.linear[rows], u=None if self.u is None else self.u[rows])

    def plus(self, other: "Covariates") -> "Covariates":
        """Return these covariates together with the other's columns."""
        shift = self.linear.shape[1]
        few_valued = self.few_valued | {j + shift: v for j, v in other.few_valued.items()}
        curved = (*self.curved, *(j + shift for j in other.curved))
        linear = np.c_[self.linear, other.linear]
        return replace(self, linear=linear, few_valued=few_valued, curved=curved)

    def terms(self) -> Array:
        """Return the standardised terms. A filled gap is shared by its two nearest values."""
        columns = [self.linear]
        for j, values in self.few_valued.items():
            indicators = np.eye(len(values))[1:-1]
            columns += [np.interp(self.linear[:, j], values, each) for each in indicators]
        if self.curved:
            curves = spline_curves(standardised(self.linear[:, self.curved]).T)
            columns.append(curves.reshape(-1, len(self.linear)).T)
        return standardised(np.column_stack(columns))


def as_covariates(
    adjust: Features | None, strata: Array | None, u: Features | None, bandwidth: float | None
) -> Covariates | None:
    """Gather all that is adjusted for. ``strata`` are large enough for a term each."""
    blocks = [] if adjust is None else [adjust.matrix]
    if strata is not None:
        blocks.append(1.0 * (strata[:, None] == np.arange(1, strata.max() + 1)))
    covariates = Covariates.of_columns(np.hstack(blocks)) if blocks else None
    if u is None:
        return covariates
    if u.categorical[0]:
        raise InputError("u must be numeric. Pass labels as adjust.")
    if np.ptp(u.matrix) == 0:
        raise InputError("u is constant, so there is no curve to remove.")
    smooth = Covariates(u.matrix, {}, ())
    both = covariates.plus(smooth) if covariates else smooth
    return replace(both, u=u.matrix[:, 0], bandwidth=bandwidth)


def terms_in_words(covariates: Covariates, adjust: Features) -> str:
    """Say how each numeric covariate was adjusted for, if there are any."""
    by_way: dict[str, list[Any]] = {}
    for j, column in enumerate(adjust.matrix.T):
        if j in covariates.few_valued:
            way = "by a term for each value"
        elif j in covariates.curved:
            way = f"by a natural spline with {CURVES + 1} degrees of freedom"
        elif len(np.unique(column[~np.isnan(column)])) > 2:
            way = "by a linear term alone, as there are too few rows for more"
        else:
            continue
        by_way.setdefault(way, []).append(adjust.names[adjust.feature[j]])
    return "; and for ".join(f"{listed(names)} {way}" for way, names in by_way.items())


def _has_few(values: Array, n: int) -> bool:
    is_codes = not (values % 1).any() and len(values) <= min(MOST_CODES, n / ROWS_A_CODE)
    return len(values) <= FEW_VALUES or is_codes


class Adjuster:
    """This linear map removes the covariates and the means of any matched sets. It ignores y."""

    def __init__(self, covariates: Covariates | None, sets: Array | None, X: Array) -> None:
        n = len(X)
        self._sets = sets
        self._terms = covariates.terms() if covariates else np.empty((n, 0))
        self._u = covariates.u if covariates else None
        self._bandwidth = covariates.bandwidth if covariates else None
        self._smoother: Smoother | None = None
        self._memo = Memo()
        linear = _within(np.c_[np.ones(n), self._terms], sets)
        if self._u is not None:
            width = self._bandwidth
            self._smoother = Smoother(self._u, width) if width else smoother_for(self._u, X)
            linear -= self._smoother(linear)
        self._basis = _orthonormal(linear)
        self.n_terms = self._basis.shape[1] + (self._smoother.trace if self._smoother else 0)
        self.used = self.n_terms + (0 if sets is None else sets.max() + 1)
        if n - self.used < LEAST_ROWS / 2:
            what = "covariates" if sets is None else "covariates and matched sets"
            raise InputError(
                f"The {what} use {self.used:.0f} degrees of freedom of {n} rows. Use fewer."
            )

    def remove(self, X: Array) -> Array:
        """Replace each column of X by its residual, in place."""
        for first in range(0, X.shape[1], _COLUMNS):
            block = X[:, first : first + _COLUMNS]
            if self._smoother:
                block -= self._smoother(block)
            if self._sets is not None:
                block[:] = _within(block, self._sets)
            block -= self._basis @ (self._basis.T @ block)
        return X

    def columns(self, strata: Array | None) -> Array:
        """Return orthogonal columns of unit variance, for a likelihood to fit without a penalty.

        It needs none that tell apart the ``strata``, if it conditions on those.
        """
        columns, n = self._terms, len(self._terms)
        if self._smoother:
            waves = np.arange(1, int(np.clip(self._smoother.trace + 2, 8, 20)))
            angles = np.pi * (stats.rankdata(self._u) - 0.5) / n
            columns = np.c_[columns, np.cos(np.outer(angles, waves))]
        return np.sqrt(n) * _orthonormal(_within(columns - columns.mean(axis=0), strata))

    def from_response(self, y: Array) -> Array:
        """Return y's residual. If y bends more than the features, it gets a narrower smoother."""
        column = self.remove(y[:, None].copy())
        if self._smoother and self._u is not None and not self._bandwidth:
            make = partial(smoother_for, self._u, standardised(column))
            second = self._memo.get("smoother of y", column.tobytes(), make)
            if second.bandwidth < self._smoother.bandwidth:
                column -= second(column)
        return column[:, 0]


def _within(columns: Array, strata: Array | None) -> Array:
    return columns if strata is None else columns - group_means(columns, strata)[strata]


def _orthonormal(columns: Array) -> Array:
    if not columns.shape[1]:
        return columns
    vectors, sizes, _ = linalg.svd(columns, full_matrices=False)
    return vectors[:, sizes > _ROUNDING * np.sqrt(len(columns))]
