"""Choosing the covariance model from X alone."""

from typing import NamedTuple

import numpy as np

from rankr._types import Array, Seed
from rankr._wording import counted
from rankr.precision.base import PrecisionEstimator
from rankr.precision.blend import blend_losses, blended, covariance_root
from rankr.precision.factor import Components, independent
from rankr.precision.graph import sparse_graph
from rankr.precision.structured import Structured

_WEIGHTS = np.array([0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.96, 0.99, 0.999])
_FOLDS = 5


class _Target(NamedTuple):
    rank: int
    graph: bool

    def fit(self, components: Components, n: int) -> Structured:
        rank = min(self.rank, components.most)
        loadings, residual = components.split(rank)
        rest = sparse_graph if self.graph else independent
        return rest(residual, n, rank).with_factors(loadings)


class Auto(PrecisionEstimator):
    def __init__(self, *, random_state: Seed = None) -> None:
        self.random_state = random_state

    def _estimate(self, Z: Array) -> tuple[Structured, str]:
        n, p = Z.shape
        whole = Components(covariance_root(Z), n)
        ranks = sorted({0, whole.rank // 2, whole.rank, min(2 * whole.rank, whole.most)})
        targets = [_Target(rank, graph) for rank in ranks for graph in (False, True)]
        fold = np.random.default_rng(self.random_state).permutation(n) % _FOLDS
        losses = np.zeros((len(targets), len(_WEIGHTS)))
        for k in range(_FOLDS):
            train, held = Z[fold != k], Z[fold == k]
            ok = train.var(axis=0) > 0.3
            train, held = train[:, ok], held[:, ok]
            centre = train.mean(axis=0)
            part, held = (
                Components(covariance_root(train - centre), len(train)),
                covariance_root(held - centre),
            )
            for row, target in zip(losses, targets, strict=True):
                row += (
                    blend_losses(target.fit(part, len(train)), part.root, held, _WEIGHTS) / _FOLDS
                )
        self.losses_ = dict(zip(targets, losses))
        best, at = np.unravel_index(losses.argmin(), losses.shape)
        return blended(
            targets[best].fit(whole, n), whole.root, _WEIGHTS[at]
        ), f"{targets[best]} {_WEIGHTS[at]}"
