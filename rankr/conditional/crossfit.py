"""What the other columns leave of each set of columns, with Ω from the other rows."""

from functools import partial
from typing import Any

import numpy as np

from rankr._support.linalg import cholesky, copied, inverse_from
from rankr._support.parallel import run_tasks
from rankr._support.seed import stream
from rankr._support.threads import blocks
from rankr._support.types import Array
from rankr.conditional.fit import TALL
from rankr.design.design import Design
from rankr.design.strata import described, strata
from rankr.precision import resolve_precision
from rankr.precision.estimator import PrecisionEstimator, training_rows
from rankr.precision.known import for_design, is_matrix
from rankr.precision.structured import Structured

_FOLDS = 5
_MOST_REPEATS = 4
_WORK = 1e9  # n·p·min(n, p) that all repeats may take together


def residuals(omega: Structured, Z: Array, sets: list[Array]) -> Array:
    """(ZΩ)_G Ω_GG⁻¹ for each set G, with a row for each of their columns in turn."""
    innovations, sizes = omega.times(Z).T, np.array([len(each) for each in sets])
    starts, out = np.cumsum(sizes) - sizes, np.empty((sizes.sum(), len(Z)))
    for size in np.unique(sizes):
        alike = np.flatnonzero(sizes == size)
        members = np.array([sets[k] for k in alike])
        places = starts[alike, None] + np.arange(size)
        for at in blocks(len(alike), size * max(len(Z), len(omega.U)), least=1):
            out[places[at]] = np.linalg.inv(omega.blocks(members[at])) @ innovations[members[at]]
    return out


def node_residuals(
    design: Design, sets: list[Array], precision: Any, seed: int, n_jobs: int | None, verbose: bool
) -> tuple[Array, str]:
    """A row for each column of each set in turn, and the covariance model in words."""
    rows, column = design.all_rows, np.concatenate(sets)
    if is_matrix(precision):
        omega = Structured.of(for_design(precision, design, rows))
        return residuals(omega, rows.X, sets), "a known precision matrix"
    if rows.cluster is None:
        return _estimated(rows.X, sets, precision, seed, n_jobs, verbose)
    total, models, parts = np.zeros((len(column), len(rows.X))), [], strata(design, rows)
    for stratum in parts:
        place = np.full(rows.X.shape[1], -1)
        place[stratum.columns] = np.arange(len(stratum.columns))
        own = [inside for each in sets if len(inside := place[each][place[each] >= 0])]
        found, model = _estimated(stratum.Z, own, precision, seed, n_jobs, verbose)
        total[place[column] >= 0] += stratum.lift(found.T, np.concatenate(own)).T
        models.append(model)
    return total, described(parts, models)


def _estimated(
    Z: Array, sets: list[Array], precision: Any, seed: int, n_jobs: int | None, verbose: bool
) -> tuple[Array, str]:
    n, p = Z.shape
    if isinstance(precision, str) and precision == "auto" and n >= TALL * p:
        # Least squares then costs under 4% of a z-score, needs no model, and is not random.
        factor = cholesky(Z.T @ Z / n)
        if factor is not None and factor.diagonal().min() > 1e-3:
            return residuals(Structured.of(inverse_from(factor)), Z, sets), "the sample covariance"
    estimator = resolve_precision(precision, seed % 2**32).fit(Z)
    return _cross_fitted(estimator, Z, sets, seed, n_jobs, verbose), estimator.description_


def _cross_fitted(
    estimator: PrecisionEstimator,
    Z: Array,
    sets: list[Array],
    seed: int,
    n_jobs: int | None,
    verbose: bool,
) -> Array:
    """The mean of :func:`residuals` over a few random splits, which steadies a small table."""
    repeats = int(np.clip(_WORK / (Z.size * min(Z.shape)), 1, _MOST_REPEATS))
    folds = [stream(seed, 5, repeat).permutation(len(Z)) % _FOLDS for repeat in range(repeats)]
    held_out = [fold == k for fold in folds for k in range(_FOLDS)]
    fits = run_tasks(
        partial(_held_out, estimator, Z, sets, seed), held_out, n_jobs, "Cross-fits", verbose
    )
    total = np.zeros((sum(map(len, sets)), len(Z)))
    for rows, part in zip(held_out, fits, strict=True):
        for at in blocks(len(total), len(Z)):
            total[at, rows] += part[at] / repeats
    return total


def _held_out(
    estimator: PrecisionEstimator, Z: Array, sets: list[Array], seed: int, rows: Array
) -> Array:
    omega = estimator.refitted(training_rows(Z, ~rows, stream(seed, 6)))
    return residuals(omega, copied(Z, rows), sets)
