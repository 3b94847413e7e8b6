"""The knockoff filters of Barber and Candès, as procedures."""

import numpy as np

from rankr._support.parallel import SERIAL, Workers
from rankr._support.seed import Stream, derived_seed, stream
from rankr._support.types import Array
from rankr._support.wording import counted, listed
from rankr.design.design import Design
from rankr.design.response import Response
from rankr.design.rows import Rows
from rankr.errors import InputError
from rankr.evidence import KnockoffDraws
from rankr.knockoffs.screening import sizes, strongest_first
from rankr.knockoffs.swap import knockoff_statistics
from rankr.models import Linear, Problem
from rankr.procedure import Outcome, Procedure
from rankr.settings import Settings
from rankr.study.fixed_x import LassoEntry, fixed_x_knockoffs, independent_columns


class FixedXFilter(Procedure):
    """KF makes fixed-X knockoffs of all columns."""

    design: Design

    def __init__(self, design: Design, plus: bool, s_method: str) -> None:
        self.design, self.model, self.plus, self.s_method = design, LassoEntry(), plus, s_method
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

    def examine(self, response: Response, seed: int, workers: Workers = SERIAL) -> Outcome:
        design, rng = self.design, stream(seed, Stream.KNOCKOFF_DRAWS)
        pairs = np.c_[design.X, fixed_x_knockoffs(design.X, self.s_method, rng)]
        W = _statistics(design, design.unit, pairs, design.all_rows.response(response), rng)
        return Outcome(KnockoffDraws(W[None], self.plus))

    @property
    def settings(self) -> Settings:
        return Settings(method="KF" + "+" * self.plus, model="linear", s_method=self.s_method)


class ScreenedFixedXFilter(Procedure):
    """In HKF, half of the rows screen, and the rest give fixed-X knockoffs of what is kept."""

    design: Design

    def __init__(
        self,
        design: Design,
        plus: bool,
        s_method: str,
        recycle: bool,
        screening: str,
        max_screened: int | None,
        seed: int,
    ) -> None:
        self.design, self.model, self.plus, self.s_method = design, LassoEntry(), plus, s_method
        self.recycle, self.screening, self.max_screened = recycle, screening, max_screened
        self.learning, self.testing = design.halves(stream(seed, Stream.ROWS_AND_COVARIANCE))

    def examine(self, response: Response, seed: int, workers: Workers = SERIAL) -> Outcome:
        design, columns = self.design, self._screened(response, seed)
        W, rng = np.zeros(design.n_units), stream(seed, Stream.KNOCKOFF_DRAWS)
        if len(columns):
            X, tested = design.X[:, columns], self.testing.index
            knockoffs = X.copy()
            knockoffs[tested] = fixed_x_knockoffs(X[tested], self.s_method, rng)
            rows = design.all_rows if self.recycle else self.testing
            pairs, y = np.c_[X, knockoffs][rows.index], rows.response(response)
            W = _statistics(design, design.unit[columns], pairs, y, rng)
        kept = counted(len(np.unique(design.unit[columns])), "feature")
        note = f"Half of the rows kept {kept} for the other half to test."
        return Outcome(KnockoffDraws(W[None], self.plus), notes=(note,))

    def _screened(self, response: Response, seed: int) -> Array:
        unit, X = self.design.unit, self.testing.measured
        size = screening_sizes(self.learning, response, seed, self.screening)
        units = strongest_first(size, unit)[: self.max_screened]
        units = units[np.cumsum(np.bincount(unit)[units]) < len(X) / 2]
        columns = np.flatnonzero(np.isin(unit, units))
        # A rare column can be constant, or repeat others, in one half.
        return columns[independent_columns(X[:, columns])] if len(columns) else columns

    @property
    def settings(self) -> Settings:
        names = ("max_screened", "recycle", "s_method", "screening")
        own = {name: getattr(self, name) for name in names}
        return Settings(method="HKF" + "+" * self.plus, model="linear", **own)


def screening_sizes(rows: Rows, response: Response, seed: int, screening: str) -> Array:
    """Return the size of each column's coefficient in the lasso, or of its correlation with y."""
    y = rows.response(response)
    problem = Problem.of(rows.X, y, derived_seed(seed, Stream.MODEL))
    size = sizes(Linear(), problem, screening)
    return np.sqrt(size) if screening == "sis" else size


def _statistics(
    design: Design, unit: Array, pairs: Array, y: Response, rng: np.random.Generator
) -> Array:
    W = np.zeros(design.n_units)
    units, groups = np.unique(unit, return_inverse=True)
    W[units] = knockoff_statistics(LassoEntry(), np.asfortranarray(pairs), [y], groups, rng).values
    return W
