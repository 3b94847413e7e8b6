"""A design's columns beside their knockoffs."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.random import Generator

from rankr._support.threads import blocks, for_each
from rankr._support.types import Array
from rankr.design.components import Component, components, described
from rankr.design.design import Design
from rankr.design.rows import Rows
from rankr.knockoffs.gaussian import GaussianKnockoffs
from rankr.precision.known import for_design, is_matrix


class Pairs:
    """It learns the law of the knockoffs from some rows, and draws them for others or the same."""

    def __init__(
        self, design: Design, halves: list[Rows], precision: Any, s_method: str, rng: Generator
    ) -> None:
        learning, testing = halves
        self.design, self.rows = design, testing
        if is_matrix(precision):
            learning = testing
            precision = for_design(precision, design, testing.modelled)
        self.parts = _shuffled_components(design, testing, rng)
        learnt = self.parts if learning is testing else _shuffled_components(design, learning, rng)
        self.samplers = []
        self.s = np.full(len(design.unit), 1e-12)
        for part, tested in zip(learnt, self.parts, strict=True):
            sampler = GaussianKnockoffs(
                precision, s_method=s_method, groups=design.unit[part.columns], random_state=rng
            ).fit(part.fittable)
            self.samplers.append(sampler)
            share = 1 if tested.source is None else tested.lift(tested.Z).var(axis=0)
            self.s[part.columns] += share * sampler.s_ / sampler.estimator_.scale_**2
        if testing.modelled is not testing:
            self.s *= testing.relative_scale.clip(1e-6) ** 2
        models = [each.estimator_.description_ for each in self.samplers]
        self.description = described(self.parts, models)

    def weights(self, discount: float) -> Array:
        """Return each unit's √(s / (s + discount)), relative to the largest."""
        s = np.bincount(self.design.unit, self.s) / np.bincount(self.design.unit)
        return np.sqrt((1 + discount / s.max()) / (1 + discount / s))

    def draw(self, columns: Array, residuals: bool, rng: Generator) -> Array:
        """Draw [X, X̃] for some columns, with the signs that the user gave them.

        With ``residuals`` they are what the covariates leave, and otherwise as measured.
        """
        X, knockoffs = self._both(residuals, rng)
        pairs = np.empty((len(X), 2 * len(columns)), order="F")
        (real, fake), sign = np.hsplit(pairs, 2), np.sign(self.design.scale[columns])

        def fill(half: Array, source: Array, at: slice) -> None:
            chosen = at if len(columns) == X.shape[1] else columns[at]
            np.multiply(source[:, chosen], sign[at], out=half[:, at])

        for_each(partial(fill, fake, knockoffs), runs := blocks(len(columns), len(X)))
        del knockoffs  # before the other half takes up its memory
        for_each(partial(fill, real, X), runs)
        return pairs

    def _both(self, residuals: bool, rng: Generator) -> tuple[Array, Array]:
        rows = self.rows
        if rows.design.blocks is None and rows.modelled is rows:
            knockoffs = self.samplers[0].draw(rows.X, rng, self._adjust if rows.adjuster else None)
        else:
            change = self._change(lambda sampler, Z: sampler.draw(Z, rng, self._inflate))
            knockoffs = rows.X + change
        if residuals:
            return rows.X, knockoffs
        return rows.measured, rows.measured + (knockoffs - rows.X) * rows.scale

    def _change(self, knockoffs: Callable[[GaussianKnockoffs, Array], Array]) -> Array:
        """Return X̃ − X, put together from the components."""
        change = np.zeros_like(self.rows.X)
        for sampler, part in zip(self.samplers, self.parts, strict=True):
            change[:, part.columns] += part.lift(knockoffs(sampler, part.Z) - part.Z)
        return self.rows.modelled.residualised(change) * self.rows.relative_scale

    def _adjust(self, noise: Array) -> None:
        """Residualise the noise on the covariates, and rescale it, as the features were."""
        before = np.linalg.norm(noise)
        self.rows.residualised(noise)
        noise *= before / np.linalg.norm(noise)

    def _inflate(self, noise: Array) -> None:
        """Scale up noise by as much as its later adjustment for the covariates will remove."""
        rows = self.rows.modelled
        if rows.adjuster:
            noise *= np.sqrt(1 + rows.adjuster.n_terms / rows.residual_df)


def _shuffled_components(design: Design, rows: Rows, rng: Generator) -> list[Component]:
    order = np.arange(len(rows.X))
    return components(design, rows, order if rows.design.blocks is None else rng.permutation(order))
