"""A design's columns beside their knockoffs."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from rankr._support.threads import blocks, for_each
from rankr._support.types import Array
from rankr.design.design import Design
from rankr.design.rows import Rows
from rankr.design.strata import Stratum, described, strata
from rankr.knockoffs.gaussian import GaussianKnockoffs
from rankr.precision.known import for_design, is_matrix


class Pairs:
    """Learns the law of the knockoffs from some rows, and draws them for others or the same."""

    def __init__(
        self,
        design: Design,
        learning: Rows,
        testing: Rows,
        precision: Any,
        s_method: str,
        rng: np.random.Generator,
    ) -> None:
        self.design, self.rows = design, testing
        if is_matrix(precision):
            learning, precision = testing, for_design(precision, design, testing)
        self.strata, self.samplers = _shuffled_strata(design, testing, rng), []
        learnt = self.strata if learning is testing else _shuffled_strata(design, learning, rng)
        self.s = np.full(len(design.unit), 1e-12)
        for (_, columns, Z, _), tested in zip(learnt, self.strata, strict=True):
            if not (varying := Z.any(axis=0)).all():  # a rare column can be constant in one half
                Z = np.where(varying, Z, rng.standard_normal(Z.shape))
            sampler = GaussianKnockoffs(
                precision, s_method=s_method, groups=design.unit[columns], random_state=rng
            ).fit(Z)
            self.samplers.append(sampler)
            share = 1 if testing.cluster is None else tested.lift(tested.Z).var(axis=0)
            self.s[columns] += share * sampler.s_ / sampler.estimator_.scale_**2
        self.description = described(
            self.strata, [each.estimator_.description_ for each in self.samplers]
        )

    def weights(self, discount: float) -> Array:
        """For each unit √(s / (s + discount)), relative to the largest."""
        s = np.bincount(self.design.unit, self.s) / np.bincount(self.design.unit)
        return np.sqrt((1 + discount / s.max()) / (1 + discount / s))

    def draw(self, columns: Array, residuals: bool, rng: np.random.Generator) -> Array:
        """[X, X̃] for some columns, with the signs that the user gave them.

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

    def _both(self, residuals: bool, rng: np.random.Generator) -> tuple[Array, Array]:
        rows = self.rows
        if rows.cluster is None:
            knockoffs = self.samplers[0].draw(rows.X, rng, self._adjust if rows.adjuster else None)
        else:
            knockoffs = rows.X + self._change(lambda sampler, Z: sampler.draw(Z, rng))
        if residuals:
            return rows.X, knockoffs
        return rows.measured, rows.measured + (knockoffs - rows.X) * rows.scale

    def _change(self, knockoffs: Callable[[GaussianKnockoffs, Array], Array]) -> Array:
        """X̃ − X, put together from the strata."""
        change = np.zeros_like(self.rows.X)
        for sampler, stratum in zip(self.samplers, self.strata, strict=True):
            change[:, stratum.columns] += stratum.lift(knockoffs(sampler, stratum.Z) - stratum.Z)
        return self.rows.freed(change)

    def _adjust(self, noise: Array) -> None:
        """The knockoffs' noise must lose what the features lost, and be rescaled as they were."""
        assert self.rows.adjuster is not None
        before = np.linalg.norm(noise)
        self.rows.adjuster.remove(noise)
        noise *= before / np.linalg.norm(noise)


def _shuffled_strata(design: Design, rows: Rows, rng: np.random.Generator) -> list[Stratum]:
    order = np.arange(len(rows.X))
    return strata(design, rows, order if rows.cluster is None else rng.permutation(order))
