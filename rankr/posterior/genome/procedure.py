"""The steps from genotypes on disk to a posterior (specification, "Genotypes")."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from rankr._support.doubt import DEPENDENT_ROWS, Code, Doubt
from rankr._support.memo import Memo
from rankr._support.parallel import SERIAL, Workers
from rankr._support.progress import phase, progress
from rankr._support.threads import blocks, mapped
from rankr._support.types import Array
from rankr._support.wording import quoted
from rankr.design.response import Response
from rankr.effects.marginal import genomic_inflation
from rankr.evidence.evidence import by_feature
from rankr.files.genetics.genotypes import centre, spreads, standardised_copies
from rankr.posterior import noise
from rankr.posterior.candidates import LEAST_CORRELATION, Grouping
from rankr.posterior.chains import Target
from rankr.posterior.genome.background import Background
from rankr.posterior.genome.pilot import Estimates, ForwardPaths, MixedFit
from rankr.posterior.genome.terms import VariantTerms, tail_corrections, variant_terms, whitened
from rankr.posterior.procedure import Sampling
from rankr.posterior.sampler import Sampler
from rankr.posterior.terms import packed
from rankr.posterior.variants import LARGEST_GROUP, among_all, clumps, prior_for, significant_z
from rankr.posterior.whitening import Whitening
from rankr.posterior.working import Regression, RegressionMaker, steps_of
from rankr.procedure import Outcome
from rankr.settings import Settings
from rankr.solvers.sparse_regression import Noise
from rankr.sources.genotypes import GenotypeDesign

NOISE_VARIANTS = 50
LIKELIEST = 750  # variants for y itself, and as many for the pilot's residuals
NEARBY = 500  # variants to either side of a lead, among which its proxies are sought
MOST_RANK = 5000  # of the background
BACKGROUND_CELLS = 2**27
MOST_COMPONENTS = 20
_TINY = 1e-6
_ROUNDING = 1e-6  # of a whitened count of alleles


class _Pilot(NamedTuple):
    variants: Array
    terms: VariantTerms
    rotated: Array
    tail_correction: Array
    fit: MixedFit

    @property
    def leads(self) -> Array:
        return np.unique(self.variants[self.terms.owner[self.fit.leads]])

    @property
    def keys(self) -> Array:
        return _keys(self.variants, self.terms)


class _Screened(NamedTuple):
    target: Target
    marginal: Estimates  # for each copy of the allele, in the regression's unit if it has one
    heritability: float
    components: Array


class GenomeSampling(Sampling):
    design: GenotypeDesign
    model_name = "sparse genetic"
    # The background is a model of rows that resemble each other, and groups hold linked variants.
    allows_for = DEPENDENT_ROWS | {Code.DEPENDENT_COLUMNS}

    def __init__(self, design: GenotypeDesign, sampler: Sampler) -> None:
        super().__init__(sampler, design.grouping)
        # A region is fitted as a part of the whole file, and only its own results are kept.
        self.design, whole = design, design.of_the_genome()
        self._genotypes = whole.genotypes
        self._unit = design.genotypes.columns.get_indexer(self._genotypes.columns)
        # The noise model averages over the variants, so a sample of them estimates it.
        self._noise_sample = whole.table(whole.evenly_spaced(NOISE_VARIANTS))
        self._regressions = RegressionMaker(self._noise_sample)
        n, self._p = self._genotypes.shape
        self._most_rank = min(
            BACKGROUND_CELLS // n, MOST_RANK if n > MOST_RANK else BACKGROUND_CELLS
        )
        self._thinned = whole.evenly_spaced(self._most_rank)
        self._memo = Memo()

    def examine(self, response: Response, seed: int, workers: Workers = SERIAL) -> Outcome:
        regressions = self._regressions(response)
        screened = [self._screened(each, workers.verbose) for each in regressions]
        variants = np.unique(np.concatenate([each.target.unit for each in screened]))
        targets = [each.target for each in screened]
        targets = [each._replace(unit=np.searchsorted(variants, each.unit)) for each in targets]
        is_tested = self._unit[variants] >= 0

        def group_members(at: Array) -> Array:
            return self._centred(variants[at]) * is_tested[at, None]

        grouping = Grouping.of_rows(group_members, LARGEST_GROUP if self._grouping else 1)
        evidence, run = self._sampler(targets, len(variants), grouping, seed, workers)
        has_kinship = self._genotypes.kinship is not None
        settings = Settings(
            called_for=steps_of(regressions),
            background_variants=len(self._thinned),
            heritability=round(max(each.heritability for each in screened), 2),
            n_sampled=len(variants),
        )
        settings |= Settings(kinship=has_kinship).without_blanks()
        marginal = [Estimates(*map(self._by_feature, each.marginal)) for each in screened]
        evidence = among_all([(evidence, self._unit[variants], is_tested)], self.design.n_units)
        return Outcome(
            evidence,
            run | settings,
            notes=self._notes(),
            doubts=self._doubts(),
            marginal_z=[each.z for each in marginal],
            marginal_effects=None if regressions[0].unit is None else np.array(marginal[0]),
            components=max((each.components for each in screened), key=len),
        )

    def _by_feature(self, of_the_file: Array) -> Array:
        return by_feature(of_the_file[self._unit >= 0], self.design.units, np.nan)

    def _notes(self) -> tuple[str, ...]:
        note = (
            f"The region was fitted together with the rest of the file, {self._p:,} variants in "
            "all, so that its background and its prior are those of the whole genome."
        )
        return (note,) * (self._p > self.design.n_units)

    def _doubts(self) -> list[Doubt]:
        chromosomes = self._genotypes.variants["chromosome"].unique()
        text = (
            f"All variants lie on chromosome {quoted(chromosomes[0])}, so they cannot show who is "
            "related. If the people are related, or of several ancestries, a locus can be lost or "
            "invented. Give their other genotypes, or a kinship matrix, with --kinship."
        )
        is_doubted = len(chromosomes) == 1 and self._genotypes.kinship is None
        return [Doubt(Code.ONE_CHROMOSOME, text)] * is_doubted

    def _screened(self, regression: Regression, verbose: bool) -> _Screened:
        """Choose the variants to sample, in two passes of the file."""
        whitening = regression.whitening
        with phase("Modelling the relatives", verbose):
            background = self._background(whitening)
        y = background.rotated(regression.y[None])[0].astype(float)
        paths = ForwardPaths(background, y)

        def scan(*fits: MixedFit) -> tuple[Array, Array]:
            weighted = background.restored(np.array([each.weighted_residual for each in fits]))
            return self._scores(whitening.transposed(weighted.astype(float)), verbose)

        def pilot(variants: Array, earlier: _Pilot | None = None) -> _Pilot:
            terms = variant_terms(self._genotypes.read(variants), whitening)
            rotated, z = _rotated(background, variants, terms, earlier), significant_z(self._p)
            tail_correction = tail_corrections(terms.values, regression.y, z)
            fit = paths.best(rotated, z**2 / 2 + tail_correction)
            return _Pilot(variants, terms, rotated, tail_correction, fit)

        # Step 1: score every variant against y.
        likeliest = _largest(scan(paths.empty)[0][0])
        # Step 2: fit a pilot to the best, and score every variant against its residuals.
        first = pilot(likeliest)
        fits, fit_of = self._leaving_out_chromosomes(first, y)
        scores, deviations = scan(*fits)
        # Step 3: fit the pilot again, with the best of both scans and the leads' proxies.
        best = np.r_[likeliest, _largest(scores[0]), self._proxies(first.leads)]
        last = pilot(np.unique(best), first)
        new_leads = np.setdiff1d(last.leads, first.leads)
        if len(more := np.setdiff1d(self._proxies(new_leads), last.variants)):
            last = pilot(np.union1d(last.variants, more), last)

        # Step 4: decorrelate y and those variants by the pilot's covariance, for the sampler.
        mean_information = first.fit.weights.mean_information()
        residual_z = first.fit.estimates(scores[0], mean_information).z
        is_by_row = whitening.length == len(self._genotypes)  # and not by cluster already
        cluster = self._noise_sample.sample.rows.cluster if is_by_row else None
        sample = self._noise_sample.all_rows.X
        inflation = noise.sandwich_ratio(regression.y, sample, whitening, cluster)
        if len(self._thinned) < self._p and self._genotypes.kinship is None:
            # Genomic control makes up for what the thinning lost.
            inflation = max(inflation, genomic_inflation(residual_z**2))
        target = self._target(last, y, regression, max(float(inflation), 1.0))
        marginal, linear_terms = np.empty((2, self._p)), last.rotated[~last.terms.is_dominance]
        information = first.fit.weights.information(linear_terms)
        for k, fit in enumerate(fits):
            is_own = fit_of == k
            rough = fit.estimates(scores[k, is_own], mean_information)
            marginal[:, is_own] = rough / deviations[is_own]
            is_own = is_own[last.variants]
            exact = fit.estimates(fit.scores(linear_terms[is_own]), information[is_own])
            marginal[:, last.variants[is_own]] = exact
        if regression.unit is not None:
            squares = np.array([background.squares(fit.residual) for fit in fits]).clip(_TINY)
            marginal *= regression.unit_given(squares[fit_of] / whitening.residual_df)
        alone = Estimates(marginal[0], marginal[1] * np.sqrt(target.noise.inflation))
        components = self._components(last.fit.weights.dominant(MOST_COMPONENTS), whitening)
        return _Screened(target, alone, last.fit.heritability, components)

    def _leaving_out_chromosomes(self, pilot: _Pilot, y: Array) -> tuple[list[MixedFit], Array]:
        """Return the pilot's fit and one without each chromosome's leads, and each variant's."""
        chromosome = pd.factorize(self._genotypes.variants["chromosome"])[0]
        leads = np.array(pilot.fit.leads, int)
        of_leads = chromosome[pilot.variants[pilot.terms.owner[leads]]]
        fits, fit_of = [pilot.fit], np.zeros(self._p, int)
        for each in np.unique(of_leads):
            others = leads[of_leads != each].tolist()
            fit_of[chromosome == each] = len(fits)
            fits.append(MixedFit.of(pilot.rotated, y, others, pilot.fit.weights))
        return fits, fit_of

    def _components(self, directions: Array, whitening: Whitening) -> Array:
        """Return each person's score on these whitened directions of the background."""
        if not len(directions):
            return directions
        variants = self._kinship_rows()
        rows = whitening.transposed(directions.astype(float)).astype(np.float32)
        return rows @ variants.T @ variants

    def _target(self, pilot: _Pilot, y: Array, regression: Regression, inflation: float) -> Target:
        residual_df = regression.whitening.residual_df
        rows = pilot.fit.weights.decorrelated(
            np.vstack([y, pilot.rotated], dtype=pilot.rotated.dtype)
        )
        y, values = rows[0].astype(float), np.ascontiguousarray(rows[1:], np.float32)
        y /= np.sqrt(y @ y / residual_df) or 1
        linear = values[~pilot.terms.is_dominance]
        linear /= np.linalg.norm(linear, axis=1, keepdims=True).clip(_TINY)
        neighbourhood = clumps(linear @ linear.T, linear @ y.astype(np.float32))
        widths = np.bincount(pilot.terms.owner)
        terms = packed(
            values, widths, pilot.terms.is_dominance, neighbourhood, pilot.tail_correction
        )
        prior = prior_for(terms, self._p, regression.prior_rows)
        return Target(terms, y, prior, Noise(float(residual_df), inflation, True), pilot.variants)

    def _background(self, whitening: Whitening) -> Background:
        """Return the background, which responses share if their rows are whitened alike."""

        def make() -> Background:
            variants = whitened(self._kinship_rows(), whitening)
            return Background(variants, whitening.residual_df)

        return self._memo.get("background", whitening(self._noise_sample.X.T).tobytes(), make)

    def _kinship_rows(self) -> Array:
        if (given := self._genotypes.kinship) is not None:
            return given(self._genotypes.people, self._most_rank)
        return self._standardised(self._thinned)

    def _scores(self, rows: Array, verbose: bool) -> tuple[Array, Array]:
        """Multiply these rows by every standardised variant, in one pass of the file.

        Return the products, and the variants' standard deviations.
        """
        rows = rows.astype(np.float32)

        def sums(block: slice) -> Array:
            copies = self._centred(block)
            return np.vstack([rows @ copies.T, spreads(copies)])

        parts = blocks(self._p, len(self._genotypes))
        found = progress(mapped(sums, parts), len(parts), "Reading the variants", verbose)
        *products, deviations = np.hstack(list(found))
        return (products / deviations).astype(float), deviations.astype(float)

    def _proxies(self, leads: Array) -> Array:
        """Return the leads, and every variant that could stand in for one of them."""
        found = [leads]
        for lead in leads.tolist():
            nearby = np.arange(max(lead - NEARBY, 0), min(lead + NEARBY + 1, self._p))
            own = self._standardised(np.array([lead])) / len(self._genotypes)
            for block in blocks(len(nearby), len(self._genotypes)):
                copies = self._centred(nearby[block])
                correlations = copies @ own[0] / spreads(copies)
                found.append(nearby[block][np.abs(correlations) >= LEAST_CORRELATION])
        return np.unique(np.concatenate(found))

    def _standardised(self, variants: Array) -> Array:
        return standardised_copies(self._genotypes.read(variants))

    def _centred(self, variants: Array | slice) -> Array:
        copies = self._genotypes.read(variants)
        centre(copies)
        return copies


def _rotated(
    background: Background, variants: Array, terms: VariantTerms, earlier: _Pilot | None
) -> Array:
    """Rotate the terms, except for any that an earlier pilot had with the same values."""
    if earlier is None:
        return background.rotated(terms.values)
    before = np.searchsorted(earlier.keys, _keys(variants, terms)).clip(max=len(earlier.keys) - 1)
    pairs = zip(terms.values, before, strict=True)
    changes = np.array([np.abs(own - earlier.terms.values[at]).max() for own, at in pairs])
    rotated = earlier.rotated[before]
    rotated[changes > _ROUNDING] = background.rotated(terms.values[changes > _ROUNDING])
    return rotated


def _keys(variants: Array, terms: VariantTerms) -> Array:
    """Number the terms in ascending order, by their places in the file."""
    return 2 * variants[terms.owner] + terms.is_dominance


def _largest(scores: Array) -> Array:
    return np.sort(np.argsort(-np.abs(scores), kind="stable")[:LIKELIEST])
