"""Choosing the covariance model from X alone."""

from heapq import nsmallest
from typing import NamedTuple

import numpy as np

from rankr._support.linalg import by_columns, copied, standardise
from rankr._support.memory import require_memory
from rankr._support.seed import Stream, resolve_seed, stream
from rankr._support.types import Array, Seed
from rankr._support.wording import counted
from rankr.precision.blend import MANY_COLUMNS, Root, blend_losses, blended, pseudo_loss
from rankr.precision.estimator import PrecisionEstimator
from rankr.precision.factor import Components, independent
from rankr.precision.graph import likely_parents, sparse_graph
from rankr.precision.structured import Structured
from rankr.precision.tails import fit_tails

_WEIGHTS = np.array([0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.97, 0.999])
_FOLDS = 5
_ENOUGH_CELLS = 60_000  # held-out values that settle the choice
_WORTH_BLENDING = 0.005  # the least gain above MANY_COLUMNS, as a blend doubles the memory


class _Target(NamedTuple):
    factors: bool
    graph: bool

    def fit(self, components: Components, candidates: Array | None) -> Structured:
        residual, n = components.without(components.rank if self.factors else 0), components.n
        rest = sparse_graph(residual, n, candidates) if self.graph else independent(residual, n)
        return rest.with_factors(residual.loadings, 1 / n)

    def describe(self, components: Components) -> str:
        if self.factors and components.rank:
            return counted(components.rank, "factor") + " and a sparse graph" * self.graph
        return "a sparse graph" if self.graph else "independent columns"


class _Choice(NamedTuple):
    target: _Target
    weight: float  # of the sample covariance
    candidates: Array | None = None  # for each column's neighbours


_TARGETS = [_Target(factors, graph) for factors in (False, True) for graph in (False, True)]
_FACTORS = _Target(factors=True, graph=False)


class Auto(PrecisionEstimator):
    """The model that best predicts each column from the others, on held-out rows.

    The candidates have latent factors, a sparse graph, both or neither, and are blended with any
    share of the sample covariance. None of them needs a p × p matrix. If the rows vary in size
    more than Gaussian rows do, the model is a multivariate t.

    Parameters
    ----------
    random_state : int or None
        Fixes which rows are held out.

    Attributes
    ----------
    precision_ : array of shape (p, p)
        Ω, in the units of X.
    description_ : str
        What was fitted, in words.

    References
    ----------
    Fan and Lv (2016). Innovated scalable efficient estimation in ultra-large Gaussian graphical
    models. Annals of Statistics 44, 2098-2126.

    Fan, Liao and Mincheva (2013). Large covariance estimation by thresholding principal orthogonal
    complements. JRSS B 75, 603-680.

    Examples
    --------
    >>> from rankr.precision import Auto
    >>> from rankr.study import Simulation
    >>> data = Simulation(n=500, p=20, signals=6, rho=0.5).sample(0)
    >>> omega = Auto(random_state=0).fit(data.X).precision_
    >>> bool(omega[0, 1] < 0 < omega[0, 0])  # neighbours correlate
    True
    """

    def __init__(self, *, random_state: Seed = None) -> None:
        self.random_state = random_state

    def _estimate(self, Z: Array) -> tuple[Structured, str]:
        n, p = Z.shape
        size = 8 * (3 if p > MANY_COLUMNS else 10) * min(n, p) * p
        require_memory(size, f"A {n:,} × {p:,} table", "Leave out columns without looking at y.")
        fold = self.folds(Z, _FOLDS)
        components, scale, tails = Components(Z), None, ""
        # So many columns show each row's size whatever the graph is.
        chosen = None if p > MANY_COLUMNS else _choose(Z, components, fold)
        self._tails = fit_tails(Z, chosen[1] if chosen else _FACTORS.fit(components, None))
        if self._tails is not None:
            sizes = self._tails.sizes(Z)
            self._mean_size = float(np.sqrt(np.mean(sizes**2)))
            scale = self._mean_size * _even_out(Z, sizes)
            components, chosen = Components(Z), None
            tails = f", with t tails of {self._tails.freedom:.1f} degrees of freedom"
        self._choice, target, description = chosen or _choose(Z, components, fold)
        omega = blended(target, components.root, self._choice.weight)
        return omega if scale is None else omega.scaled(1 / scale), description + tails

    def folds(self, Z: Array, count: int) -> Array:
        """Return each standardised row's fold, for the choice of the model."""
        return stream(resolve_seed(self.random_state), Stream.PRECISION).permutation(len(Z)) % count

    def refitted(self, Z: Array) -> Structured:
        """Fit the model that was chosen from all rows again, to these rows."""
        scale = standardise(Z)[1] if self._tails is None else _even_out(Z, self._tails.sizes(Z))
        components, (target, weight, candidates) = Components(Z), self._choice
        omega = blended(target.fit(components, candidates), components.root, weight)
        return omega.scaled(1 / scale)

    def row_sizes(self, Z: Array, rng: np.random.Generator) -> Array | None:
        return None if self._tails is None else self._tails.sizes(Z, rng) / self._mean_size


