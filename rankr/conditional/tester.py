"""Test every node against one response, transformed or not (specification, "Conditional tests")."""

from collections.abc import Callable
from functools import partial
from itertools import chain
from typing import NamedTuple

import numpy as np

from rankr._support.linalg import standardised
from rankr._support.parallel import Workers, run_tasks
from rankr._support.threads import blocks
from rankr._support.types import Array
from rankr.conditional.adjustment import Adjustment, Term
from rankr.conditional.common import CommonModel
from rankr.conditional.confounders import DoubleSelection, Screened, Tested
from rankr.conditional.engine import PYTHON
from rankr.conditional.hypotheses import Hypotheses
from rankr.conditional.index import EvenIndex
from rankr.conditional.intervals import inverted_interval, one_step_intervals
from rankr.conditional.learners import LearnerTerms
from rankr.design.design import Design
from rankr.design.smoother import n_terms, spline_curves
from rankr.solvers.regression import COSTLY, Fit, NullFit, ReducedFit, regress, without_terms
from rankr.solvers.scores import ScoreTests, score_tests
from rankr.solvers.variance import design_effect

SMALL_STEP = 0.25  # in every row's η: within it, a large fit's quadratic stands in for a refit
_NODES_A_TASK = 200
_SCREENED_TOGETHER = 32  # nodes
FINER_SHARE = 1 / 4  # each step of a curve passes this share of its level on to the finer ones
_RESOLUTION = 1e-5  # of μ, which has been through single precision


class Shares(NamedTuple):
    """Bonferroni divides a feature's level among these effects. One that is not sought gets 0."""

    linear: float
    curves: float
    products: float
    even_link: float
    learned: float


class Results(NamedTuple):
    """Each field has an entry for each member, that is, for each feature of each node."""

    p_values: Array
    effects: Array  # of shape (3, n_members): the slope of a standardised column, and its interval
    converged: Array
    lacks_rows: Array  # for the smooths that the member's null regression asked for
    steps: Array  # objects, each of which maps that regression's smooths to their steps


class _Begun(NamedTuple):
    """This is a node that has been tested once, before double selection."""

    node: int
    results: Results
    linear: ScoreTests
    first_null: NullFit  # which gave those
    adjustment: Adjustment  # with any terms that a learner adds
    null: NullFit
    learned: Array | None
    residuals_of: Callable[[NullFit], Array]  # the terms that test the node's best member


