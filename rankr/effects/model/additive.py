"""Build the terms of the discoveries and the covariates, and fit them for each class."""

from collections.abc import Sequence
from functools import cached_property
from itertools import chain
from math import isqrt

import numpy as np
from scipy.special import ndtri

from rankr.design.response import Response
from rankr.design.screen import CurveScreen
from rankr.design.sizing import ASKING_LEVEL, NO_STEP, Targets, finest_step
from rankr.design.smoother import n_terms, smooth_terms, steps_of_terms
from rankr.effects.model.columns import Column
from rankr.effects.model.records import FEATURE, STRATA
from rankr.effects.model.regression import Regression
from rankr.effects.model.terms import PAIR_KNOTS, Basis, Term, curve, knots_at, line, pair, ridge

ROWS_A_TERM = 3  # with fewer, all the discoveries share one ridge penalty
ROWS_A_CURVE = 10
MOST_CURVES = 30
SMALL_GROUP = 5  # in a larger one, only the first member has a curve
_ROWS_A_KNOT = 4
_MOST_PAIR_KNOTS = 12
_BUSY = 0.5  # the share of its terms that a curve must use, for finer ones to be looked at
_MOST_REFINEMENTS = 3


class Additive:
    """This holds the terms so far, and a regression on them for each class.

    Attributes
    ----------
    groups : list of lists
        The variables of each discovery, by their numbers among the ``columns``.
    curves : dict
        The curve of each variable that has one.
    """

    def __init__(
        self,
        y: Response,
        columns: Sequence[Column],
        groups: Sequence[Sequence[int]],
        shrunk: Sequence[bool],
        hidden: Sequence[Term] = (),
    ) -> None:
        """The members of a ``shrunk`` group get a ridge. ``hidden`` terms are only adjusted for."""
        self.y, self.columns, self.groups = y, columns, groups
        self._shrunk, self.hidden = shrunk, hidden
        self.codings: dict[int, tuple[float, ...]] = {}
        self.steps = {j: columns[j].step for j in self.covariates if columns[j].step != NO_STEP}
        self.curves = {j: term for j in self.steps if (term := self._curve(j))}
        self.pairs: dict[tuple[int, int], Term] = {}
        self.lines = [self._line(k) for k in range(len(groups))]
        self.is_crowded = ROWS_A_TERM * sum(map(_n_free, self.lines)) > y.effective_size
        if self.is_crowded:
            self.lines = [[ridge([self._basis(j) for j in chain(*groups)])]]
        self._of_covariates = [line(self._basis(j)) for j in self.covariates]
        self.regressions: list[Regression] = []

    @cached_property
    def covariates(self) -> list[int]:
        """Return those that are fitted. A likelihood that conditions on the strata needs none."""
        skipped = (FEATURE, STRATA) if self.y.rows.strata is not None else (FEATURE,)
        return [j for j, each in enumerate(self.columns) if each.variable.role not in skipped]

    @property
    def of_covariates(self) -> list[Term]:
        """Return all terms but the discoveries' lines."""
        return [*self._of_covariates, *self.curves.values(), *self.pairs.values(), *self.hidden]

    @property
    def terms(self) -> list[Term]:
        return [*chain(*self.lines), *self.of_covariates]

    def fit(self) -> None:
        by_class, terms = self.y.by_class(), self.terms
        nearby: Sequence[Regression | None] = self.regressions or [None] * len(by_class)
        self.regressions = [
            Regression.of(y, terms, near) for y, near in zip(by_class, nearby, strict=True)
        ]

    def recode(self, k: int, codings: dict[int, tuple[float, ...]]) -> None:
        """Count the copies of the variants of one discovery in another way."""
        self.codings |= codings
        self.lines[k] = self._line(k)

    def add_curves(self) -> None:
        """Give a curve to the strongest discoveries, as far as the rows allow."""
        leads = [group[0] for group in self.groups]
        others = [j for group in self.groups if len(group) <= SMALL_GROUP for j in group[1:]]
        room = min(MOST_CURVES, self.y.effective_size // ROWS_A_CURVE) + len(self.curves)
        for j in leads + others:
            self.steps[j] = self.columns[j].step
            if len(self.curves) < room and self.steps[j] != NO_STEP and (term := self._curve(j)):
                self.curves[j] = term

    def add_surfaces(self, surfaces: dict[tuple[int, int], int]) -> None:
        """Add the surfaces in two covariates that the selection adjusted for, at these steps."""
        for (a, b), step in surfaces.items():
            if a in self.covariates and b in self.covariates:
                count = int(np.clip(isqrt(n_terms(2, step)) + 2, PAIR_KNOTS, _MOST_PAIR_KNOTS))
                self.pairs[a, b] = pair(self.spline(a, count), self.spline(b, count))

    def refine(self) -> None:
        """Give each curve the further steps that the residuals ask for, and fit again."""
        finest = finest_step(1, len(self.y.values) / _ROWS_A_KNOT)
        for _ in range(_MOST_REFINEMENTS if self.curves else 0):
            asked = [each for own in self.regressions for each in self._asked(own, finest)]
            if not asked:
                return
            for j, step in sorted(asked):
                self.steps[j] = step
            self.curves |= {j: term for j in dict(asked) if (term := self._curve(j))}
            self.fit()

    def spline(self, j: int, n_knots: int) -> Basis:
        return Basis.of_spline(j, self.columns[j].variable, self.columns[j].values, n_knots)

    def _asked(self, regression: Regression, finest: int) -> list[tuple[int, int]]:
        """Look at the curves that are busy, or whose slices the residuals follow."""
        residuals = regression.fit.quadratic.pearson_residuals[None]
        targets, found = Targets(regression.fit, residuals, ASKING_LEVEL), []
        by_step = self._screen.z_scores(residuals)[:, 0].T
        is_rough = by_step > -ndtri(ASKING_LEVEL / by_step.size)
        for j, own in zip(self._screen.columns.tolist(), is_rough, strict=True):
            now, term = self.steps[j], self.curves[j]
            is_busy = regression.edf(term) > _BUSY * len(term.values)
            step = min(max(now + 2 * is_busy, np.flatnonzero(own).max(initial=0)), finest)
            if is_busy and now < finest:  # or its band would miss the bias
                found.append((j, now + 1))
            if step > now:
                steps = steps_of_terms(1, step)
                terms = smooth_terms(self.columns[j].values[None], step)[steps > now]
                asked = targets.asked(terms, steps[steps > now], len(self.curves))
                found += [(j, asked.step)] * (asked.step != NO_STEP)
        return found

    @cached_property
    def _screen(self) -> CurveScreen:
        values = np.array([self.columns[j].values for j in self.curves])
        return CurveScreen(values, np.array(list(self.curves)))

    def _curve(self, j: int) -> Term | None:
        return curve(self.spline(j, knots_at(self.steps[j])))

    def _basis(self, j: int) -> Basis:
        return Basis.of_line(j, self.columns[j].values, self.codings.get(j, ()))

    def _line(self, k: int) -> list[Term]:
        bases = [self._basis(j) for j in self.groups[k]]
        return [ridge(bases)] if self._shrunk[k] else list(map(line, bases))


def _n_free(terms: list[Term]) -> int:
    """Count the coefficients that have no penalty, and one for each set that has."""
    return sum(1 if len(term.penalties) else len(term.values) for term in terms)
