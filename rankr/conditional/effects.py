"""The size of each effect, from the fit to all terms."""

from collections.abc import Hashable

import numpy as np
from scipy.special import stdtrit

from rankr._support.threads import blocks
from rankr._support.types import Array
from rankr.conditional.fit import Fit
from rankr.conditional.scores import Sums
from rankr.conditional.tree import Tree
from rankr.design.design import Design
from rankr.design.effects import in_data_units
from rankr.evidence import Curve


def slopes(design: Design, fit: Fit, residuals: Array) -> Array:
    """Each feature's effect and its 95% interval, of shape (3, n_features), in the data's units.

    It is the lasso's coefficient with the shrinkage undone along r (the debiased lasso). A feature
    with several columns has none.
    """
    rows, p = design.all_rows, design.X.shape[1]
    sums, noise = Sums.of(rows.X.T, np.arange(p), residuals, fit.residual, fit.noise), fit.noise
    # The terms in the fit have absorbed their share of both the effect and the noise.
    left = max(1 - np.count_nonzero(fit.coef) / rows.freedom, 0.05)
    information = sums.rr
    if fit.y.kind != "continuous":
        information = np.concatenate(
            [_information(residuals[at], fit) for at in blocks(p, len(rows.X))]
        )
    information = left * information.clip(1e-12)
    slope = fit.coef[:p] + sums.t / information
    margin = stdtrit(sums.freedom(noise), 0.975) * sums.error(noise) / information

    return in_data_units(
        design, np.where(sums.rr > 1e-8 * rows.freedom, slope, np.nan), margin, fit.y.scale
    )


def _information(residuals: Array, fit: Fit) -> Array:
    weights, whiten = fit.loss.weights * fit.curvature, fit.noise.whiten
    centred = residuals - (residuals @ weights / weights.sum())[:, None]
    return np.einsum("ji,ji->j", whiten(residuals), whiten(centred * fit.curvature))


def curves(design: Design, fit: Fit, columns: Array) -> dict[Hashable, Curve]:
    """For these columns, one unpenalised step from the fit along the column's own terms."""
    terms, rows, found = fit.terms, design.all_rows, {}
    root = np.sqrt(fit.curvature.clip(1e-9))
    for j in columns[~design.categorical[design.feature[columns]]]:
        own = np.flatnonzero((terms.owners == j).all(axis=1))
        basis = np.c_[np.ones(len(root)), terms.matrix[:, own]] * root[:, None]
        step = np.linalg.lstsq(basis, fit.residual / root, rcond=None)[0][1:]
        at, x = design.span(rows, j)
        effect = fit.y.scale * terms.as_measured(design, j)[at] @ (fit.coef[own] + step)
        found[design.names[design.feature[j]]] = Curve(tuple(x), tuple(effect))
    return found


def leads(design: Design, tree: Tree, fits: list[Fit]) -> Array:
    """For each node, the unit that best explains what the fits' other terms leave."""
    found, X = np.arange(len(tree.parents)), design.all_rows.X
    used = [np.flatnonzero(fit.coef) for fit in fits]
    for node, columns in enumerate(tree.columns[design.n_units :], design.n_units):
        size = np.zeros(len(columns))
        for fit, terms in zip(fits, used, strict=True):
            own = terms[np.isin(fit.terms.owners[terms], columns).any(axis=1)]
            partial = fit.residual + fit.curvature * (fit.terms.matrix[:, own] @ fit.coef[own])
            size += (partial @ X[:, columns]) ** 2
        found[node] = design.unit[columns[size.argmax()]]
    return found