class NodeTester:
    """This tests nodes. ``residuals`` has x − μ at each position; classical tests need none."""

    def __init__(
        self,
        design: Design,
        hypotheses: Hypotheses,
        common: CommonModel,
        residuals: Array | None,
        shares: Shares,
        index: EvenIndex | None = None,
    ) -> None:
        self._design = design
        self._hypotheses = hypotheses
        self._common = common
        self._residuals = residuals
        self._shares = shares
        self._index = index
        self._deconfounded = DoubleSelection(common.regressions, common.search)
        effect = (
            1 if residuals is None else design_effect(common.fit, residuals[: len(design.unit)])
        )
        self._score_tests = partial(score_tests, design_effect=effect)

    def all_nodes(self, workers: Workers) -> Results:
        hypotheses = self._hypotheses
        n_members = len(hypotheses.node)
        converged = np.full(n_members, self._common.adjustment.converged)
        effects, lacks_rows = np.full((3, n_members), np.nan), np.full(n_members, False)
        steps = np.full(n_members, None)
        results = Results(np.ones(n_members), effects, converged, lacks_rows, steps)
        in_the_model = hypotheses.nodes_with(self._common.adjustment.columns)
        # The common fit is already a fit without each of the other nodes.
        others = np.flatnonzero(~np.isin(hypotheses.node, in_the_model))
        if len(others):
            _put(results, others, self._tested(self._common.fit, others)[0])
        self.retest(results, in_the_model, None, workers)
        return results

    def retest(
        self, results: Results, nodes: Array, learner: LearnerTerms | None, workers: Workers
    ) -> None:
        """Give each of these nodes a regression of its own, and update the results."""
        size = 1 if learner else _NODES_A_TASK
        tasks = [nodes[first : first + size] for first in range(0, len(nodes), size)]
        found = run_tasks(partial(self._each_node, learner), tasks, workers, "Tests")
        for node, own in zip(nodes, chain.from_iterable(found), strict=True):
            _put(results, self._hypotheses.members_of(node), own)

    def _each_node(self, learner: LearnerTerms | None, nodes: Array) -> list[Results]:
        found: list[Results] = []
        for first in range(0, len(nodes), _SCREENED_TOGETHER):
            begun = [self._begun(node, learner) for node in nodes[first:][:_SCREENED_TOGETHER]]
            tested = [Tested.of(each.null, each.residuals_of(each.null)) for each in begun]
            found += map(self._finished, begun, self._deconfounded.screened(tested))
        return found

    def _begun(self, node: int, learner: LearnerTerms | None) -> _Begun:
        columns = self._hypotheses.sets[node]
        members = self._hypotheses.members_of(node)
        adjustment, first_null = self._null_fit(node)
        results, linear = self._tested(first_null, members)

        null, learned = first_null, learner.tested.get(node) if learner else None
        if more := learner.adjusting(columns, self._means(node)) if learner else []:
            adjustment = adjustment.plus(more)
            null = self._common.regressions.extended(null, adjustment)
        residuals_of = partial(self._all_residuals, members[results.p_values.argmin()], learned)
        return _Begun(node, results, linear, first_null, adjustment, null, learned, residuals_of)

    def _finished(self, begun: _Begun, screened: Screened) -> Results:
        columns, results, linear = self._hypotheses.sets[begun.node], begun.results, begun.linear
        adjustment, null = self._deconfounded(
            begun.adjustment, begun.null, begun.residuals_of, columns, screened
        )
        if null is not begun.first_null:
            results, linear = self._tested(null, self._hypotheses.members_of(begun.node))

        results.p_values[:] = np.minimum(results.p_values, self._learned_test(null, begun.learned))
        results.lacks_rows[:] = bool(adjustment.too_fine)
        results.steps[:] = adjustment.steps
        results.converged[:] = adjustment.converged
        is_exact = null.quadratic.likelihood.is_least_squares
        if len(columns) == 1 and isinstance(null, Fit) and not is_exact and linear.information[0]:
            full, term = self._with_column(null, columns[0])
            results.effects[:, 0] = inverted_interval(full, term, linear, self._shares.linear)
        return results

    def _null_fit(self, node: int) -> tuple[Adjustment, NullFit]:
        common = self._common
        columns = self._hypotheses.sets[node]
        adjustment = common.adjustment.without(columns)
        if common.lasso:
            # With μ to stand in for the node, the lasso needs no crowd of proxies for it.
            adjustment = adjustment.plus([Term((), leading_component(self._means(node)))])
            adjustment = common.lasso.selected(adjustment, common.penalty, columns)
            return adjustment, common.regressions.fit(adjustment)

        dropped = common.regressions.n_fixed + np.flatnonzero(common.adjustment.made_of(columns))
        reduced = ReducedFit(common.fit, dropped)
        is_near = common.fit.terms.size >= COSTLY and np.abs(reduced.step).max() < SMALL_STEP
        if is_near or reduced.quadratic.likelihood.is_least_squares:
            return adjustment, reduced
        if common.regressions.engine is PYTHON:
            return adjustment, without_terms(common.fit, dropped.tolist())
        return adjustment, common.regressions.fit(adjustment)

    def _with_column(self, null: Fit, column: int) -> tuple[Fit, int]:
        """Return the fit that has this column too, and the column's index among its terms."""
        if len(null.fixed) == 1:
            return self._common.fit, null.fixed[0]
        terms = np.vstack([null.terms, self._design.all_rows.X[:, column]])
        full = regress(null.quadratic.likelihood, terms, np.append(null.coef, 0), fixed=null.fixed)
        return full, len(null.terms)

    def _all_residuals(self, member: int, learned: Array | None, null: NullFit) -> Array:
        """Return the residuals, given the null fit, of every term by which a member is tested."""
        hypotheses, shares = self._hypotheses, self._shares
        positions = hypotheses.first_position[member] + np.arange(hypotheses.size[member])
        columns = hypotheses.columns[positions]
        if shares.curves and len(columns) == 1:
            step = self._common.adjustment.steps.get((columns[0],), 0)
            residuals = self._splines(null, columns, self._design.X.T[columns], step)[0]
        else:
            residuals = self._column_residuals(null, positions)
        if shares.products:
            products = self._products(hypotheses.node[member])
            own = [null.residuals(term.values) for term, at, _ in products if at in positions]
            residuals = np.vstack([residuals, *own])
        if learned is not None:
            residuals = np.vstack([residuals, null.residuals(learned[None])])
        return residuals

    def screened(self, learned: Array) -> Array:
        """Return a rough p-value for each of a learner's terms, given the common model."""
        runs = blocks(len(learned), 4 * learned.shape[1], least=1)
        return np.concatenate([self._one_sided(self._common.fit, learned[run]) for run in runs])

    def _learned_test(self, null: NullFit, learned: Array | None) -> float:
        if learned is None:
            return 1.0
        return float(self._one_sided(null, learned[None])[0]) / self._shares.learned

    def _one_sided(self, null: NullFit, learned: Array) -> Array:
        """Test terms that were fitted to y, which need the sandwich and have a known sign."""
        tests = self._score_tests(null, null.residuals(learned[:, None]), is_robust=True)
        return np.where((tests.z > 0) & (tests.information > 0), tests.p_value / 2, 1)

    def _means(self, node: int) -> Array | None:
        if self._residuals is None:
            return None
        columns = self._design.all_rows.X.T[self._hypotheses.sets[node]]
        return columns - self._residuals[self._hypotheses.positions_of(node)]

    def _tested(self, null: NullFit, members: Array) -> tuple[Results, ScoreTests]:
        """Test these members given one null fit. Return the results and the linear tests."""
        hypotheses, shares = self._hypotheses, self._shares
        linear = np.empty((len(ScoreTests.__annotations__), len(members)))
        curved, even = np.ones((2, len(members)))
        for size in np.unique(hypotheses.size[members]):
            alike = np.flatnonzero(hypotheses.size[members] == size)
            cells = size * len(null.quadratic.eta) * (1 + n_terms(1, 0) * bool(shares.curves))
            for block in blocks(len(alike), 4 * cells, least=1):
                positions = hypotheses.first_position[members[alike[block]], None] + np.arange(size)
                linear[:, alike[block]] = self._linear_tests(null, positions)
                if shares.curves and size == 1:
                    curved[alike[block]] = self._curve_tests(null, positions[:, 0])
                if self._index:
                    even[alike[block]] = self._index_tests(null, members[alike[block]], positions)

        tests = ScoreTests(*linear)
        p_values = tests.p_value / shares.linear
        if shares.curves:
            p_values = np.minimum(p_values, curved / shares.curves)
        if self._index:
            p_values = np.minimum(p_values, even / shares.even_link)
        if shares.products:
            p_values = np.minimum(p_values, self._product_tests(null, members) / shares.products)
        effects = one_step_intervals(tests, shares.linear)
        converged, lacks_rows = np.full(len(members), True), np.full(len(members), False)
        steps = np.full(len(members), None)
        return Results(p_values.clip(max=1), effects, converged, lacks_rows, steps), tests

    def _column_residuals(self, null: NullFit, positions: Array) -> Array:
        columns = self._hypotheses.columns[positions]
        if len(null.dropped):  # the common fit without the node, which has them at hand
            terms = self._common.regressions.n_fixed + columns
            return null.dropped_residuals[np.searchsorted(null.dropped, terms)]
        return null.residuals(self._design.all_rows.X.T[columns])

    def _linear_tests(self, null: NullFit, positions: Array) -> ScoreTests:
        tested = self._column_residuals(null, positions)
        if self._residuals is None:
            return self._score_tests(null, tested)
        return self._score_tests(null, tested, tested - null.residuals(self._residuals[positions]))

    def _curve_tests(self, null: NullFit, positions: Array) -> Array:
        """Test each column's coarsest spline, and the common model's if that is finer.

        That step was chosen by looking at y, so every step has its own share of the level.
        """
        p_values = self._spline_tests(null, positions, 0)
        reached = self._common.adjustment.steps
        for k, column in enumerate(self._hypotheses.columns[positions].tolist() * bool(reached)):
            if step := reached.get((column,)):
                p_values[k] = min(p_values[k], self._spline_tests(null, positions[[k]], step)[0])
        return p_values

    def _spline_tests(self, null: NullFit, positions: Array, step: int) -> Array:
        """Test a column's linear term and curves together, given the same terms of its μ."""
        columns = self._hypotheses.columns[positions]
        tested = self._splines(null, columns, self._design.X.T[columns], step)
        of_means = None
        if self._residuals is not None:
            means = self._measured_means(positions)
            of_means = self._splines(null, columns, means, step, _RESOLUTION)
        share = (1 - FINER_SHARE) * FINER_SHARE**step
        return self._score_tests(null, tested, of_means).p_value / share

    def _splines(
        self, null: NullFit, columns: Array, variables: Array, step: int, resolution: float = 0
    ) -> Array:
        """Return the residuals of the splines of variables that have the gaps of these columns."""
        with_gaps = self._design.with_gaps(columns, variables)
        curves = spline_curves(with_gaps, step, resolution=resolution)
        basis = np.concatenate([variables[:, None], curves], axis=1)
        return null.residuals(self._design.all_rows.residualised_terms(basis))

    def _index_tests(self, null: NullFit, members: Array, positions: Array) -> Array:
        """Test each member's residual times the index of the columns outside its node.

        The index was fitted to y, so only the sandwich gives the variance of the score.
        """
        assert self._index is not None
        hypotheses, rows = self._hypotheses, self._design.all_rows
        nodes = hypotheses.node[members]
        index = np.array([self._index.without(hypotheses.sets[node]) for node in nodes])[:, None]
        own = self._column_residuals(null, positions)
        own = own if self._residuals is None else self._residuals[positions]
        tested, link = own * index, np.concatenate([index, index**2], axis=1)
        tested, link = (null.residuals(rows.residualised_terms(each)) for each in (tested, link))
        return self._score_tests(null, tested, link, is_robust=True).p_value

    def _products(self, node: int) -> list[tuple[Term, int, int]]:
        """List the common model's products that have one factor in the node, and one outside.

        Each comes with the position of the first factor, and the column of the second.
        """
        hypotheses = self._hypotheses
        position_of = dict(zip(hypotheses.sets[node], hypotheses.positions_of(node), strict=True))
        others = self._common.adjustment.others
        products = [term for term in others if len(term.columns) == 2 and not term.step]
        return [
            (term, position_of[inside], outside)
            for term in products
            for inside, outside in (term.columns, term.columns[::-1])
            if inside in position_of and outside not in position_of
        ]

    def _product_tests(self, null: NullFit, members: Array) -> Array:
        """Test the common model's products of a member's column with one outside its node.

        They were chosen by looking at y, so Bonferroni's correction counts all candidates.
        """
        hypotheses, X = self._hypotheses, self._design.X
        p_values = np.ones(len(members))
        for term, position, outside in self._products(hypotheses.node[members[0]]):
            partner = X[:, outside]
            nuisance = [partner]
            if self._residuals is not None:
                nuisance.append(partner * self._measured_means(np.array([position]))[0])
            terms = self._design.all_rows.residualised_terms(np.array([nuisance]))
            test = self._score_tests(null, null.residuals(term.values[None]), null.residuals(terms))
            at = np.searchsorted(hypotheses.first_position[members], position, side="right") - 1
            n_candidates = hypotheses.size[members[at]] * (X.shape[1] - 1)
            p_values[at] = min(p_values[at], test.p_value[0] * n_candidates)
        return p_values

    def _measured_means(self, positions: Array) -> Array:
        assert self._residuals is not None
        return measured_means(self._design, self._hypotheses, self._residuals, positions)


def measured_means(
    design: Design, hypotheses: Hypotheses, residuals: Array, positions: Array
) -> Array:
    """Return μ with the covariates' part restored, the scale of the curves and products."""
    columns = hypotheses.columns[positions]
    return design.X.T[columns] - design.all_rows.scale[columns, None] * residuals[positions]


def leading_component(means: Array | None) -> Array:
    """Return the first principal component of the means, with unit variance and shape (1, n)."""
    assert means is not None
    centred = means - means.mean(axis=1, keepdims=True)
    axis = np.linalg.eigh(centred @ centred.T)[1][:, -1]
    return standardised((axis @ centred)[:, None]).T


def _put(results: Results, members: Array, part: Results) -> None:
    results.p_values[members] = part.p_values
    results.effects[:, members] = part.effects
    results.converged[members] &= part.converged
    results.lacks_rows[members] = part.lacks_rows
    results.steps[members] = part.steps
