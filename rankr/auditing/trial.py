"""One run of an audit."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from rankr._support.linalg import standardised
from rankr._support.seed import Stream, stream
from rankr._support.types import Array
from rankr.design.design import Design
from rankr.design.families import Family
from rankr.design.response import Response
from rankr.design.sample import with_matrix
from rankr.precision.fill import filled_design
from rankr.procedure import Procedure
from rankr.row_design import RowDesign


@dataclass(frozen=True)
class Trial:
    procedure: Procedure
    design: Design
    complete: Array  # the design's columns, before any gaps
    level: float
    n_signals: int
    family: Family
    curved: bool
    seed: int

    def __call__(self, task: tuple[float, int]) -> tuple[int, float, float]:
        response, columns, rng = self.planted(*task)
        evidence = self.procedure.examine(response, int(rng.integers(2**31))).evidence
        return rates(evidence.decide(self.level).discoveries, self.design.unit[columns])

    def planted(self, strength: float, run: int) -> tuple[Response, Array, np.random.Generator]:
        """Return a run's response, the columns that matter to it, and the run's generator."""
        rng, feature = stream(self.seed, Stream.AUDIT_RUNS, run), self.design.feature
        order = rng.permutation(len(feature))
        one_each = order[np.unique(feature[order], return_index=True)[1]]
        columns = rng.choice(one_each, self.n_signals, replace=False)
        return self._response(columns, strength, rng), columns, rng

    def _response(self, columns: Array, strength: float, rng: np.random.Generator) -> Response:
        design = self.design
        terms, n = self.complete[:, columns], len(design.X)
        if self.curved:
            terms = standardised(np.cos(1.5 * terms) + np.tanh(2 * terms) / 2)
        elif self.procedure.model.curved:  # curves show faults that linear terms do not
            terms[:, ::2] = standardised(terms[:, ::2] + terms[:, ::2] ** 2)
        signs = rng.choice([-1, 1], len(columns))
        y = terms @ signs * strength / np.sqrt(n) + (noise := rng.standard_normal(n))
        if (cluster := design.sample.rows.cluster) is not None:  # half of the noise is shared
            y += (noise + rng.standard_normal(cluster.max() + 1)[cluster]) / np.sqrt(2) - noise
        if (sets := design.sample.rows.sets) is not None:
            y += rng.standard_normal(sets.max() + 1)[sets]
        if (covariates := design.covariates) is not None:
            linear = standardised(covariates.linear)
            y += linear @ rng.standard_normal(linear.shape[1]) / np.sqrt(linear.shape[1])
            if covariates.has_u:
                y += np.sin(2 * np.pi * stats.rankdata(linear[:, -1]) / n)
        return _in_family(y, self.family, design.sample.rows, rng)


def with_new_gaps(design: Design, groups: Any, seed: int) -> tuple[Design, Array]:
    """Return a design, and its columns as they were before any gaps.

    Signals must be planted in values that the fill has not seen. So the table is completed, and
    each row then loses the values that another row lacked.
    """
    if design.gaps is None:
        return design, design.X
    mask, drawn = design.gaps
    mask = mask[stream(seed, Stream.AUDIT_GAPS).permutation(len(mask))]
    design = filled_design(with_matrix(design.sample, np.where(mask, np.nan, drawn)), groups, seed)
    return design, standardised(drawn[:, design.columns])


def _in_family(y: Array, family: Family, rows: RowDesign, rng: np.random.Generator) -> Response:
    """Turn a measurement into a response of this family that depends on the same columns."""
    if family.is_count:
        offset = 0 if rows.offset is None else rows.offset - rows.offset.mean()
        return Response(1.0 * rng.poisson(np.exp(1 + (y / 2 + offset).clip(-5, 5))), family)
    if rows.offset is not None:
        y = y + rows.offset
    if family.is_gaussian:
        return Response(y, family)
    if family.is_binary and rows.sets is not None:  # one case in each
        is_case = y == pd.Series(y).groupby(rows.sets).transform("max").to_numpy()
        return Response(1.0 * is_case, family, levels=("a", "b"))
    if family.is_survival and rows.entry is not None:
        # A constant hazard, so that what happens after entry does not depend on when that was.
        wait, end = rng.exponential(np.exp(y.mean() - y)), rng.exponential(1.5, len(y))
        time = rows.entry + np.minimum(wait, end) * (rows.entry.std() or 1)
        time = np.maximum(time, np.nextafter(rows.entry, np.inf))
        return Response(time, family, event=1.0 * (wait < end))
    if family.is_survival:
        end = y.mean() + y.std() * (rng.standard_normal(len(y)) - 0.4)  # censors about 40%
        return Response(stats.rankdata(-np.maximum(y, end)), family, event=1.0 * (y > end))
    count = 2 if family.is_binary else 3
    classes = np.searchsorted(np.quantile(y, np.arange(1, count) / count), y)
    return Response(1.0 * classes, family, levels=tuple("abc"[:count]))


def rates(discoveries: Sequence[Sequence[Any]], true: Iterable[Any]) -> tuple[int, float, float]:
    """Return the number of discoveries, the false share of them, and the power."""
    true = set(true)
    false = sum(true.isdisjoint(each) for each in discoveries)
    found = true.intersection(chain.from_iterable(discoveries))
    return len(discoveries), false / max(len(discoveries), 1), len(found) / max(len(true), 1)
