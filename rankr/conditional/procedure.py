"""A score test of each feature given the others, as the steps of the specification."""

from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from rankr._support.memory import require_memory
from rankr._support.notices import notify
from rankr._support.parallel import SERIAL, Workers
from rankr._support.seed import Stream, derived_seed
from rankr._support.types import Array
from rankr.conditional.adjustment import Regressions
from rankr.conditional.common import CommonModel, common_model, explained_shares
from rankr.conditional.crossfit import held_out_residuals
from rankr.conditional.differences import differences
from rankr.conditional.engine import PYTHON, Engine
from rankr.conditional.hypotheses import NO_EFFECT, Hypotheses
from rankr.conditional.index import EvenIndex
from rankr.conditional.intervals import LEVEL
from rankr.conditional.learners import LearnerTerms
from rankr.conditional.tester import NodeTester, Results, Shares, leading_component, measured_means
from rankr.conditional.testing import Testing
from rankr.design.design import Design
from rankr.design.response import Response
from rankr.effects.table import tested_effects
from rankr.evidence import ConditionalTests
from rankr.models import Model
from rankr.precision.known import is_matrix
from rankr.procedure import Outcome
from rankr.settings import Settings
from rankr.solvers.likelihood import Likelihood
from rankr.solvers.path import UNCONVERGED

_KINDS = ("linear", "curved", "pairwise", "symmetric", "learned")  # in the order of Shares


class _Examined(NamedTuple):
    common: CommonModel
    results: Results


