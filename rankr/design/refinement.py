"""Refine the covariates' smooths, as far as the data ask (specification, "Covariates")."""

from dataclasses import replace
from itertools import combinations

import numpy as np

from rankr._support.linalg import standardised
from rankr._support.threads import blocks
from rankr._support.types import Array
from rankr.design.covariates import MOST_TERMS, Covariates
from rankr.design.response import Response
from rankr.design.sizing import ASKING_LEVEL, NO_STEP, Asked, Targets, finest_step
from rankr.design.smoother import LAST_STEP, Smooth, n_terms, steps_of_terms
from rankr.row_design import RowDesign, is_constant_within, within
from rankr.solvers.likelihood import Likelihood
from rankr.solvers.losses import Loss
from rankr.solvers.regression import regress

LOOKED_AT = 512  # terms, which the curves share at the first look, and likewise the surfaces
LEAST_LEFT = 0.01  # of its variance, for a column to go on asking


def refined(
    covariates: Covariates, X: Array, rows: RowDesign, y: Response | None = None
) -> Covariates:
    """Give each smooth one step more than the response, or any column of X, asks for."""
    if not covariates.numeric or covariates.is_prespecified:
        return covariates
    responses = [each.as_numbers().values for each in y.by_class()] if y else []
    responses = [standardised(each[:, None])[:, 0] for each in responses]
    found = _Refinement(covariates, X, responses, rows).finished()
    if y is None or y.family.is_gaussian or found.steps == covariates.steps:
        return found
    own = _Refinement(covariates, X[:, :0], responses, rows).finished().steps
    shared = {smooth: min(own[smooth], at) for smooth, at in found.steps.items() if smooth in own}
    return replace(found, response_steps=shared)


class _Refinement:
    """It fits the smooths at the steps that have been asked for, and sees what is asked next."""

    def __init__(
        self, covariates: Covariates, X: Array, responses: list[Array], rows: RowDesign
    ) -> None:
        self._given = covariates
        self._rows = RowDesign(cluster=rows.cluster, strata=rows.sets, is_matched=rows.is_matched)
        self._likelihood = Likelihood(Loss(np.zeros(len(X)), self._rows))
        self._residuals, self._n_responses = np.vstack([*responses, X.T]), len(responses)
        # The responses share half of the level, and the columns the other half.
        counts = len(responses), X.shape[1]
        self._levels = ASKING_LEVEL / 2 / np.repeat(counts, counts)
        self._smooths = {1: self._curves(), 2: self._surfaces()}
        self._steps: dict[Smooth, int] = {}
        self._too_fine = list(covariates.too_fine)
        self._refit()

    def finished(self) -> Covariates:
        while self._grow(1) or self._grow(2):
            pass
        # The cheapest come first, so that as many as possible get their further step.
        for smooth, step in sorted(self._steps.items(), key=lambda at: n_terms(len(at[0]), at[1])):
            if self._has_room(smooth, step + 1):
                self._steps[smooth] = step + 1
        return replace(self._granted(self._steps), too_fine=tuple(self._too_fine))

    def _curves(self) -> list[Smooth]:
        return [(j,) for j in self._given.numeric if j not in self._given.few_valued]

    def _surfaces(self) -> list[Smooth]:
        names, numeric = self._given.names, set(self._given.numeric)
        pairs = combinations(range(len(names)), 2)
        return [(a, b) for a, b in pairs if {a, b} & numeric and names[a] != names[b]]

    def _grow(self, n_variables: int) -> bool:
        """Refine the smooths of this kind that are asked for, and tell whether any has changed.

        The surest comes first, since it may explain why the others were asked for.
        """
        smooths = [each for each in self._smooths[n_variables] if each not in self._too_fine]
        asked = {smooth: self._asked(smooth) for smooth in smooths}
        wanted = [smooth for smooth in smooths if asked[smooth].step != NO_STEP]
        has_changed = False
        for smooth in sorted(wanted, key=lambda each: asked[each].log_margin):
            now = self._asked(smooth) if has_changed else asked[smooth]
            steps = range(self._steps.get(smooth, NO_STEP) + 1, now.step + 1)
            if allowed := [step for step in steps if self._has_room(smooth, step)]:
                self._steps[smooth], has_changed = allowed[-1], True
                self._refit()
            elif now.is_clear:
                self._too_fine.append(smooth)
        return has_changed

    def _asked(self, smooth: Smooth) -> Asked:
        """Look two steps beyond the last that was asked for, or further if the smooths are few."""
        n_variables, n_smooths = len(smooth), len(self._smooths[len(smooth)])
        reached = self._steps.get(smooth, NO_STEP)
        least = 0 if reached == NO_STEP else reached + 2
        step = max(finest_step(n_variables, LOOKED_AT / n_smooths), least)
        step = min(step, max(finest_step(n_variables, 2 * self._room(smooth)), 0))
        steps = steps_of_terms(n_variables, step)
        terms = self._within_sets(self._given.smooth_terms(smooth, step)[steps > reached])
        return self._targets.asked(terms, steps[steps > reached], n_smooths)

    def _refit(self) -> None:
        terms = self._within_sets(replace(self._given, steps=self._steps).terms().T)
        fit = regress(self._likelihood, np.vstack([np.ones(terms.shape[1]), terms]))
        residuals, n = self._residuals, terms.shape[1]
        for block in blocks(len(residuals), n):
            residuals[block] = fit.residuals(self._within_sets(residuals[block]))
        # A column that is itself a function of the covariates would ask for ever more terms.
        columns = residuals[self._n_responses :]
        columns[np.einsum("jn,jn->j", columns, columns) < LEAST_LEFT * n] = 0
        self._targets = Targets(fit, residuals, self._levels)

    def _within_sets(self, terms: Array) -> Array:
        return within(terms.T, self._rows.sets).T

    def _granted(self, steps: dict[Smooth, int]) -> Covariates:
        """Return the covariates with these steps, or with those that they had if they are finer."""
        given = self._given.steps
        finer = {smooth: max(step, given.get(smooth, step)) for smooth, step in steps.items()}
        return replace(self._given, steps=given | finer)

    def _has_room(self, smooth: Smooth, step: int) -> bool:
        if step <= self._given.steps.get(smooth, NO_STEP):
            return True
        if step > LAST_STEP or n_terms(len(smooth), step) > self._room(smooth):
            return False
        total = self._granted(self._steps | {smooth: step}).n_terms
        return total <= MOST_TERMS * self._likelihood.n_free_rows

    def _room(self, smooth: Smooth) -> float:
        """Return the most terms that a smooth may have. It counts the rows that can tell them."""
        cluster, columns = self._rows.cluster, self._given.linear.T[list(smooth)]
        if cluster is not None and all(is_constant_within(each, cluster) for each in columns):
            return MOST_TERMS * (cluster.max() + 1)
        return MOST_TERMS * self._likelihood.n_free_rows
