"""The steps of RANK, on checked data."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from rankr._linalg import standardised
from rankr._seed import stream
from rankr._types import Array
from rankr.errors import InputError
from rankr.inputs.checks import Response
from rankr.inputs.design import Design, Part
from rankr.knockoffs.gaussian import GaussianKnockoffs
from rankr.models import Model, Problem
from rankr.models.screening import screen
from rankr.models.swap import knockoff_statistics
from rankr.precision.known import checked_precision, is_matrix, marginal_precision

_CURVE_POINTS = 60


@dataclass(frozen=True)
class Draw:
    W: Array  # for each unit
    curves: dict[int, Array]  # for some columns, the fitted effect at ``curve_rows``


class Pipeline:
    """Everything that X alone decides: the split, Ω and s. It serves any number of responses."""

    def __init__(
        self, design: Design, model: Model, split: bool, precision: Any, s_method: str, seed: int
    ) -> None:
        self.design, self.model = design, model
        rng = stream(seed, 0)

        # Step 1: RANKs learns from one half of the rows and tests on the other. RANK uses all.
        if split:
            halves = np.array_split(rng.permutation(len(design.X)), 2)
            self.first, self.second = (Part(design, np.sort(rows)) for rows in halves)
        else:
            self.first = self.second = Part(design)

        # Step 2: the precision matrix, and with it the law of the knockoffs.
        part = self.first
        if is_matrix(precision):
            part, precision = self.second, self._standardised(precision)
        X = part.X
        if not part.scale.all():  # a rare column can be constant in one half
            X = np.where(part.scale > 0, X, rng.standard_normal(X.shape))
        self.sampler = GaussianKnockoffs(
            precision, s_method=s_method, groups=design.unit, random_state=rng
        ).fit(X)
        s = self.sampler.s_ / self.sampler.estimator_.scale_**2
        s = np.bincount(design.unit, s) / np.bincount(design.unit)
        self.weights = np.sqrt((1 + model.discount / s.max()) / (1 + model.discount / s))

    def reduced_model(self, response: Response, method: str, most: int | None, seed: int) -> Array:
        """Step 2, continued: the units to test. Only a split has rows to spare for screening."""
        if self.first is self.second:
            return np.arange(self.design.unit.max() + 1)
        y, _ = self.first.response(response, self.model.takes_classes)
        if np.ptp(y.values) == 0:
            return np.arange(0)
        X = self.first.X if self.model.takes_residuals else standardised(self.first.measured)
        X = np.asfortranarray(X * np.sign(self.design.scale))
        problem = Problem(X, y.values, y.kind, int(stream(seed, 1).integers(2**31)))
        return screen(self.model, problem, self.design.unit, method, most)

    def draw(self, response: Response, units: Array, seed: int, index: int) -> Draw:
        """Steps 3 and 4: knockoffs for all features, and W for the reduced model."""
        rng, W = stream(seed, 2, index), np.zeros(self.design.unit.max() + 1)
        y, y_scale = self.second.response(response, self.model.takes_classes)
        if not len(units) or np.ptp(y.values) == 0:
            return Draw(W, {})
        columns = np.flatnonzero(np.isin(self.design.unit, units))
        groups = np.searchsorted(units, self.design.unit[columns])
        scores = knockoff_statistics(self.model, self._pairs(columns, rng), y, groups, rng)
        W[units] = scores.values * self.weights[units]
        terms = {int(columns[j]): term for j, term in scores.terms.items()}
        return Draw(W, {j: y_scale * term[self.curve_rows(j)] for j, term in terms.items()})

    def curve_rows(self, column: int) -> Array:
        """A few rows that span a column's values, from the least."""
        x = self.second.measured[:, column] * np.sign(self.design.scale[column])
        values, rows = np.unique(x, return_index=True)
        by_rank = np.linspace(0, len(rows) - 1, _CURVE_POINTS // 2).round().astype(int)
        by_value = np.searchsorted(values, np.linspace(values[0], values[-1], _CURVE_POINTS // 2))
        return rows[np.union1d(by_rank, by_value)]

    def _pairs(self, columns: Array, rng: np.random.Generator) -> Array:
        """[X, X̃] for some columns, with the signs that the user gave them."""
        part = self.second
        X, knockoffs = (
            part.X,
            self.sampler._sample(part.X, rng, self._adjust if part.adjuster else None),
        )
        if not self.model.takes_residuals:
            X, knockoffs = part.measured, part.measured + (knockoffs - X) * part.scale
        pairs = np.empty((len(X), 2 * len(columns)), order="F")
        for half, source in zip(np.hsplit(pairs, 2), (X, knockoffs), strict=True):
            chosen = source if len(columns) == X.shape[1] else source[:, columns]
            np.multiply(chosen, np.sign(self.design.scale[columns]), out=half)
        return pairs

    def _adjust(self, noise: Array) -> None:
        """The knockoffs' noise must lose what the features lost, and be rescaled as they were."""
        assert self.second.adjuster is not None
        before = np.linalg.norm(noise)
        self.second.adjuster.remove(noise)
        noise *= before / np.linalg.norm(noise)

    def _standardised(self, precision: Any) -> Array:
        """A known Ω, for the tested columns in the units of the tested rows."""
        design = self.design
        if design.categorical.any():
            raise InputError("A known precision matrix needs numeric features; X has labels.")
        if isinstance(precision, pd.DataFrame) and set(precision) == set(design.names):
            order = precision.columns.get_indexer(design.names)
            precision = precision.iloc[order, order]
        omega = marginal_precision(checked_precision(precision, len(design.names)), design.columns)
        scale = design.scale * np.where(self.second.scale > 0, self.second.scale, 1)
        return omega * np.outer(scale, scale)