class ConditionalTesting(Testing):
    def __init__(
        self,
        design: Design,
        model: Model,
        precision: Any,
        control: str,
        seed: int,
        workers: Workers = SERIAL,
        engine: Engine = PYTHON,
    ) -> None:
        self.design = design
        self.model = model
        self.precision = precision
        self.control = control
        self.engine = engine
        self._crossfit_settings = (precision, seed, workers)
        self.hypotheses = Hypotheses(design)
        # A model of X that the user names is one that is to be used.
        self.is_classical = design.is_tall and isinstance(precision, str) and precision == "auto"
        self.covariance = None if self.is_classical else self._model_of_x[1]

    def examine(self, response: Response, seed: int, workers: Workers = SERIAL) -> Outcome:
        design, hypotheses, tree = self.design, self.hypotheses, self.hypotheses.tree
        seed = derived_seed(seed, Stream.MODEL)
        y = design.all_rows.response(response)
        responses, weights = zip(*self.model.views(y), strict=True)
        examined = [
            self._examined(each, self._shares(weight / sum(weights)), seed, workers)
            for each, weight in zip(responses, weights, strict=True)
        ]
        by_member = np.min([each.results.p_values for each in examined], axis=0)
        p_values, leads = hypotheses.combined(by_member)
        leads = design.unit[leads]
        evidence = ConditionalTests(p_values, tree.weights, tree.parents, leads, self.control)
        if not all(each.results.converged.all() for each in examined):
            notify(UNCONVERGED)
        settings = self._record([each.common for each in examined])
        if responses[0] is y and not examined[0].common.lasso:
            settings |= Settings(differences=self._differences(examined[0], p_values))
        lacking = self._lacking_rows(examined)

        if not y.family.is_multinomial and responses[0] is not y:  # an effect is one on y itself
            examined = [self._examined(y, self._shares(1), seed, workers)]
        effects, notes = self._effects(y, [each.results for each in examined], by_member)
        return Outcome(
            evidence, settings, effects=effects, effect_notes=notes, lacking_rows=lacking
        )

    def _lacking_rows(self, examined: list[_Examined]) -> Array:
        """Return the columns whose tests had too few rows for the smooths they need."""
        is_lacking = np.any([each.results.lacks_rows for each in examined], axis=0)
        return np.unique(self.hypotheses.columns[self.hypotheses.first_position[is_lacking]])

    def _differences(self, examined: _Examined, p_values: Array) -> list[dict[str, Any]]:
        """Return, by name, the features whose p-values are far from the classical ones, and why."""
        design, hypotheses = self.design, self.hypotheses
        members = map(hypotheses.members_of, range(design.n_units))
        alone = {unit: own[0] for unit, own in enumerate(members) if len(own) == 1}
        sets = [hypotheses.sets[unit] for unit in alone]
        steps = examined.results.steps[list(alone.values())]
        names = [design.names[feature] for feature in design.feature]
        return [
            {
                "feature": names[sets[each.position][0]],
                "p_value": each.p_value,
                "smooths": [[names[column] for column in smooth] for smooth in each.smooths],
            }
            for each in differences(examined.common, sets, p_values[list(alone)], steps.tolist())
        ]

    def _effects(
        self, y: Response, results: list[Results], p_values: Array
    ) -> tuple[Array, list[str]]:
        """Return the effects and their notes. Of several classes, the least p-value chooses one."""
        columns = np.flatnonzero(self.hypotheses.effect_member != NO_EFFECT)
        members = self.hypotheses.effect_member[columns]
        surest = np.argmin([each.p_values[members] for each in results], axis=0)
        intervals = np.array([each.effects for each in results])[surest, :, members]
        is_significant = p_values[members] < LEVEL
        return tested_effects(self.design, y.by_class(), columns, intervals, surest, is_significant)

    def _examined(self, y: Response, shares: Shares, seed: int, workers: Workers) -> _Examined:
        # Step 1: one regression on all columns, or on those that the lasso keeps.
        rows = self.design.all_rows
        regressions = Regressions(rows.X, rows.covariates(y).T, Likelihood(y.loss()), self.engine)
        common = common_model(self.design, regressions, self.is_classical)
        if self.is_classical and common.is_saturated:
            common = common_model(self.design, regressions, is_classical=False)
        # Step 2: the same without each node, and a score test of adding the node's features.
        residuals = self._model_of_x[0] if common.lasso else None
        scores = common.search.marginal_scores
        index = EvenIndex.if_even(self.design, scores) if shares.even_link else None
        tester = NodeTester(self.design, self.hypotheses, common, residuals, shares, index)
        results = tester.all_nodes(workers)
        # Step 3: again for the strongest nodes, with the terms that any learner supplies.
        if self.model.predicts:
            p_values = self.hypotheses.combined(results.p_values)[0]
            study = self.design, self.hypotheses, self.model, y, p_values, seed
            learner = LearnerTerms(*study, partial(self._order_by_mean, seed), tester.screened)
            tester.retest(results, learner.nodes, learner, workers)
        return _Examined(common, results)

    def _order_by_mean(self, seed: int, node: int) -> Array:
        """Sort the rows by the leading component of a node's μ, and ties at random."""
        positions = self.hypotheses.positions_of(node)
        means = measured_means(self.design, self.hypotheses, self._model_of_x[0], positions)
        shuffled = np.random.default_rng(seed).permutation(means.shape[1])
        return np.lexsort((shuffled, leading_component(means)[0]))

    def _shares(self, share_of_response: float) -> Shares:
        model = self.model
        weights = np.array([1, model.curved, model.interacting, model.indexed, model.learned])
        return Shares(*(share_of_response * weights / weights.sum()).tolist())

    @cached_property
    def _model_of_x(self) -> tuple[Array, str]:
        """Return each node's columns less their μ, and the covariance model in words."""
        sets = self.hypotheses.sets
        size = 1.5 * 8 * len(self.design.X) * len(self.hypotheses.columns)
        require_memory(size, f"Testing {len(sets):,} features and groups", "Use fewer, or no tree.")
        return held_out_residuals(self.design, sets, *self._crossfit_settings)

    def _record(self, models: list[CommonModel]) -> Settings:
        """Return what the methods paragraph needs to know of this response."""
        is_selected = any(each.lasso for each in models)
        nonlinear = [smooth for each in models for smooth in each.adjustment.steps]
        names = [self.design.names[feature] for feature in self.design.feature]
        family = models[0].regressions.likelihood.loss.family
        settings = Settings(
            adjustment="lasso" if is_selected else "all",
            covariance=self._model_of_x[1] if is_selected else None,
            nonlinear_terms=[[names[column] for column in smooth] for smooth in nonlinear],
            sought=[kind for kind, share in zip(_KINDS, self._shares(1), strict=True) if share],
            n_forms=len(models),
            learner=bool(self.model.predicts),
        )
        return settings | Settings(likelihood=family) if "conditional" in family else settings

    @property
    def settings(self) -> Settings:
        precision = "known" if is_matrix(self.precision) else str(self.precision)
        return super().settings | Settings(precision=precision, covariance=self.covariance)

    @property
    def resemblance(self) -> Array:
        X = self.design.all_rows.X
        if self.is_classical:
            return explained_shares(X)
        # Of a column's nodes, the smallest leaves the least of it.
        left = np.full(X.shape[1], np.inf)
        residuals = self._model_of_x[0]
        np.minimum.at(left, self.hypotheses.columns, np.einsum("kn,kn->k", residuals, residuals))
        return 1 - left / len(X)
