"""Rows of a design, ready for a model."""

from dataclasses import replace

import numpy as np

from rankr._support.linalg import standardise
from rankr._support.types import Array
from rankr.design.covariates import Adjuster
from rankr.design.response import Response
from rankr.design.sample import Sample


class Rows:
    """Some or all rows of standardised columns, freed of the covariates and standardised again.

    Attributes
    ----------
    X, measured : arrays
        The rows after and before the covariates were removed.
    scale : array
        What each column of X was divided by; 0 if nothing was left of it.
    """

    def __init__(self, X: Array, sample: Sample, index: Array | None = None) -> None:
        self.index, covariates = slice(None) if index is None else index, sample.covariates
        self.weights = None if sample.weights is None else sample.weights[self.index]
        self.cluster = None
        if sample.cluster is not None:
            self.cluster = np.unique(sample.cluster[self.index], return_inverse=True)[1]
        self.measured = self.X = X[self.index]
        self.scale, self.adjuster = np.ones(X.shape[1]), None
        if covariates is not None:
            own = covariates if index is None else covariates.of_rows(index)
            self.adjuster = Adjuster(own, self.measured)
        if self.adjuster or index is not None:
            self.X = self.X.copy(order="F")
            if self.adjuster:
                self.adjuster.remove(self.X)
            self.scale = standardise(self.X)[1]
            self.X[:, self.scale < 1e-6] = self.scale[self.scale < 1e-6] = 0

    @property
    def freedom(self) -> float:
        """The degrees of freedom that the mean and the covariates leave."""
        return len(self.X) - (self.adjuster.used if self.adjuster else 1)

    def freed(self, columns: Array) -> Array:
        """Other centred columns of these rows, without the covariates. In place."""
        return self.adjuster.remove(columns) if self.adjuster else columns

    def freed_terms(self, terms: Array) -> Array:
        """The same for terms whose last axis runs over the rows. They are left as they are."""
        if self.adjuster is None:
            return terms
        columns = terms.reshape(-1, terms.shape[-1]).T.copy()
        return self.adjuster.remove(columns).T.reshape(terms.shape)

    def of(self, response: Response) -> Response:
        """These rows of the response, with their weights and clusters."""
        event = None if response.event is None else response.event[self.index]
        values = response.values[self.index]
        return replace(
            response, values=values, event=event, weights=self.weights, cluster=self.cluster
        )

    def by_least_squares(self, y: Response) -> Response:
        """y, which has these rows, as numbers that are free of the covariates and standardised."""
        y = y.as_numbers()
        values = y.values[:, None].copy()
        if self.adjuster:
            size = values.std()
            values[:, 0] = self.adjuster.from_response(y.values - y.values.mean())
            values *= values.std() > 1e-8 * size
        scale = standardise(values)[1]
        return replace(y, values=values[:, 0], scale=float(scale[0]))

    def response(self, response: Response) -> Response:
        """These rows of the response, for a likelihood that can fit covariates itself."""
        y = self.of(response)
        if y.kind == "continuous":
            y = self.by_least_squares(y)
        if self.adjuster and (y.kind != "continuous" or y.weights is not None):
            y = replace(y, covariates=self.adjuster.columns())
        return y
