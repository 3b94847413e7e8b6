"""The sparse posterior, as the steps of the specification."""

from math import comb, log
from typing import Any

import numpy as np

from rankr._support.linalg import standardised
from rankr._support.types import Array
from rankr.conditional.nonlinear import likeliest_columns
from rankr.design.design import Design
from rankr.design.response import Response
from rankr.evidence import Posterior
from rankr.models import Model
from rankr.posterior.candidates import Candidate, candidates
from rankr.posterior.chains import CHAINS, Chains, Draws, Target
from rankr.posterior.terms import COSINES, TermMaker
from rankr.posterior.working import Regression, RegressionMaker
from rankr.procedure import Outcome, Procedure
from rankr.solvers.correlations import Correlations
from rankr.solvers.products import strongest_products
from rankr.solvers.sparse_regression import Prior

EXPECTED_FEATURES = 5
LINEAR_PRIOR = (4.0, 1.0)
CURVE_PRIOR = (0.5, 20.0)
SLAB_PRIOR = (1.0, 0.05)
NOISE_PRIOR = (1.0, 0.01)
PRODUCTS = 40  # for y itself, and as many for the pilot's residuals
TOLERANCE = 0.025  # the standard error, between the chains, of the chance of every sure candidate
SURE = 0.8
MOST_WORK = 2**26  # sweeps times features, from which a chain is not doubled again
MOST_SWEEPS = 2**15
_CURVES_CELLS = 2**26


class SparseAdditive(Model):
    """Only a description, for the doubts and the audit."""

    name = "sparse additive"
    curved = 1.0


class PosteriorSampling(Procedure):
    def __init__(self, design: Design) -> None:
        self.design = design
        self.model = SparseAdditive()
        self._regressions = RegressionMaker(design)
        self._terms = TermMaker(design)

    def examine(
        self, response: Response, seed: int, n_jobs: int | None = None, verbose: bool = False
    ) -> Outcome:
        # Step 1: the response as regressions with even, independent, Gaussian noise.
        regressions = self._regressions(response)
        # Step 2: each feature's terms, and their prior.
        targets = [self._target(each) for each in regressions]
        # Step 3: draws, and the groups that they suggest, until the chains agree.
        chains = Chains(targets, self.design.n_units, seed, n_jobs, verbose)
        most_sweeps = min(MOST_SWEEPS, MOST_WORK / len(self.design.unit))
        while True:
            draws = chains.doubled()
            groups = self._candidates(draws)
            if _agree(groups) or chains.sweeps >= most_sweeps:
                break
        # Step 4, the decision, is taken by the evidence, at any level.
        probabilities = np.diff(draws.table.indptr) / draws.table.shape[0]
        evidence = Posterior.of(probabilities, *zip(*groups, strict=True))
        steps = dict.fromkeys(step for each in regressions for step in each.steps)
        settings = {"chains": CHAINS, "sweeps": chains.sweeps, "called_for": list(steps)}
        return Outcome(evidence, settings=settings)

    def _target(self, regression: Regression) -> Target:
        design = self.design
        n, p = design.X.shape
        most_curved = max(_CURVES_CELLS // (COSINES * n), 1)
        curved = np.arange(p)
        if p > most_curved:
            scores = regression.marginal, regression.residual
            curved = np.union1d(*(likeliest_columns(design.X, s, most_curved // 2) for s in scores))
        terms = self._terms(regression.whitening, curved, self._products(regression))
        feature = (1.0, max(terms.n_features / EXPECTED_FEATURES, 1.0))
        # Few products are candidates, but each pays for all that could have been.
        log_odds = -log(max(comb(p, 2), 1))
        prior = Prior(feature, LINEAR_PRIOR, CURVE_PRIOR, SLAB_PRIOR, NOISE_PRIOR, log_odds)
        unit = design.unit[self._terms.first_column]
        return Target(terms, regression.y, prior, regression.noise, unit)

    def _products(self, regression: Regression) -> Array:
        """Of two features. A product counts for neither."""
        X, factor = self.design.X, self.design.factor
        strongest = np.argsort(-np.abs(regression.marginal @ X))[:PRODUCTS]
        scores = regression.marginal, regression.residual
        found = [strongest_products(X, each, PRODUCTS, strongest) for each in scores]
        pairs = np.unique(np.sort(np.concatenate(found), axis=1), axis=0)
        pairs = pairs[factor[pairs[:, 0]] != factor[pairs[:, 1]]]
        if not len(pairs):
            return X.T[:0]
        products = standardised(X[:, pairs[:, 0]] * X[:, pairs[:, 1]])
        return self.design.all_rows.freed_terms(products.T)

    def _candidates(self, draws: Draws) -> list[Candidate]:
        return candidates(draws, self.design, has_groups=self.design.grouping == "tree")

    @property
    def settings(self) -> dict[str, Any]:
        return {
            "method": "sparse posterior",
            "model": self.model.name,
            "backend": "python",
            "groups": self.design.grouping,
        }

    @property
    def resemblance(self) -> Array:
        """Each column's largest |correlation| with another."""
        return Correlations(self.design.all_rows.X).nearest(1, 0)[1][:, 0].astype(float)


def _agree(groups: list[Candidate]) -> bool:
    return all(each.error < TOLERANCE for each in groups if each.chance > SURE)
