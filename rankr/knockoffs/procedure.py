"""RANK, as the paper's steps."""

from collections import Counter
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from rankr._support.linalg import standardise
from rankr._support.notices import notify
from rankr._support.parallel import SERIAL, Workers, run_tasks
from rankr._support.seed import Stream, derived_seed, stream
from rankr._support.types import Array
from rankr.design.design import Design
from rankr.design.labels import Labels
from rankr.design.response import Response
from rankr.evidence import KnockoffDraws
from rankr.knockoffs.matched import MatchedPairs
from rankr.knockoffs.pairs import Pairs
from rankr.knockoffs.screening import screen
from rankr.knockoffs.swap import knockoff_statistics
from rankr.models import Model, Problem, Scores
from rankr.precision.known import is_matrix
from rankr.procedure import Outcome, Procedure
from rankr.settings import Settings
from rankr.solvers.path import UNCONVERGED


@dataclass(frozen=True)
class Recipe:
    """These are the settings of ``rankr.RankSelector`` that the filter follows."""

    plus: bool
    split: bool
    precision: Any
    s_method: str
    matched: bool
    n_draws: int
    screening: str
    max_screened: int | None


class KnockoffFilter(Procedure):
    design: Design

    def __init__(self, design: Design, model: Model, recipe: Recipe, seed: int) -> None:
        self.design, self.model, self.recipe = design, model, recipe
        rng = stream(seed, Stream.ROWS_AND_COVARIANCE)
        # Step 1: RANKs learns from one half of the rows and tests on the other. RANK uses all.
        halves = design.halves(rng) if recipe.split else [design.all_rows] * 2
        self.learning, self.testing = halves
        # Step 2: the precision matrix, and with it the law of the knockoffs.
        make = MatchedPairs if recipe.matched else Pairs
        self.pairs = make(design, halves, recipe.precision, recipe.s_method, rng)

    def examine(self, response: Response, seed: int, workers: Workers = SERIAL) -> Outcome:
        y = self.model.responses(self.testing, response)
        # Step 2, continued: the reduced model.
        units = self._reduced_model(response, seed)
        draw, count = partial(self._draw, y, units, seed), self.recipe.n_draws
        draws = list(run_tasks(draw, range(count), workers, "Draws"))
        # Step 5, the threshold, is taken by the evidence, at any level.
        evidence = KnockoffDraws(np.array([each.values for each in draws]), self.recipe.plus)
        chosen = Counter(draw.model for draw in draws if draw.model)
        settings = Settings(chosen=dict(chosen.most_common())).without_blanks()
        if not all(draw.converged for draw in draws):
            notify(UNCONVERGED)
        noun = "features" if self.design.labels is None else "groups"
        note = f"Half of the rows kept {len(units):,} {noun} for the other half to test."
        notes = (note,) if self.recipe.split else ()
        return Outcome(evidence, settings, notes)

    def _draw(self, y: list[Response], units: Array, seed: int, index: int) -> Scores:
        design, rng = self.design, stream(seed, Stream.KNOCKOFF_DRAWS, index)
        W = np.zeros(design.n_units)
        if not len(units) or np.ptp(y[0].values) == 0:
            return Scores(W)
        # Step 3: knockoffs for all features, of which the reduced model keeps its own.
        columns = np.flatnonzero(np.isin(design.unit, units))
        pairs = self.pairs.draw(columns, self.model.takes_residuals, rng)
        # Step 4: fit the model to both, and compare each unit with its knockoff.
        groups = np.searchsorted(units, design.unit[columns])
        hurry, labels = self.recipe.n_draws > 1, self._labels(columns, are_paired=True)
        scores = knockoff_statistics(self.model, pairs, y, groups, rng, hurry, labels)
        W[units] = scores.values * self.pairs.weights(self.model.discount)[units]
        return replace(scores, values=W)

    def _reduced_model(self, response: Response, seed: int) -> Array:
        """Return the units to test. Only a split has rows to spare for screening."""
        design, model, recipe, rows = self.design, self.model, self.recipe, self.learning
        if not recipe.split:
            return np.arange(design.n_units)
        sign = np.sign(design.scale)
        X = np.asfortranarray((rows.X if model.takes_residuals else rows.measured) * sign)
        labels = self._labels(np.arange(X.shape[1]), are_paired=False)
        if not model.takes_residuals:
            location, scale = standardise(X)
            labels = labels and labels.standardised_by(location, scale)
        seed = derived_seed(seed, Stream.MODEL)
        responses = model.responses(rows, response)
        problems = [replace(Problem.of(X, y, seed), labels=labels) for y in responses]
        return screen(model, problems, design.unit, recipe.screening, recipe.max_screened)

    def _labels(self, columns: Array, are_paired: bool) -> Labels | None:
        """Label the columns, which have the user's signs, and then the covariates."""
        if not self.model.takes_labels:
            return None
        labels = Labels.of(self.design, columns, np.abs(self.design.scale[columns]))
        return (labels.with_knockoffs() if are_paired else labels).with_covariates(self.design)

    @property
    def settings(self) -> Settings:
        recipe = self.recipe
        own = Settings(
            method="RANK" + "s" * recipe.split + "+" * recipe.plus,
            split=recipe.split,
            precision="known" if is_matrix(recipe.precision) else str(recipe.precision),
            covariance=self.pairs.description,
            s_method=recipe.s_method,
            knockoffs="matched" if recipe.matched else "gaussian",
            groups=self.design.grouping,
            n_draws=recipe.n_draws,
            screening=recipe.screening,
            max_screened=recipe.max_screened,
        )
        return own | self.model.record()

    @property
    def resemblance(self) -> Array:
        return 1 - self.pairs.s
