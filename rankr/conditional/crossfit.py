"""Residualise each set of columns on the other columns (specification, "The model of X")."""

from functools import partial
from typing import Any

import numpy as np

from rankr._support.linalg import copied
from rankr._support.parallel import Workers, run_tasks
from rankr._support.seed import Stream, stream
from rankr._support.threads import blocks
from rankr._support.types import Array
from rankr.design.components import components, described
from rankr.design.design import Design
from rankr.design.folds import FIXED_SEED, Canonical, canonical_shuffle, systematic_folds
from rankr.precision import resolve_precision
from rankr.precision.auto import Auto
from rankr.precision.estimator import PrecisionEstimator, training_rows
from rankr.precision.known import for_design, is_matrix
from rankr.precision.structured import Structured

FOLDS = 10
_FEWER_FOLDS = 5
_ROUNDING = 1e-4  # in a standardised column that has been through single precision
_COSTLY = 1e9  # n·p·min(n, p), above which there are fewer folds


class _UnseededAuto(Auto):
    def folds(self, Z: Array, count: int) -> Array:
        return systematic_folds(Z, count)


def residuals(omega: Structured, Z: Array, sets: list[Array]) -> Array:
    """Return the residuals (ZΩ)_G Ω_GG⁻¹ of each set G, with a row for each column in turn."""
    innovations = omega.times(Z).T
    sizes = np.array([len(each) for each in sets])
    starts = np.cumsum(sizes) - sizes
    found = np.empty((sizes.sum(), len(Z)))
    for size in np.unique(sizes):
        alike = np.flatnonzero(sizes == size)
        columns = np.array([sets[k] for k in alike])
        positions = starts[alike, None] + np.arange(size)
        for at in blocks(len(alike), size * max(len(Z), len(omega.U)), least=1):
            covariances = np.linalg.inv(omega.blocks(columns[at]))
            found[positions[at]] = covariances @ innovations[columns[at]]
    return found


def held_out_residuals(
    design: Design, sets: list[Array], precision: Any, seed: int, workers: Workers
) -> tuple[Array, str]:
    """Return ``residuals`` with Ω estimated from other rows, and a description of the model.

    The seed serves only an estimator of the user's that asks for one.
    """
    rows = design.all_rows
    found, description = _of_modelled_rows(design, sets, precision, seed, workers)
    columns = np.concatenate(sets)
    if rows.modelled is not rows:
        found *= rows.relative_scale[columns, None]
    # Set the conditional mean μ to 0 where it is only rounding error. That error is a function of
    # the column, so adjusting for it would remove the column's effect.
    for block in blocks(len(columns), len(rows.X), least=1):
        own = rows.X.T[columns[block]]
        is_unexplained = np.abs(own - found[block]).max(axis=1) < _ROUNDING
        found[block][is_unexplained] = own[is_unexplained]
    return found, description


def _of_modelled_rows(
    design: Design, sets: list[Array], precision: Any, seed: int, workers: Workers
) -> tuple[Array, str]:
    rows = design.all_rows.modelled
    if is_matrix(precision):
        omega = Structured.of(for_design(precision, design, rows))
        return residuals(omega, rows.X, sets), "a known precision matrix"
    is_auto = isinstance(precision, str) and precision == "auto"
    estimator = _UnseededAuto() if is_auto else resolve_precision(precision, seed % 2**32)
    parts = components(design, design.all_rows, canonical_shuffle(rows.X))
    if rows.design.blocks is None:
        found = _cross_fitted(estimator, parts[0].fittable, sets, workers)
        return found, estimator.description_

    columns = np.concatenate(sets)
    total = np.zeros((len(columns), len(rows.X)))
    models = []
    for part in parts:
        position = np.full(rows.X.shape[1], -1)
        position[part.columns] = np.arange(len(part.columns))
        own_sets = [position[each][position[each] >= 0] for each in sets]
        own_sets = [each for each in own_sets if len(each)]
        found = _cross_fitted(estimator, part.fittable, own_sets, workers)
        total[position[columns] >= 0] += part.lift(found.T, np.concatenate(own_sets)).T
        models.append(estimator.description_)
    return total, described(parts, models)


def _cross_fitted(
    estimator: PrecisionEstimator, Z: Array, sets: list[Array], workers: Workers
) -> Array:
    """Cross-fit the residuals. The default estimator gets the table in a canonical order.

    Its result must not depend on the order of the columns, whereas a user's may rely on that order.
    """
    if not isinstance(estimator, _UnseededAuto):
        return _by_folds(estimator, Z, sets, workers)
    table = Canonical.of(Z)
    position = table.position
    found = _by_folds(estimator, table.Z, [position[each] for each in sets], workers)
    if table.Z is Z:
        return found
    return found[:, np.argsort(table.rows)] * table.signs[np.concatenate(sets), None]


def _by_folds(
    estimator: PrecisionEstimator, Z: Array, sets: list[Array], workers: Workers
) -> Array:
    """Fit the estimator to all rows, to choose its structure, then refit it without each fold."""
    estimator.fit(Z)
    fold = systematic_folds(Z, FOLDS if Z.size * min(Z.shape) < _COSTLY else _FEWER_FOLDS)
    held_out = [fold == k for k in np.unique(fold)]
    refit = partial(_one_fold, estimator, Z, sets)
    found = np.empty((sum(map(len, sets)), len(Z)))
    parts = run_tasks(refit, held_out, workers, "Cross-fits")
    for rows, part in zip(held_out, parts, strict=True):
        found[:, rows] = part
    return found


def _one_fold(estimator: PrecisionEstimator, Z: Array, sets: list[Array], rows: Array) -> Array:
    omega = estimator.refitted(training_rows(Z, ~rows, stream(FIXED_SEED, Stream.CROSS_FITS)))
    return residuals(omega, copied(Z, rows), sets)
