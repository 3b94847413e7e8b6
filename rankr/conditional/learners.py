"""Let a learner supply a term to test and a term to adjust for (specification, "A learner").

The term to test is what a node's columns add to the learner's prediction. Each row's comes from a
learner that saw only earlier folds, so that the rows' scores are uncorrelated under the null.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from rankr._support.linalg import standardise, standardised
from rankr._support.threads import blocks
from rankr._support.types import Array
from rankr.conditional.adjustment import Term
from rankr.conditional.hypotheses import Hypotheses
from rankr.conditional.tree import NO_PARENT
from rankr.design.design import Design
from rankr.design.labels import Labels
from rankr.design.response import Response
from rankr.models import Model, Problem

_SMALL = 0.01  # a node with a larger p-value is not tested again
_MOST_NODES = 30  # that are tested again; the term to adjust for is made of as many units
_MOST_UNITS = 200  # that the learner sees when it supplies the terms to test
_FOLDS = 6
_FIRST_TESTED = 2  # the folds before this one only teach the learner
_NEIGHBOURS = (-2, -1, 1, 2)  # in the order of μ, whose values stand in for a row's own
_ROUNDING = 1e-9  # a smaller change in a prediction, relative to the spread of y, is none


class Training:
    """A learner is trained on the strongest units and the covariates."""

    def __init__(self, design: Design, model: Model, y: Response, units: Array, seed: int) -> None:
        self.model = model
        self.columns = np.flatnonzero(np.isin(design.unit, units))
        X, labels = design.X[:, self.columns], None
        if design.covariates is not None:
            X = np.c_[X, design.covariates.linear]
        location, scale = standardise(X)
        if model.takes_labels:
            labels = Labels.of(design, self.columns, design.scale[self.columns])
            labels = labels.with_covariates(design).standardised_by(location, scale)
        weights = y.rows.weights if model.takes_weights else None
        problem = Problem.of(X, model.target(y), seed)
        self.problem = replace(problem, covariates=None, weights=weights, labels=labels)

    def positions(self, columns: Array) -> Array:
        return np.flatnonzero(np.isin(self.columns, columns))

    def fitted_without(self, columns: Array, means: Array | None) -> Array | None:
        """Predict y from the other columns and the μ of these, if that leaves anything."""
        positions, labels = self.positions(columns), self.problem.labels
        X = np.delete(self.problem.X, positions, axis=1)
        labels = labels and labels.without(positions)
        if means is not None:
            X = np.c_[X, standardised(means.T)]
            labels = labels and labels.with_numbers("mean", len(means))
        if not X.shape[1]:
            return None
        return self.model.fitted(replace(self.problem, X=np.asfortranarray(X), labels=labels))


class LearnerTerms:
    """These are a learner's terms for the nodes that are worth a second test.

    Attributes
    ----------
    nodes : array
        The nodes to test again.
    tested : dict
        The term to test for each of them, if the model supplies one.
    """

    def __init__(
        self,
        design: Design,
        hypotheses: Hypotheses,
        model: Model,
        y: Response,
        p_values: Array,
        seed: int,
        ordering: Callable[[int], Array],
        screen: Callable[[Array], Array],
    ) -> None:
        """``ordering`` sorts the rows by a node's μ, and ``screen`` gives each term a p-value."""
        self._rows = design.all_rows
        n_units, parents = design.n_units, hypotheses.tree.parents
        is_unit = np.arange(len(p_values)) < n_units
        p_values, added = np.where(is_unit, p_values, 1), {}
        if model.learned:
            training = Training(design, model, y, _smallest(p_values[:n_units], _MOST_UNITS), seed)
            added = _added_predictions(training, hypotheses.sets[: len(parents)], ordering)
            added = {node: self._rows.residualised_terms(term) for node, term in added.items()}
        if added:
            nodes = np.array(list(added))
            p_values[nodes] = np.minimum(p_values[nodes], screen(np.array(list(added.values()))))
        candidates = _smallest_promising(p_values < _SMALL, parents)
        self.nodes = candidates[_smallest(p_values[candidates], _MOST_NODES)]
        self.tested = {node: added[node] for node in self.nodes.tolist() if node in added}
        self._training = Training(
            design, model, y, _smallest(p_values[:n_units], _MOST_NODES), seed
        )

    def adjusting(self, columns: Array, means: Array | None) -> list[Term]:
        """Return the term to adjust for in the node that has these columns and these ``means``."""
        fitted = self._training.fitted_without(columns, means)
        if fitted is None:
            return []
        return [Term((), self._rows.residualised_terms(standardised(fitted[:, None]).T))]


def _smallest(p_values: Array, most: int) -> Array:
    return np.argsort(p_values, kind="stable")[:most]


def _smallest_promising(is_promising: Array, parents: Array) -> Array:
    """Return the promising nodes that hold no other. A parent is numbered after its children."""
    holds_one = np.full(len(parents), False)
    for node in np.flatnonzero(parents != NO_PARENT):
        holds_one[parents[node]] |= is_promising[node] or holds_one[node]
    return np.flatnonzero(is_promising & ~holds_one)


def _added_predictions(
    training: Training, sets: list[Array], ordering: Callable[[int], Array]
) -> dict[int, Array]:
    """Return what each node adds to the prediction, for those that the learner sees and uses."""
    problem, X = training.problem, training.problem.X
    seen = [node for node, columns in enumerate(sets) if np.isin(columns, training.columns).all()]
    orders = {node: ordering(node) for node in seen}
    added, folds = np.zeros((len(seen), len(X))), problem.folds(_FOLDS)
    for fold in range(_FIRST_TESTED, folds.max() + 1):
        if np.ptp(problem.y[folds < fold]) == 0:
            continue
        predict = training.model.predictor(problem, folds < fold)
        rows = np.flatnonzero(folds == fold)
        own = predict(X[rows])
        for block in blocks(len(seen), len(_NEIGHBOURS) * X[rows].size, least=1):
            tables = np.tile(X[rows], (len(seen[block]), len(_NEIGHBOURS), 1, 1))
            for table, node in zip(tables, seen[block], strict=True):
                positions = training.positions(sets[node])
                table[..., positions] = X[:, positions][_neighbours(orders[node])[:, rows]]
            predicted = predict(tables.reshape(-1, X.shape[1])).reshape(tables.shape[:-1])
            added[block, rows] = np.mean(own - predicted, axis=1)
    is_used = standardise(added.T)[1] > _ROUNDING * np.std(problem.y)
    return {node: term for node, term, used in zip(seen, added, is_used, strict=True) if used}


def _neighbours(order: Array) -> Array:
    """Return each row's neighbours in this order. At either end they come from one side."""
    last = len(order) - 1
    places = np.argsort(order) + np.array(_NEIGHBOURS)[:, None]
    return order[last - np.abs(last - np.abs(places))]
