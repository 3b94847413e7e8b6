"""The columns that are tested, and how they map back to the user's features."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse import csgraph

from rankr._linalg import standardise
from rankr._types import Array
from rankr._wording import counted, listed, quoted
from rankr.errors import InputError
from rankr.inputs.checks import Features, Response, as_label
from rankr.inputs.covariates import Adjuster, Covariates
from rankr.inputs.groups import clusters, originals


class Design:
    """Standardised columns, without those that are constant or copies.

    Attributes
    ----------
    X : array of shape (n, m)
        Each column is ``(x − location) / scale``. The sign of ``scale`` makes X, and so the
        knockoffs of a seed, the same when a feature is negated.
    columns, feature, unit : arrays of shape (m,)
        Each column's position among the encoded columns, its feature, and its unit: the feature
        or group that is tested as one.
    units : array of shape (n_features,)
        Each feature's unit, or −1.
    labels : tuple or None
        Each unit's label, if the user asked for groups.
    """

    def __init__(
        self, features: Features, covariates: Covariates | None = None, groups: Any = None
    ) -> None:
        self.names, self.categorical = features.names, features.categorical
        self.covariates = covariates
        self.feature_notes = [""] * len(self.names)
        self.notes: list[str] = []

        X = features.matrix
        location, scale = standardise(X)
        sign = np.where(X[(np.abs(X) > 0.31416).argmax(axis=0), np.arange(X.shape[1])] < 0, -1, 1)
        X *= sign
        left, size = X, np.sign(scale)
        if covariates is not None:
            left = Adjuster(covariates, X).remove(X.copy(order="F"))
            size = standardise(left)[1]
        varying = np.flatnonzero(size > 1e-6)
        if not len(varying):
            cause = "constant" if covariates is None else "constant or explained by the covariates"
            raise InputError(f"Every column of X is {cause}, so there is nothing to test.")
        original = varying[originals(_columns_of(left, varying))]

        self.columns = varying[original == varying]
        self.X = _columns_of(X, self.columns)
        self.location, self.scale = location[self.columns], (scale * sign)[self.columns]
        self.feature = features.feature[self.columns]
        self._note_unvarying(features.feature[varying], features.feature[scale > 0])
        stand_in = self._note_copies(features.feature[varying], features.feature[original])

        self.labels: tuple[Hashable, ...] | None = None
        if groups is None:
            self._number_units(np.arange(len(self.names)))
        elif isinstance(groups, str) and groups == "auto":
            self._number_units(self._joined(clusters(_columns_of(left, self.columns)))[stand_in])
            self.labels = tuple(range(1, self.unit.max() + 2))
        else:
            codes, labels = pd.factorize(_labels_of(groups, self.names))
            kept = labels[self._number_units(codes)]
            self.labels = tuple(map(as_label, kept))

    def _number_units(self, keys: Array) -> Array:
        """Make a unit of each key that has a tested column, and return those keys."""
        self.unit, tested = pd.factorize(keys[self.feature])
        self.units = pd.Index(tested).get_indexer(keys)
        return tested

    def _joined(self, cluster: Array) -> Array:
        """A key for each feature. Clusters that share a categorical feature become one."""
        p, m = len(self.names), len(cluster)
        links = sparse.csr_matrix((np.ones(m), (self.feature, self.feature[cluster])), (p, p))
        return csgraph.connected_components(links, directed=False)[1]

    def _note_unvarying(self, usable: Array, varying: Array) -> None:
        for cause, lost in (
            ("constant", np.setdiff1d(np.arange(len(self.names)), varying)),
            ("explained by the covariates", np.setdiff1d(varying, usable)),
        ):
            for j in lost:
                self.feature_notes[j] = f"not tested: {cause}"
            if len(lost):
                names = listed(self.names[j] for j in lost)
                self.notes.append(f"{counted(len(lost), 'column')} set aside as {cause}: {names}.")

    def _note_copies(self, feature: Array, original: Array) -> Array:
        """Returns, for each feature, the feature that is tested in its place."""
        stand_in, tested = np.arange(len(self.names)), set(self.feature.tolist())
        copies: dict[int, list[Hashable]] = {}
        repeats = feature != original
        for j, first in dict(zip(feature[repeats], original[repeats], strict=True)).items():
            copies.setdefault(first, []).append(self.names[j])
            if j in tested:
                self.feature_notes[j] = f"shares a level with {quoted(self.names[first])}"
            else:
                stand_in[j] = first
                self.feature_notes[j] = f"copy of {quoted(self.names[first])}, tested in its place"
        for first, names in copies.items():
            self.feature_notes[first] = f"also stands for {listed(names, most=len(names))}"
        if count := int(np.sum(stand_in != np.arange(len(stand_in)))):
            self.notes.append(
                f"{counted(count, 'column')} set aside for repeating another exactly. "
                "The data cannot say which of a set of copies matters."
            )
        return stand_in


class Part:
    """Some rows of a design, freed of the covariates and standardised by themselves."""

    def __init__(self, design: Design, rows: Array | None = None) -> None:
        self.rows = slice(None) if rows is None else rows
        self.measured = self.X = design.X[self.rows]
        self.scale, self.adjuster = np.ones(self.X.shape[1]), None
        if design.covariates is not None:
            covariates = design.covariates if rows is None else design.covariates.of_rows(rows)
            self.adjuster = Adjuster(covariates, self.measured)
        if self.adjuster or rows is not None:
            self.X = self.X.copy(order="F")
            if self.adjuster:
                self.adjuster.remove(self.X)
            self.scale = standardise(self.X)[1]
            self.X[:, self.scale < 1e-6] = self.scale[self.scale < 1e-6] = 0

    def response(self, response: Response, takes_classes: bool) -> tuple[Response, float]:
        """These rows of y, ready for a model, and what a numeric y was divided by."""
        y, kind = response.values[self.rows], response.kind
        if self.adjuster and (kind == "continuous" or not takes_classes):
            size = y.std()
            y, kind = self.adjuster.from_response(y - y.mean()), "continuous"
            y *= y.std() > 1e-8 * size
        if kind != "continuous":
            return Response(y, kind), 1.0
        y = y[:, None].copy()
        scale = standardise(y)[1]
        return Response(y[:, 0], kind), float(scale[0])


def _columns_of(X: Array, columns: Array) -> Array:
    return X if len(columns) == X.shape[1] else X.T[columns].T


def _labels_of(groups: Any, names: tuple[Hashable, ...]) -> pd.Series:
    if isinstance(groups, pd.Series) and not isinstance(groups.index, pd.RangeIndex):
        groups = groups.to_dict()
    if isinstance(groups, Mapping):
        if absent := [name for name in names if name not in groups]:
            raise InputError(f"groups has no label for {listed(absent)}.")
        groups = [groups[name] for name in names]
    if not pd.api.types.is_list_like(groups):
        raise InputError(f'groups must be "auto" or a label for each column; got {quoted(groups)}.')
    labels = pd.Series(list(groups), dtype=object)
    if len(labels) != len(names):
        raise InputError(f"groups has {len(labels):,} labels, and X has {len(names):,} columns.")
    if labels.isna().any():
        raise InputError(f"groups has no label for {quoted(names[labels.isna().argmax()])}.")
    return labels