def _even_out(Z: Array, sizes: Array) -> Array:
    """Divide the rows by their sizes, in place, and return the scales of the columns.

    Rows of one size tell more about Ω than a few large ones.
    """
    Z -= (sizes**-2 / np.sum(sizes**-2)) @ Z
    Z /= sizes[:, None]
    return standardise(Z)[1]


def _choose(Z: Array, components: Components, fold: Array) -> tuple[_Choice, Structured, str]:
    """Return the best choice, its fitted target, and a description."""
    candidates = None
    if components.p > MANY_COLUMNS:
        candidates = likely_parents(components.without(components.rank), len(Z))
    losses = np.zeros((len(_TARGETS), len(_WEIGHTS)))
    for k in range(min(-(-_ENOUGH_CELLS * _FOLDS // Z.size), _FOLDS, len(Z))):
        losses += _losses(Z, fold == k, np.isfinite(losses[:, 0]), candidates)
    best, at = np.unravel_index(losses.argmin(), losses.shape)

    target, weight = _TARGETS[best], float(_WEIGHTS[at])
    description = target.describe(components)
    if weight:
        description += f", blended with {100 * weight:g}% of the sample covariance"
    omega = target.fit(components, candidates)
    return _Choice(target, weight, candidates), omega, description


def _losses(Z: Array, held_out: Array, running: Array, candidates: Array | None) -> Array:
    """Return each target's loss at each weight. Only the best are blended; the rest get inf."""
    train, rows, usable = _split(Z, held_out)
    if not usable.any():
        return np.zeros((len(_TARGETS), len(_WEIGHTS)))
    if candidates is not None:
        candidates = np.r_[np.where(usable, np.cumsum(usable) - 1, -1), -1][candidates[usable]]
    components, held = Components(train), Root.of(rows)

    def fitted(i: int) -> tuple[float, int, Structured]:
        omega = _TARGETS[i].fit(components, candidates)
        return pseudo_loss(omega.diagonal(), omega.times(held.R), held.n), i, omega

    has_many = candidates is not None
    columns = slice(None, None, -(-2 * components.p // MANY_COLUMNS) if has_many else 1)
    losses = np.full((len(_TARGETS), len(_WEIGHTS)), np.inf)
    fits = map(fitted, np.flatnonzero(running).tolist())
    for _, i, omega in nsmallest(1 if has_many else 2, fits):
        losses[i] = blend_losses(omega, components.root, held, _WEIGHTS, columns)
    losses[:, 1:] += _WORTH_BLENDING * has_many
    return losses


def _split(Z: Array, held_out: Array) -> tuple[Array, Array, Array]:
    """Return the training and held-out rows, centred on the first, and a mask of kept columns.

    A column that varies mostly in the held-out rows would decide the choice by itself.
    """

    def moments(block: Array) -> Array:
        train = block[~held_out]
        return np.array([train.mean(axis=0), train.var(axis=0)])

    centre, variance = np.hstack(list(by_columns(moments, Z)))
    usable = np.flatnonzero(variance > 0.3)
    parts = [copied(Z, rows, usable) for rows in (~held_out, held_out)]
    for part in parts:
        part -= centre[usable]
    return parts[0], parts[1], variance > 0.3
