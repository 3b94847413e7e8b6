"""The input that both sides of a check are given."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg

from rankr._support.linalg import standardised
from rankr._support.seed import Stream, stream
from rankr._support.types import Array
from rankr.design.families import Family
from rankr.design.folds import systematic_folds
from rankr.design.response import Response, from_frame, response_frame
from rankr.errors import InputError
from rankr.row_design import RowDesign, group_maxima
from rankr.selector import ConditionalSelector

MOST_ROWS = 1000
LEAST_ROWS = 30
_MOST_COLUMNS = 300
_DISTINCT = 0.2  # of a column's standard deviation, given the columns before it
_ROWS_A_COLUMN = 10
_SIGNALS = 3
_SIGNAL = 0.5
_SET = 4  # rows
_CENTRES = 3


@dataclass(frozen=True)
class Data:
    """The columns are standardised. Those most correlated with any user's response come first."""

    X: Array
    own: Response | None
    is_built_in: bool = False

    def columns(self, most: int) -> Array:
        return np.asfortranarray(self.X[:, :most])

    def distinct_columns(self, most: int, y: Response | None = None) -> Array:
        """Return columns that are few and different enough for a fit of y with no penalty."""
        count = len(self.X)
        if y is not None and (y.family.is_binary or y.family.is_survival):
            count = y.effective_size * (2 if y.family.is_binary else 1)
        kept = [0]
        for j in range(1, self.X.shape[1]):
            if len(kept) < max(min(most, count // _ROWS_A_COLUMN), 2):
                left = linalg.qr(self.X[:, [*kept, j]], mode="r")[0][len(kept), len(kept)]
                kept += [j] * bool(abs(left) > _DISTINCT * np.sqrt(len(self.X)))
        return np.asfortranarray(self.X[:, kept])

    def folds(self) -> Array:
        return systematic_folds(self.X, 5)

    def response(self, family: Family, design: str = "", is_curved: bool = False) -> Response:
        """Return the user's response if it suits and no design is asked for, or else simulate one.

        ``design`` may name strata, entry, offset and sets.
        """
        if self.own is not None and self.own.family is family and not design:
            return self.own
        rng, n = stream(0, Stream.VALIDATION_RESPONSE), len(self.X)
        signals = self.distinct_columns(_SIGNALS)
        eta = (np.tanh(signals) + np.exp(-(signals**2)) if is_curved else signals).sum(axis=1)
        eta *= _SIGNAL * np.sqrt(_SIGNALS) / eta.std()
        rows = RowDesign(
            strata=np.arange(n) // _SET if "sets" in design else None,
            entry=rng.integers(4, size=n).astype(float) if "entry" in design else None,
            offset=rng.normal(0, _SIGNAL, n) if "offset" in design else None,
        )
        rows = replace(rows, strata=rng.integers(_CENTRES, size=n)) if "strata" in design else rows
        sets = rows.strata if "sets" in design else None
        return replace(_simulated(family, eta, replace(rows, strata=sets), rng), rows=rows)

    def described(self, X: Array, y: Response | None = None) -> str:
        shape = f"{X.shape[0]} x {X.shape[1]}"
        if self.is_built_in:
            return f"built-in {shape}"
        return f"your {shape}" + ("" if y is None else " and y" if y is self.own else ", made-up y")


class Measured(NamedTuple):
    difference: float
    data: str


def built_in() -> Data:
    """Return a chain of correlated columns, one of them 0 or 1 and one skewed."""
    rng, n, p = stream(0, Stream.VALIDATION_TABLE), 400, 40
    X = rng.standard_normal((n, p)) @ linalg.cholesky(linalg.toeplitz(0.5 ** np.arange(p)))
    X[:, 3], X[:, 4] = X[:, 3] > 0, np.exp(X[:, 4] / 3)
    return Data(standardised(X), None, is_built_in=True)


def of_user(X: Any, y: Any, family: str) -> Data:
    """Return the user's data with gaps filled, and at most ``MOST_ROWS`` rows at even steps."""
    frame = None if y is None else response_frame(y, X, len(X))
    answered = None if frame is None else frame.notna().to_numpy().all(axis=1)
    design = ConditionalSelector(missing="impute").design(X, answered=answered)
    rows = np.linspace(0, len(design.X) - 1, min(len(design.X), MOST_ROWS)).astype(int)
    X = standardised(design.X[rows])
    X = X[:, X.any(axis=0)]
    if len(rows) < LEAST_ROWS or X.shape[1] < _SIGNALS:
        raise InputError(f"Validation needs at least {LEAST_ROWS} rows and {_SIGNALS} columns.")
    if frame is None:
        return Data(X[:, :_MOST_COLUMNS], None)
    own = from_frame(frame[design.sample.kept].iloc[rows], family)
    if own.family.is_gaussian:
        own = replace(own, values=standardised(own.values[:, None])[:, 0])
    strength = np.abs(own.as_numbers().values @ X)
    return Data(X[:, np.argsort(-strength, kind="stable")[:_MOST_COLUMNS]], own)


def _simulated(family: Family, eta: Array, rows: RowDesign, rng: np.random.Generator) -> Response:
    """Draw a response. If it has two values, each stratum is a matched set with one case."""
    n, eta = len(eta), eta + (0 if rows.offset is None else rows.offset)
    if family.is_gaussian:
        return Response(standardised((eta + rng.standard_normal(n))[:, None])[:, 0], family)
    if family.is_count:
        return Response(1.0 * rng.poisson(np.exp(eta.clip(max=4))), family)
    if family.is_survival:  # with many ties
        entry = 0 if rows.entry is None else rows.entry
        times = np.ceil(8 * rng.exponential(np.exp(-eta))) + entry
        return Response(times, family, event=1.0 * (rng.random(n) < 0.7))
    latent = eta + rng.logistic(size=n)
    if family.is_multinomial:
        classes = np.digitize(latent, np.quantile(latent, [1 / 3, 2 / 3]))
        return Response(1.0 * classes, family, levels=("a", "b", "c"))
    if rows.strata is None:
        return Response(1.0 * (latent > 0), family, levels=("0", "1"))
    largest = group_maxima(latent, rows.strata)[rows.strata]
    return Response(1.0 * (latent == largest), family, levels=("0", "1"))
