"""Find the curves and surfaces that a fit's residuals call for (specification, "The adjustment").

Real columns depend on each other nonlinearly, so what the fit left of a curved effect would pass
for the effect of another column.
"""

from functools import cached_property
from math import comb
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from rankr._support.types import Array
from rankr.conditional.adjustment import Adjustment, Term
from rankr.design.design import Design
from rankr.design.screen import CurveScreen, likeliest_columns
from rankr.design.sizing import (
    ASKING_LEVEL,
    CLEARLY,
    NO_STEP,
    Targets,
    finest_step,
    repeated_settings,
)
from rankr.design.smoother import LAST_STEP, MOST_CURVED, Smooth, smooth_terms, steps_of_terms
from rankr.solvers.likelihood import Likelihood
from rankr.solvers.products import product_terms, strongest_products
from rankr.solvers.regression import NullFit
from rankr.solvers.scores import score_tests

FINALISTS = 4  # the curves, and the products, with the largest scores, which then get a test
MOST_ROUNDS = 10
MOST_TERMS = 1 / 2  # of the rows: no smooth is looked at beyond it, and no regression passes it
NO_COLUMNS = np.arange(0)


class Glance(NamedTuple):
    """The screen shows this of one target. The last axis of each field runs over its columns."""

    merits: Array  # of the coarsest curves
    z: Array  # of the differences between slices, by step
    shares: Array  # of the target that the slices predict beyond the coarsest curves, by step


