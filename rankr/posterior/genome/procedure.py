"""The steps from genotypes on disk to a posterior (specification, "Genotypes")."""

from typing import NamedTuple

import numpy as np
from scipy.special import chdtri

from rankr._support.progress import phase, progress
from rankr._support.threads import blocks, mapped
from rankr._support.types import Array
from rankr.design.design import Design
from rankr.design.groups import clusters
from rankr.design.response import Response
from rankr.files.genetics.genotypes import Genotypes, centre
from rankr.posterior import noise
from rankr.posterior.candidates import LEAST_CORRELATION, Grouping
from rankr.posterior.chains import Target
from rankr.posterior.genome.background import Background, MixedFit
from rankr.posterior.genome.terms import VariantTerms, tail_corrections, variant_terms, whiten
from rankr.posterior.sampler import Sampler
from rankr.posterior.terms import NEIGHBOURS_CORRELATION, packed
from rankr.posterior.variants import LARGEST_GROUP, Located, among_all, prior_for, significant_z
from rankr.posterior.whitening import Whitening
from rankr.posterior.working import Regression, RegressionMaker
from rankr.solvers.sparse_regression import Noise

LIKELIEST = 750  # variants for y itself, and as many for the pilot's residuals
NEARBY = 500  # variants to either side of a lead, among which its proxies are sought
MOST_RANK = 5000  # of the background
BACKGROUND_CELLS = 2**27
MOST_COMPONENTS = 20
_LARGEST_NEIGHBOURHOOD = 50
_NULL_MEDIAN = chdtri(1, 0.5)
_TINY = 1e-6


class _Pilot(NamedTuple):
    variants: Array
    terms: VariantTerms
    rotated: Array
    tail_correction: Array
    fit: MixedFit

    @property
    def leads(self) -> Array:
        return np.unique(self.variants[self.terms.owner[self.fit.leads]])


class _Screened(NamedTuple):
    target: Target
    marginal_z: Array
    heritability: float
    components: Array


