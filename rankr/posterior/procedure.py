"""The sparse posterior, as the steps of the specification."""

from math import comb, log

import numpy as np

from rankr._support.parallel import SERIAL, Workers
from rankr._support.types import Array
from rankr.design.design import Design
from rankr.design.response import Response
from rankr.design.screen import likeliest_columns
from rankr.design.sizing import NO_STEP
from rankr.design.smoother import n_terms
from rankr.models import Model
from rankr.models.model import WITH_PAIRS
from rankr.posterior.candidates import LARGEST_GROUP, LEAST_CORRELATION, Grouping
from rankr.posterior.chains import Target
from rankr.posterior.sampler import GIBBS, Sampler
from rankr.posterior.terms import LEAST_STEP, TermMaker
from rankr.posterior.working import Regression, RegressionMaker, steps_of
from rankr.procedure import Outcome, Procedure
from rankr.settings import Settings
from rankr.solvers.correlations import Correlations
from rankr.solvers.products import product_terms, strongest_products
from rankr.solvers.sparse_regression import Prior

EXPECTED_FEATURES = 5
LINEAR_PRIOR = (4.0, 1.0)
CURVE_PRIOR = (0.5, 4.0)
SLAB_PRIOR = (1.0, 0.05)
PRODUCTS = 40  # for y itself, and as many for the pilot's residuals
MOST_COLUMNS = 5000  # of more, only the likeliest are sampled
_CURVES_CELLS = 2**26


class Sampling(Procedure):
    """Each source's subclass makes regressions of it, from which the sampler draws."""

    model = Model()  # the checks ask what a model can fit, and this one claims nothing more
    model_name: str

    def __init__(self, sampler: Sampler, grouping: str | None) -> None:
        self._sampler, self._grouping = sampler, grouping

    @property
    def settings(self) -> Settings:
        method = Settings(method="sparse posterior", model=self.model_name)
        return method | Settings(backend=self._sampler.backend, groups=self._grouping)

    def versions(self) -> dict[str, str]:
        return self._sampler.versions()


class PosteriorSampling(Sampling):
    design: Design
    model_name = "sparse additive"

    def __init__(self, design: Design, sampler: Sampler = GIBBS) -> None:
        super().__init__(sampler, design.grouping)
        self.design = design
        self._regressions = RegressionMaker(design)
        self._terms = TermMaker(design) if len(design.unit) <= MOST_COLUMNS else None

    @property
    def form(self) -> str:
        return WITH_PAIRS

    def examine(self, response: Response, seed: int, workers: Workers = SERIAL) -> Outcome:
        # Step 1: the response as regressions with even, independent, Gaussian noise.
        regressions = self._regressions(response)
        # Step 2: each feature's terms, and their prior.
        targets = [self._target(each) for each in regressions]
        # Step 3: draws, and the groups that they suggest, until the chains agree.
        evidence, run = self._sampler(targets, self.design.n_units, self._groups(), seed, workers)
        # Step 4, the decision, is taken by the evidence, at any level.
        return Outcome(evidence, run | Settings(called_for=steps_of(regressions)))

    def _target(self, regression: Regression) -> Target:
        design = self.design
        n, p = design.X.shape
        maker = self._terms or TermMaker(design, self._screened(regression))
        most_curved = max(_CURVES_CELLS // (n_terms(1, LEAST_STEP) * n), 2)
        curved = np.arange(p)
        if len(maker.first_column) > most_curved:
            curved = self._likeliest(regression, most_curved)
        steps = np.full(p, NO_STEP)
        steps[curved] = LEAST_STEP
        for column, step in regression.curve_steps.items():
            steps[column] = max(step, LEAST_STEP)
        terms = maker(regression.whitening, steps, self._products(regression))
        # A feature that is not sampled counts as one that is out.
        n_features = len(np.unique(design.factor))
        feature = (1.0, max(n_features / EXPECTED_FEATURES, 1.0) + n_features - terms.n_features)
        # Few products are candidates, but each pays for all that could have been.
        log_odds = -log(max(comb(p, 2), 1))
        noise = (regression.prior_rows / 2, regression.prior_rows / 2)
        prior = Prior(feature, LINEAR_PRIOR, CURVE_PRIOR, SLAB_PRIOR, noise, log_odds)
        unit = design.unit[maker.first_column]
        return Target(terms, regression.y, prior, regression.noise, unit)

    def _likeliest(self, regression: Regression, count: int) -> Array:
        """Return the likeliest columns: half for y itself, and half for the pilot's residuals."""
        scores = regression.marginal, regression.residual
        return np.union1d(*(likeliest_columns(self.design.X, each, count // 2) for each in scores))

    def _screened(self, regression: Regression) -> Array:
        """Return the likeliest columns, and all that could stand in for one of the pilot's."""
        X = self.design.all_rows.X
        is_near = np.abs(X.T[regression.pilot_columns] @ X) >= LEAST_CORRELATION * len(X)
        near = np.flatnonzero(is_near.any(axis=0))
        return np.union1d(self._likeliest(regression, MOST_COLUMNS), near)

    def _products(self, regression: Regression) -> Array:
        """Return the likeliest products of two features. A product counts for neither."""
        X, factor = self.design.X, self.design.factor
        strongest = np.argsort(-np.abs(regression.marginal @ X))[:PRODUCTS]
        scores = regression.marginal, regression.residual
        found = [strongest_products(X, each, PRODUCTS, strongest) for each in scores]
        pairs = np.unique(np.sort(np.concatenate(found), axis=1), axis=0)
        pairs = pairs[factor[pairs[:, 0]] != factor[pairs[:, 1]]]
        return self.design.all_rows.residualised_terms(product_terms(X, pairs))

    def _groups(self) -> Grouping:
        design = self.design
        first_column = np.unique(design.unit, return_index=True)[1]
        largest = LARGEST_GROUP if design.grouping == "tree" else 1
        return Grouping.of_rows(lambda units: design.all_rows.X.T[first_column[units]], largest)

    @property
    def resemblance(self) -> Array:
        """Return each column's largest |correlation| with another."""
        return Correlations(self.design.all_rows.X).nearest(1, 0)[1][:, 0].astype(float)