class NonlinearSearch:
    """This searches for one response. ``marginal_scores`` come from its fit with no features."""

    def __init__(self, design: Design, screen: CurveScreen | None, marginal_scores: Array) -> None:
        self.design, self.marginal_scores = design, marginal_scores
        if screen is None:
            columns = likeliest_columns(design.X, marginal_scores, MOST_CURVED // 5)
            screen = CurveScreen(design.with_gaps(columns), columns)
        self._screen = screen
        self._smooths: dict[Smooth, Array] = {}

    def of_the_response(
        self, fit: NullFit, adjustment: Adjustment, used: Array, limit: float
    ) -> Adjustment:
        """Return the adjustment with the smooths that y asks for, within a limit on its terms.

        The products of the ``used`` columns are always searched.
        """
        scores = fit.quadratic.scores
        pairs = strongest_products(self.design.X, scores, FINALISTS, used)
        (glance,) = self.glances(scores[None])
        candidates = self.best_curves(glance, NO_COLUMNS) + self._products(pairs)
        if entering := [term for term in candidates if self.is_significant(fit, term)]:
            return adjustment.plus(entering)
        smooths = dict.fromkeys(adjustment.steps, 0) | self.rough_curves(glance, NO_COLUMNS)
        return self.refined(fit, adjustment, fit.quadratic.pearson_residuals[None], smooths, limit)

    def refined(
        self,
        fit: NullFit,
        adjustment: Adjustment,
        residuals: Array,
        smooths: dict[Smooth, int],
        limit: float,
    ) -> Adjustment:
        """Refine these smooths, or add them, as far as the residuals ask.

        Each is looked at up to the step that comes with it, or two beyond the one that it has.
        """
        reached = adjustment.steps
        if not smooths:
            return adjustment
        targets = Targets(fit, residuals, ASKING_LEVEL, self._repeats)
        most_terms = MOST_TERMS * self.n_settings(fit.quadratic.likelihood)
        asked = {}
        for smooth, least in smooths.items():
            now = reached.get(smooth, NO_STEP)
            step = min(max(now + 2, least), finest_step(len(smooth), most_terms))
            terms, steps = self.smooth(smooth, max(step, 0))
            n_rivals = len(reached) if smooth in reached else len(self.design.unit)
            asked[smooth] = targets.asked(terms[steps > now], steps[steps > now], n_rivals)

        for smooth in sorted(asked, key=lambda each: asked[each].log_margin):
            adjustment = self.up_to(adjustment, smooth, asked[smooth].step, limit)
            is_short = adjustment.steps.get(smooth, NO_STEP) < asked[smooth].step
            if is_short and asked[smooth].is_clear:
                adjustment = adjustment.lacking(smooth)
        return adjustment

    def up_to(self, adjustment: Adjustment, smooth: Smooth, last: int, limit: float) -> Adjustment:
        """Add a smooth's steps up to the last, while the adjustment keeps within so many terms."""
        for step in range(adjustment.steps.get(smooth, NO_STEP) + 1, min(last, LAST_STEP) + 1):
            terms, steps = self.smooth(smooth, min(last, LAST_STEP))
            own = terms[(steps == step) & terms.any(axis=1)]
            if adjustment.n_terms + len(own) > limit:
                break
            adjustment = adjustment.plus([Term(smooth, own, step)])
        return adjustment

    def level(self, n_variables: int) -> float:
        """Return the level, with Bonferroni's correction for all smooths of so many variables."""
        return ASKING_LEVEL / max(comb(len(self.design.unit), n_variables), 1)

    def glances(self, targets: Array) -> list[Glance]:
        """Screen these targets together, which takes little longer than to screen one."""
        merits = self._screen.merits(targets)
        z, shares = self._screen.in_slices(targets)
        shares -= merits / targets.shape[1]
        return [Glance(merits[k], z[:, k], shares[:, k]) for k in range(len(targets))]

    def best_curves(self, glance: Glance, excluded: Array) -> list[Term]:
        screen = self._screen
        best = finalists(glance.merits * ~np.isin(screen.columns, excluded))
        values = self.design.all_rows.residualised_terms(screen.curves[best].astype(float))
        return [
            Term((int(column),), _without_zeros(own))
            for column, own in zip(screen.columns[best], values, strict=True)
        ]

    def rough_curves(
        self, glance: Glance, excluded: Array, least_share: float = -np.inf
    ) -> dict[Smooth, int]:
        """Return the columns between whose slices the target clearly differs, and at which step.

        The slices must predict ``least_share`` of the target beyond the coarsest curves.
        """
        if not len(glance.z):
            return {}
        is_rough = (glance.z > self._clear_z(len(glance.z))) & (glance.shares > least_share)
        z = glance.z * (is_rough & ~np.isin(self._screen.columns, excluded))
        best = finalists(z.max(axis=0))
        return {(int(self._screen.columns[k]),): 1 + int(z[:, k].argmax()) for k in best}

    def surest_curve(self, fit: NullFit, adjustment: Adjustment) -> tuple[Smooth, int] | None:
        """Return the further curve that the screen finds surest, with its step, if there is one.

        The screen takes the rows as independent. Where they are not, the residuals must ask too.
        """
        screen, quadratic = self._screen, fit.quadratic
        z = screen.z_scores(quadratic.scores[None])[:, 0]
        z *= ~np.isin(screen.columns, adjustment.linear)
        z[0] *= z[0] > -ndtri(self.level(1))
        z[1:] *= z[1:] > self._clear_z(len(z) - 1)
        best, k = np.unravel_index(z.argmax(), z.shape)
        smooth, step = (int(screen.columns[k]),), max(int(best), 1)
        if not z.max() > 0:
            return None
        if quadratic.likelihood.cluster is None and self._repeats is None:
            return smooth, step
        residuals = quadratic.pearson_residuals[None]
        asked = self.refined(fit, adjustment, residuals, {smooth: step}, np.inf).steps
        return (smooth, max(asked[smooth], 1)) if smooth in asked else None

    def n_settings(self, likelihood: Likelihood) -> int:
        """Count the rows that can tell terms apart, which a repeated setting does only once."""
        n_repeated = 0 if self._repeats is None else len(self._repeats) - self._repeats.max() - 1
        return max(likelihood.n_free_rows - int(n_repeated), 1)

    @cached_property
    def _repeats(self) -> Array | None:
        is_declared = self.design.sample.rows.cluster is not None
        return None if is_declared else repeated_settings(self.design.X)

    def _clear_z(self, n_steps: int) -> float:
        """Return the z-score from which slices count. It is high, as fine curves are costly."""
        return -ndtri(self.level(1) / CLEARLY / max(n_steps, 1))

    def _products(self, pairs: Array) -> list[Term]:
        values = self.design.all_rows.residualised_terms(product_terms(self.design.X, pairs))
        products = zip(np.sort(pairs).tolist(), values, strict=True)
        return [Term(tuple(pair), own[None]) for pair, own in products]

    def smooth(self, smooth: Smooth, step: int) -> tuple[Array, Array]:
        """Return a smooth's terms up to this step, without the covariates, and when each joins."""
        steps = steps_of_terms(len(smooth), step)
        terms = self._smooths.get(smooth, steps[:0])
        if len(terms) < len(steps):
            measured = smooth_terms(self.design.with_gaps(np.array(smooth)), step)
            self._smooths[smooth] = terms = self.design.all_rows.residualised_terms(measured)
        return terms[: len(steps)], steps

    def is_significant(self, fit: NullFit, term: Term) -> bool:
        test = score_tests(fit, fit.residuals(term.values[None]), is_robust=True)
        return bool(test.p_value[0] < self.level(len(term.columns)))


def finalists(merit: Array) -> Array:
    return np.argsort(-merit, kind="stable")[: min(FINALISTS, np.count_nonzero(merit))]


def _without_zeros(terms: Array) -> Array:
    is_kept = terms.any(axis=1)
    return terms if is_kept.all() else terms[is_kept]
