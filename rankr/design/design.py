"""The columns that are tested, and how they map back to the user's features."""

from collections.abc import Hashable, Mapping, Sequence
from copy import copy
from dataclasses import replace
from functools import cached_property
from types import MappingProxyType
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse import csgraph

from rankr._support.linalg import by_columns, standardise
from rankr._support.types import Array
from rankr._support.wording import counted, listed, quoted
from rankr.design.checks import LEAST_ROWS, as_label, require_rows
from rankr.design.covariates import Covariates
from rankr.design.groups import LARGEST_GROUP, LEAST_CORRELATION, clusters, originals
from rankr.design.indicators import indicator_sets
from rankr.design.refinement import refined
from rankr.design.response import Response
from rankr.design.rows import Rows
from rankr.design.sample import Sample
from rankr.design.screen import CurveScreen
from rankr.design.smoother import MOST_CURVED
from rankr.errors import InputError
from rankr.settings import Settings

TALL = 10  # rows for each column, from which a classical regression on all of them will do
FEW_COLUMNS = 20  # with no more, half as many rows will do: too few to model X, and enough to fit y
_CLUSTERS_EACH = 3  # it also needs so many clusters for each column that never changes in one

D = TypeVar("D", bound="CheckedDesign")


class Gaps(NamedTuple):
    """Both have the features' columns and then the covariates', before they were standardised."""

    mask: Array
    drawn: Array  # with each gap filled by a random draw, as the complete table might have been


class CheckedDesign:
    """A checked design is all that a fit knows of a table, of genotypes or of summary statistics.

    Attributes
    ----------
    units : array of shape (n_features,)
        Each feature's *unit*, the feature or group that is tested as one; or −1 if it has none.
    labels : tuple or None
        Each unit's label, if the user asked for groups.
    variants : mapping
        The chromosomes, positions and alleles, if the features are variants.
    """

    names: tuple[Hashable, ...]
    units: Array
    notes: list[str]
    settings: Settings
    feature_notes: Sequence[str] = ()
    labels: tuple[Hashable, ...] | None = None
    variants: Mapping[str, Sequence[Any]] = MappingProxyType({})

    @property
    def n_units(self) -> int:
        return int(self.units.max()) + 1

    @property
    def table_for_checks(self) -> "Design | None":
        """Return the columns that the checks read: all, a sample of variants, or none."""
        return None

    def refined_for(self: D, response: Response | None) -> D:
        """Return the design with the covariates' terms that X and any response ask for."""
        table = self.table_for_checks
        if table is None or table.covariates is None:
            return self
        y = response and table.all_rows.of(response)
        covariates = refined(table.covariates, table.X, table.sample.rows, y)
        design = self.with_smooths_of(covariates)
        if terms := covariates.in_words():
            design.notes = [*self.notes, f"Adjusted for {terms}."]
            design.settings = self.settings | Settings(covariate_terms=terms)
        return design

    def with_smooths_of(self: D, covariates: Covariates) -> D:
        """Return a copy whose covariates have the same smooths as these."""
        raise NotImplementedError

    @property
    def key(self) -> object:
        """Return what tells apart the designs that one source has for several responses."""
        table = self.table_for_checks
        covariates = table and table.covariates
        smooths = covariates and covariates.smooths
        return table and table.sample.kept.tobytes(), smooths, self.settings


