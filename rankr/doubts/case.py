"""What the checks look at. Each part is cheap, and is computed once."""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rankr._support.types import Array
from rankr._support.wording import quoted
from rankr.design.design import Design
from rankr.design.response import Response
from rankr.design.screen import CurveScreen, likeliest_columns
from rankr.design.smoother import unskewed
from rankr.design.wild import wild_cells
from rankr.evidence import Discoveries, Evidence
from rankr.models import Model
from rankr.row_design import RowDesign
from rankr.solvers.likelihood import Likelihood
from rankr.solvers.losses import Loss
from rankr.solvers.regression import Fit, regress

# How much of a large table is looked at.
MOST_COLUMNS = 1000
_MOST_ROWS = 3000
_ANCHORS = 200  # rows whose neighbours are found; a quarter of that above _MANY_ROWS
_MANY_ROWS = 15_000
_COORDINATES = 200  # columns that distances are measured in

_ROUNDS = 4  # of forward selection
_COLUMNS_A_ROUND = 15
_ROWS_A_TERM = 4
_LINK_SLOPES = (0.5, 1, 2)  # of the sigmoids that stand in for a link function
_GLANCE = 60  # rows that show whether a column is continuous: a quarter of them must differ


@dataclass(frozen=True)
class Case:
    design: Design
    response: Response
    model: Model
    evidence: Evidence
    is_genetic: bool = False  # the columns are variants
    level: float = 0.1
    is_prespecified: bool = False

    def row(self, position: int) -> str:
        labels = self.design.sample.labels
        label = labels[position]
        return f"{labels.name or 'row'} {quoted(label) if isinstance(label, str) else label}"

    def name(self, column: int) -> Hashable:
        return self.design.names[self.design.feature[column]]

    @cached_property
    def discoveries(self) -> Discoveries:
        return self.evidence.decide(self.level).discoveries

    @cached_property
    def as_numbers(self) -> Response:
        """Return y, or its first class, as standardised residuals on the covariates."""
        rows = self.design.all_rows
        return rows.by_least_squares(rows.of(self.response).by_class()[0])

    @property
    def y(self) -> Array:
        return self.as_numbers.values

    @cached_property
    def correlations(self) -> Array:
        return self.y @ self.design.all_rows.X / len(self.y)

    @cached_property
    def linear_fit(self) -> Fit:
        """Fit y by least squares on the columns that a few rounds of forward selection find."""
        X = self.design.all_rows.X
        n, p = X.shape
        chosen = np.arange(0)
        fit = least_squares(self.y, np.ones((1, n)))
        for _ in range(_ROUNDS):
            residual = fit.quadratic.residual
            z = np.abs(residual @ X) / (np.linalg.norm(residual) + np.finfo(float).tiny)
            best = np.argsort(-z)[: min(_COLUMNS_A_ROUND, n // _ROWS_A_TERM - len(chosen))]
            best = best[z[best] > np.sqrt(np.log(p) + 1)]
            if not len(best):
                break
            chosen = np.concatenate([chosen, best])
            fit = least_squares(self.y, np.concatenate([fit.terms, X.T[best]]))
        if self.response.family.is_gaussian or not len(chosen):
            return fit
        eta = fit.quadratic.eta
        sigmoids = np.tanh(np.outer(_LINK_SLOPES, eta / eta.std()))
        return least_squares(self.y, np.concatenate([fit.terms, sigmoids, sigmoids**2]))

    @property
    def residual(self) -> Array:
        return self.linear_fit.quadratic.residual

    @cached_property
    def wild(self) -> dict[int, Array]:
        return wild_cells(self.design.X)

    @cached_property
    def screen(self) -> CurveScreen:
        """Return the curves, in ``some_rows``, of all columns or of the likeliest of many."""
        columns = np.arange(len(self.design.unit))
        if len(columns) > MOST_COLUMNS:
            columns = likeliest_columns(self.design.X, self.y, MOST_COLUMNS)
        elif len(self.y) <= _MOST_ROWS and self.design.screen:
            return self.design.screen
        return CurveScreen(self.design.with_gaps(columns, rows=self.some_rows), columns)

    @cached_property
    def continuous(self) -> Array:
        """Return some of the columns that take many values."""
        columns = evenly_spaced(self.design.X.shape[1], MOST_COLUMNS)
        rows = evenly_spaced(len(self.y), _GLANCE)
        ordered = np.sort(self.design.X[np.ix_(rows, columns)], axis=0)
        return columns[np.count_nonzero(np.diff(ordered, axis=0), axis=0) >= len(rows) / 4]

    def distances(self, columns: Array) -> tuple[Array, Array]:
        """Return some rows, and their squared distances to every row in some of these columns.

        A skewed column is replaced by its normal scores, so its few large values do not decide.
        """
        columns = columns[evenly_spaced(len(columns), _COORDINATES)]
        X = unskewed(self.design.X.T[columns]).T.astype("f")
        anchors = evenly_spaced(len(X), _ANCHORS if len(X) < _MANY_ROWS else _ANCHORS // 4)
        squares = np.einsum("ij,ij->i", X, X)
        distances = squares[anchors, None] + squares - 2 * (X[anchors] @ X.T)
        distances[np.arange(len(anchors)), anchors] = np.inf
        return anchors, distances

    @cached_property
    def some_rows(self) -> Array:
        return evenly_spaced(len(self.y), _MOST_ROWS)


def least_squares(y: Array, terms: Array, cluster: Array | None = None) -> Fit:
    return regress(Likelihood(Loss(y, RowDesign(cluster=cluster))), terms)


def evenly_spaced(count: int, most: int) -> Array:
    return np.arange(count) if count <= most else np.linspace(0, count - 1, most).astype(int)
