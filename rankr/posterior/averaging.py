"""A response that never changes within a cluster (specification, "The response").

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


def belongs_to_clusters(response: Response, rows: RowDesign) -> bool:
    """Tell whether the response, and all that its likelihood knows of a row, is its cluster's."""
    parts = response.values, response.event, rows.strata, rows.entry, rows.offset
    return rows.cluster is not None and all(
        is_constant_within(each, rows.cluster) for each in parts if each is not None
    )


def by_cluster(design: Design, response: Response) -> tuple[Design, Response]:
    """Return the design of the clusters' means, which has the same columns, and their response."""
    rows, cluster = design.sample.rows, design.sample.rows.cluster
    assert cluster is not None
    first = np.unique(cluster, return_index=True)[1]
    weights = None if rows.weights is None else group_means(rows.weights, cluster)
    own_rows = replace(rows.of(first), cluster=None, weights=weights)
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
    event = None if response.event is None else response.event[first]
    return averaged, replace(response, values=response.values[first], event=event)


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
