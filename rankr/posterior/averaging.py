"""A response that hardly ever changes within a cluster (specification, "The response").

Its rows are copies of one observation. So the regression has one row for each cluster, in which
every term is replaced by its mean.
"""

from copy import copy
from dataclasses import replace

import numpy as np

from rankr._support.linalg import standardise
from rankr._support.types import Array
from rankr.design.covariates import Covariates
from rankr.design.design import Design
from rankr.design.response import Response
from rankr.design.rows import NOTHING_LEFT, Rows
from rankr.posterior.whitening import Whitening
from rankr.row_design import RowDesign, group_means, is_constant_within

FEW_CLUSTERS = 20  # with so few that vary within themselves, contrasts there are far from normal
_MOST_ODD = 0.2  # of the rows that would differ from their cluster if it told nothing


def belongs_to_clusters(response: Response, rows: RowDesign) -> bool:
    """Tell whether the response, and all that its likelihood knows of a row, is its cluster's.

    A few clusters may have rows with another response, and that many for each class but one.
    """
    cluster, parts = rows.cluster, (rows.strata, rows.entry, rows.offset)
    if cluster is None or not all(
        each is None or is_constant_within(each, cluster) for each in parts
    ):
        return False
    outcomes = _outcomes(response)
    is_odd = outcomes != outcomes[_typical_rows(outcomes, cluster)][cluster]
    are_few = len(np.unique(cluster[is_odd])) < FEW_CLUSTERS * len(response.by_class())
    n_further_rows = len(cluster) - cluster.max() - 1
    odd_by_chance = n_further_rows * (1 - np.bincount(outcomes).max() / len(cluster))
    return are_few and is_odd.sum() <= _MOST_ODD * odd_by_chance


def _outcomes(response: Response) -> Array:
    """Number the distinct responses, in ascending order."""
    codes = np.unique(response.values, return_inverse=True)[1]
    return codes if response.event is None else 2 * codes + response.event.astype(int)


def _typical_rows(outcomes: Array, cluster: Array) -> Array:
    """Return a row of each cluster that has its commonest outcome, or the least of several such."""
    size = outcomes.max() + 1
    keys, rows, counts = np.unique(cluster * size + outcomes, return_index=True, return_counts=True)
    order = np.lexsort((-counts, keys // size))
    return rows[order[np.unique(keys[order] // size, return_index=True)[1]]]


def by_cluster(design: Design, response: Response) -> tuple[Design, Response]:
    """Return the design of the clusters' means, which has the same columns, and their response."""
    rows, cluster = design.sample.rows, design.sample.rows.cluster
    assert cluster is not None
    typical = _typical_rows(_outcomes(response), cluster)
    weights = None if rows.weights is None else group_means(rows.weights, cluster)
    own_rows = replace(rows.of(typical), cluster=None, weights=weights)
    covariates = None
    if design.covariates is not None:
        terms = _standardised_means(design.covariates.terms(), cluster)
        covariates = Covariates(terms, ("",) * terms.shape[1], (), {}, {})

    averaged = copy(design)
    vars(averaged).pop("screen", None)  # it holds the curves of the rows
    averaged.X, averaged.gaps = _standardised_means(design.X, cluster), None
    averaged.covariates = covariates
    averaged.sample = replace(design.sample, rows=own_rows, covariates=covariates)
    averaged.all_rows = Rows(averaged.X, averaged.sample)
    event = None if response.event is None else response.event[typical]
    return averaged, replace(response, values=response.values[typical], event=event)


class AveragedWhitening(Whitening):
    """It takes each cluster's mean, and then whitens those."""

    def __init__(self, of_means: Whitening, cluster: Array) -> None:
        vars(self).update(vars(of_means))
        self._cluster = cluster

    def __call__(self, terms: Array) -> Array:
        means = group_means(terms.reshape(-1, terms.shape[-1]).T, self._cluster).T
        return super().__call__(means).reshape(*terms.shape[:-1], -1)

    def transposed(self, whitened: Array) -> Array:
        return self.spread(super().transposed(whitened))

    def spread(self, scores: Array) -> Array:
        """Share each cluster's score evenly among its rows."""
        return (scores / np.bincount(self._cluster))[..., self._cluster]


def _standardised_means(X: Array, cluster: Array) -> Array:
    """A column that is balanced over the clusters, such as the visit, becomes 0."""
    means = np.asfortranarray(group_means(X, cluster))
    means *= standardise(means)[1] > NOTHING_LEFT
    return means