class GenomeSampling:
    """The ``design`` holds the covariates, and a few of the variants to stand for the rest."""

    def __init__(
        self, genotypes: Genotypes, design: Design, has_groups: bool, sampler: Sampler
    ) -> None:
        self._sampler = sampler
        self.design = design
        self._genotypes = genotypes
        self._regressions = RegressionMaker(design)
        self._largest_group = LARGEST_GROUP if has_groups else 1
        n, self._p = genotypes.shape
        most = min(BACKGROUND_CELLS // n, MOST_RANK if n > MOST_RANK else self._p)
        self._thinned = evenly_spaced(self._p, most)
        self._latest: tuple[Array, Background] | None = None

    def examine(self, response: Response, seed: int, n_jobs: int | None, verbose: bool) -> Located:
        regressions = self._regressions(response)
        screened = [self._screened(each, verbose) for each in regressions]
        variants = np.unique(np.concatenate([each.target.unit for each in screened]))
        targets = [
            each.target._replace(unit=np.searchsorted(variants, each.target.unit))
            for each in screened
        ]
        grouping = Grouping.of_rows(lambda at: self._centred(variants[at]), self._largest_group)
        evidence, run = self._sampler(targets, len(variants), grouping, seed, n_jobs, verbose)
        parts = [(evidence, variants, np.ones(len(variants), bool))]
        settings = run | {
            "called_for": list(dict.fromkeys(step for each in regressions for step in each.steps)),
            "background_variants": len(self._thinned),
            "heritability": round(max(each.heritability for each in screened), 2),
            "n_sampled": len(variants),
        }
        marginal_z = np.array([each.marginal_z for each in screened])
        components = max((each.components for each in screened), key=len)
        return Located(among_all(parts, self._p), marginal_z, settings, components=components)

    def _screened(self, regression: Regression, verbose: bool) -> _Screened:
        whitening = regression.whitening
        with phase("Modelling the relatives", verbose):
            background = self._background(whitening)
        y = background.rotated(regression.y).astype(float)

        def scan(*rotated: Array) -> Array:
            rows = whitening.transposed(background.restored(np.array(rotated)).astype(float))
            return self._scores(rows, verbose)

        def pilot(variants: Array) -> _Pilot:
            terms = variant_terms(self._genotypes.read(variants), whitening)
            rotated, z = background.rotated(terms.values), significant_z(self._p)
            tail_correction = tail_corrections(terms.values, regression.y, z)
            fit = background.pilot(rotated, y, z**2 / 2 + tail_correction)
            return _Pilot(variants, terms, rotated, tail_correction, fit)

        # The variants that go most with y, and then with what the best of those leave of it.
        empty = background.fitted(y[None][:0], y, [])
        likeliest = _largest(scan(empty.weights * y)[0])
        first = pilot(likeliest)
        weights, residual = first.fit.weights, first.fit.residual
        scores = scan(weights * y, weights * residual)
        last = pilot(np.unique(np.r_[likeliest, _largest(scores[1]), self._proxies(first.leads)]))
        if len(more := np.setdiff1d(self._proxies(last.leads), last.variants)):
            last = pilot(np.union1d(last.variants, more))

        variances = weights @ np.array([y, residual]).T ** 2 / whitening.residual_df
        marginal_z, residual_z = (
            scores / np.sqrt(variances * (weights @ background.eigenvalues))[:, None]
        )
        cluster = self.design.sample.cluster
        inflation = noise.sandwich_ratio(regression.y, self.design.all_rows.X, whitening, cluster)
        if len(self._thinned) < self._p:  # genomic control, for what the thinning lost
            inflation = max(inflation, np.median(residual_z**2) / _NULL_MEDIAN)
        target = self._target(last, y, regression, max(float(inflation), 1.0))
        linear_terms = target.terms.values[target.terms.starts[:-1]]
        marginal_z[last.variants] = linear_terms @ target.y / np.sqrt(len(y))
        components = self._components(background.dominant(last.fit, MOST_COMPONENTS), whitening)
        marginal_z /= np.sqrt(target.noise.inflation)
        return _Screened(target, marginal_z, last.fit.heritability, components)

    def _components(self, directions: Array, whitening: Whitening) -> Array:
        """Each person's score on these whitened directions of the background."""
        if not len(directions):
            return directions
        variants = self._standardised(self._thinned)
        rows = whitening.transposed(directions.astype(float)).astype(np.float32)
        return rows @ variants.T @ variants

    def _target(self, pilot: _Pilot, y: Array, regression: Regression, inflation: float) -> Target:
        residual_df, root_weights = regression.whitening.residual_df, np.sqrt(pilot.fit.weights)
        y = y * root_weights
        y /= np.sqrt(y @ y / residual_df) or 1
        copies = pilot.terms.copies
        standardised = copies.T / copies.std(axis=1).clip(_TINY)
        neighbourhood = clusters(standardised, [NEIGHBOURS_CORRELATION], _LARGEST_NEIGHBOURHOOD)[0]
        values = pilot.rotated * root_weights.astype(np.float32)
        widths = np.bincount(pilot.terms.owner)
        terms = packed(
            values, widths, pilot.terms.is_dominance, neighbourhood, pilot.tail_correction
        )
        prior = prior_for(terms, self._p, regression.prior_rows)
        return Target(terms, y, prior, Noise(float(residual_df), inflation, True), pilot.variants)

    def _background(self, whitening: Whitening) -> Background:
        """Responses whose rows are weighted alike share it."""
        signature = whitening(self.design.X.T)
        if self._latest is None or not np.array_equal(self._latest[0], signature):
            variants = self._standardised(self._thinned)
            whiten(variants, whitening)
            self._latest = signature, Background(variants, whitening.residual_df)
        return self._latest[1]

    def _scores(self, rows: Array, verbose: bool) -> Array:
        """The products of these rows with every standardised variant, in one pass of the file."""
        rows = rows.astype(np.float32)

        def scores(block: slice) -> Array:
            copies = self._centred(block)
            return rows @ copies.T / _spreads(copies)

        parts = blocks(self._p, len(self._genotypes))
        found = progress(mapped(scores, parts), len(parts), "Reading the variants", verbose)
        return np.hstack(list(found)).astype(float)

    def _proxies(self, leads: Array) -> Array:
        """All that could stand in for one of these."""
        found = [leads]
        for lead in leads.tolist():
            nearby = np.arange(max(lead - NEARBY, 0), min(lead + NEARBY + 1, self._p))
            copies = self._standardised(nearby) / np.sqrt(len(self._genotypes))
            found.append(nearby[np.abs(copies @ copies[lead - nearby[0]]) >= LEAST_CORRELATION])
        return np.unique(np.concatenate(found))

    def _standardised(self, variants: Array) -> Array:
        copies = self._centred(variants)
        copies /= _spreads(copies)[:, None]
        return copies

    def _centred(self, variants: Array | slice) -> Array:
        copies = self._genotypes.read(variants)
        centre(copies)
        return copies


def evenly_spaced(count: int, most: int) -> Array:
    return np.linspace(0, count - 1, min(count, most)).round().astype(int)


def _largest(scores: Array) -> Array:
    return np.sort(np.argsort(-np.abs(scores), kind="stable")[:LIKELIEST])


def _spreads(centred: Array) -> Array:
    return np.sqrt(np.einsum("jn,jn->j", centred, centred) / centred.shape[1]).clip(_TINY)