class Design(CheckedDesign):
    """The design of a table is its standardised columns, without the constant ones and the copies.

    Attributes
    ----------
    X : array of shape (n, m)
        Each column is ``(x − location) / scale``. The sign of ``scale`` makes X, and so the
        knockoffs of a seed, the same when a feature is negated.
    all_rows : Rows
        X, residualised on the covariates.
    columns, feature, unit : arrays of shape (m,)
        Each column's position among the encoded columns, its feature, and its unit.
    """

    def __init__(self, sample: Sample, groups: Any = None, gaps: Gaps | None = None) -> None:
        """The sample's matrix must have no gaps, and is overwritten."""
        features, covariates = sample.features, sample.covariates
        self.sample, self.gaps, self.covariates = sample, gaps, covariates
        self.names, self.categorical = features.names, features.categorical
        self.levels, self.shown_levels = features.levels, features.shown_levels
        self.grouping = groups if groups is None or isinstance(groups, str) else "given"
        self.feature_notes: list[str] = [""] * len(self.names)
        self.notes, self.settings = list(sample.notes), sample.settings

        X = features.matrix
        numeric = ~self.categorical[features.feature]
        factors = [] if self.grouping == "given" else indicator_sets(X, numeric)
        location, scale = standardise(X)
        sign = np.concatenate(list(by_columns(_oriented, X)))
        rows = Rows(X, sample)
        varying = np.flatnonzero(scale * rows.scale)
        if not len(varying):
            cause = f"constant or {self._explained}" if rows.adjuster else "constant"
            raise InputError(f"Every column of X is {cause}, so there is nothing to test.")
        original = varying[originals(_columns_of(rows.X, varying))]

        # The commonest level of a set of indicators follows from the others.
        self.columns = np.setdiff1d(varying[original == varying], [each[0] for each in factors])
        self.X = _columns_of(X, self.columns)
        self.all_rows = rows if self.X is X else Rows(self.X, sample)
        self.location, self.scale = location[self.columns], (scale * sign)[self.columns]
        self.feature = features.feature[self.columns]
        self._note_unvarying(features.feature[varying], features.feature[scale > 0])
        tested_as = self._note_copies(features.feature[varying], features.feature[original])

        whole = self._note_factors([features.feature[each] for each in factors])
        self._whole, tested_as = whole, whole[tested_as]

        if groups is None:
            self._number_units(whole)
        elif self.grouping == "tree":  # a copy is part of any discovery of its original
            self._number_units(tested_as)
        elif self.grouping == "auto":
            cluster = clusters(self.all_rows.X, [LEAST_CORRELATION], LARGEST_GROUP)[0]
            self._number_units(self.joined(cluster)[tested_as])
            self.labels = tuple(range(1, self.n_units + 1))
        else:
            codes, labels = pd.factorize(_labels_of(groups, self.names))
            kept = labels[self._number_units(codes)]
            self.labels = tuple(map(as_label, kept))

    @property
    def table_for_checks(self) -> "Design":
        return self

    def with_smooths_of(self, covariates: Covariates) -> "Design":
        design = copy(self)
        design.covariates = covariates
        design.sample = replace(self.sample, covariates=covariates)
        if self.covariates is None or covariates.smooths != self.covariates.smooths:
            design.all_rows = Rows(self.X, design.sample)
        return design

    @cached_property
    def screen(self) -> CurveScreen | None:
        """Return the screen of all columns' curves, unless the columns are too many."""
        columns = np.arange(self.X.shape[1])
        return (
            CurveScreen(self.with_gaps(columns), columns) if len(columns) <= MOST_CURVED else None
        )

    @property
    def is_tall(self) -> bool:
        """Tell whether the rows, and any clusters, suffice for a regression on all columns."""
        (n, p), rows = self.X.shape, self.sample.rows
        if rows.sets is not None:
            n -= int(rows.sets.max()) + 1
        has_rows = n >= TALL * p / (2 if p <= FEW_COLUMNS else 1)
        if rows.cluster is None:
            return has_rows
        first_row = np.unique(rows.cluster, return_index=True)[1]
        never_changes = np.all(self.X[first_row[rows.cluster]] == self.X, axis=0)
        return has_rows and len(first_row) >= _CLUSTERS_EACH * never_changes.sum()

    @property
    def factor(self) -> Array:
        """Return each column's feature, where a full set of indicators counts as one."""
        return self._whole[self.feature]

    @property
    def has_one_effect(self) -> Array:
        """Mark the columns that have one effect, which a factor of three levels or more lacks."""
        many = [feature for feature, names in self.levels.items() if len(names) > 2]
        return ~np.isin(self.feature, many)

    def measured(self, columns: Array) -> Array:
        """Return these columns as rows, in the units of the data."""
        return self.location[columns, None] + self.scale[columns, None] * self.X.T[columns]

    def with_gaps(
        self, columns: Array, values: Array | None = None, rows: Array | None = None
    ) -> Array:
        """Return these columns, or other ``values`` for them, as rows with NaN in each gap."""

        def taken(table: Array, columns: Array) -> Array:
            return table.T[columns] if rows is None else table.T[np.ix_(columns, rows)]

        values = taken(self.X, columns) if values is None else values
        if self.gaps is None:
            return values
        return np.where(taken(self.gaps.mask, self.columns[columns]), np.nan, values)

    def halves(self, rng: np.random.Generator) -> list[Rows]:
        """Split the rows in two at random, and keep each cluster or matched set whole."""
        require_rows(len(self.X), 2 * LEAST_ROWS, "A split")
        blocks = self.sample.rows.blocks
        cluster = np.arange(len(self.X)) if blocks is None else blocks
        if cluster.max() + 1 < 2 * LEAST_ROWS:
            raise InputError(f"A split needs at least {2 * LEAST_ROWS} clusters or sets.")
        halves = np.array_split(rng.permutation(cluster.max() + 1), 2)
        indices = [np.flatnonzero(np.isin(cluster, half)) for half in halves]
        return [Rows(self.X, self.sample, index) for index in indices]

    def _number_units(self, keys: Array) -> Array:
        """Make a unit of each key that has a tested column, and return those keys."""
        self.unit, tested = pd.factorize(keys[self.feature])
        self.units = pd.Index(tested).get_indexer(keys)
        return tested

    def joined(self, cluster: Array) -> Array:
        """Label each feature by its columns' cluster. Clusters that share a factor become one."""
        p, m = len(self.names), len(cluster)
        ends = np.r_[self.feature, np.arange(p)], np.r_[self.feature[cluster], self._whole]
        links = sparse.csr_matrix((np.ones(m + p), ends), (p, p))
        return csgraph.connected_components(links, directed=False)[1]

    @property
    def _explained(self) -> str:
        has_strata = self.sample.rows.strata is not None
        return "explained by the " + "strata and " * has_strata + "covariates"

    def _note_unvarying(self, usable: Array, varying: Array) -> None:
        for j, role in self.sample.roles.items():
            self.feature_notes[j] = f"not tested: {role}"
            self.notes.append(f"1 column set aside as {role}: {quoted(self.names[j])}.")
        explained = np.setdiff1d(varying, usable)
        covariates = [*self.sample.settings.adjust, self.sample.settings.u]
        is_covariate = np.array([self.names[j] in covariates for j in explained], bool)
        for cause, lost in (
            ("constant", np.setdiff1d(np.arange(len(self.names)), [*varying, *self.sample.roles])),
            ("adjusted for", explained[is_covariate]),
            (self._explained, explained[~is_covariate]),
        ):
            for j in lost:
                self.feature_notes[j] = f"not tested: {cause}"
            if len(lost):
                names = listed(self.names[j] for j in lost)
                self.notes.append(f"{counted(len(lost), 'column')} set aside as {cause}: {names}.")

    def _note_factors(self, factors: list[Array]) -> Array:
        """Note each full set of indicators, and return the first feature of each feature's set."""
        whole = np.arange(len(self.names))
        for members in factors:
            whole[members], baseline = members[0], quoted(self.names[members[0]])
            for j in members:
                self.feature_notes[j] = f"against {baseline}" if j != members[0] else "baseline"
            self.notes.append(
                f"{listed(self.names[j] for j in np.sort(members))} are the levels of one factor, "
                "and are tested together as one feature."
            )
        return whole

    def _note_copies(self, feature: Array, original: Array) -> Array:
        """Note the copies, and return for each feature the one that is tested in its place."""
        tested_as, tested = np.arange(len(self.names)), set(self.feature.tolist())
        copies: dict[int, list[Hashable]] = {}
        repeats, widths = feature != original, np.bincount(feature)
        for j, first in dict(zip(feature[repeats], original[repeats], strict=True)).items():
            name = quoted(self.names[first])
            if j in tested:
                self.feature_notes[j] = f"shares a level with {name}"
                continue
            tested_as[j] = first
            is_copy = widths[j] == widths[first]
            relation = "copy of" if is_copy else "follows from"
            self.feature_notes[j] = f"{relation} {name}, tested in its place"
            if is_copy:
                copies.setdefault(first, []).append(self.names[j])
        for first, names in copies.items():
            self.feature_notes[first] = f"also stands for {listed(names, most=len(names))}"
        if count := int(np.sum(tested_as != np.arange(len(tested_as)))):
            self.notes.append(
                f"{counted(count, 'column')} set aside for repeating another exactly. "
                "The data cannot say which of a set of copies matters."
            )
        return tested_as


def _oriented(X: Array) -> Array:
    """Make each column's first value that is clear of 0 positive. Return the signs."""
    sign = np.where(X[(np.abs(X) > 0.31416).argmax(axis=0), np.arange(X.shape[1])] < 0, -1, 1)
    X *= sign
    return sign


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
