"""The steps from z-scores and a panel to a posterior (specification, "Summary statistics")."""

from functools import partial
from typing import NamedTuple

import numpy as np

from rankr._support.doubt import Code, Doubt
from rankr._support.parallel import SERIAL, Workers, run_tasks
from rankr._support.seed import Stream, derived_seed
from rankr._support.types import Array
from rankr._support.wording import listed
from rankr.effects.marginal import genomic_inflation
from rankr.evidence import Posterior
from rankr.files.genetics.alignment import Summary
from rankr.posterior.candidates import LEAST_CORRELATION, Grouping
from rankr.posterior.chains import Target
from rankr.posterior.procedure import Sampling
from rankr.posterior.sampler import Sampler
from rankr.posterior.summary import errors
from rankr.posterior.summary.errors import Error, Spectrum
from rankr.posterior.summary.windows import Window, count_peaks, reach_of, windows
from rankr.posterior.terms import packed
from rankr.posterior.variants import LARGEST_GROUP, among_all, clumps, prior_for, significant_z
from rankr.procedure import Outcome
from rankr.settings import Settings
from rankr.solvers.sparse_regression import Noise, Terms
from rankr.sources.summary import SummaryDesign

QUIET = 2.0  # a window whose z²/2 all fall this far short of the prior's log odds is not sampled
MISMATCH = 1.5  # a + s, over the mean z², from which the panel is doubted
STRONG = 1.5  # times the significant z, from which a peak must hold a signal or raise a doubt
RULED_OUT = 0.1  # the probability of a peak and its proxies, under which they hold none
INFLATED = 1.2  # the genomic inflation factor from which a note is given
_MANY_WINDOWS = 10  # in fewer, one signal can inflate most of the z-scores
_NEGLIGIBLE = 1e-5  # an eigenvalue


class _Sampled(NamedTuple):
    posterior: Posterior
    window: Window
    contradicted: list[int]
    is_mismatched: bool
    unexplained: list[int]  # the core's strongest variant, if its proxies hold no signal
    run: Settings


class SummarySampling(Sampling):
    design: SummaryDesign
    model_name = "sparse linear"

    def __init__(self, design: SummaryDesign, sampler: Sampler, grouping: str | None) -> None:
        super().__init__(sampler, grouping)
        self.design = design

    def examine(self, response: None, seed: int, workers: Workers = SERIAL) -> Outcome:
        summary = self.design.summary
        z, p, reach = summary.z, len(summary.variants), reach_of(summary)
        every = list(windows(summary, reach))
        peaks = np.array([np.abs(z[each.variants[each.is_core]]).max(initial=0) for each in every])
        elsewhere = max(count_peaks(summary, reach, significant_z(p)) - 1, 0)
        is_loud = peaks**2 / 2 > np.log(p / (1 + elsewhere)) - QUIET
        tasks = [each for each, loud in zip(every, is_loud, strict=True) if loud]

        largest = LARGEST_GROUP if self._grouping else 1
        sample = partial(_sampled, summary, elsewhere, largest, self._sampler, seed)
        found = list(run_tasks(sample, tasks, workers, "Windows")) if tasks else []
        longest = max((each.run for each in found), key=lambda run: run.sweeps, default=Settings())
        settings = longest | Settings(windows=len(every), reach=reach)
        evidence = among_all([(each.posterior, *each.window) for each in found], p)
        return Outcome(
            evidence,
            settings,
            notes=_notes(summary) if len(every) >= _MANY_WINDOWS else (),
            doubts=_doubts(summary, found),
            marginal_z=self.design.marginal_z,
            marginal_effects=self.design.marginal_effects,
        )


def _sampled(
    summary: Summary, elsewhere: int, largest: int, sampler: Sampler, seed: int, window: Window
) -> _Sampled:
    p = len(summary.variants)
    R = summary.correlations(window.variants)
    shares = summary.relative_sizes[window.variants]
    shares = shares / shares.max()
    z = summary.z[window.variants] / np.sqrt(shares)  # whose mean is then Rb
    spectrum = Spectrum.of(errors.noise_covariance(R, shares))
    contradicted = errors.contradicted(spectrum, R, z)
    names = [int(window.variants[j]) for j in contradicted if window.is_core[j]]
    if contradicted:
        kept = np.delete(np.arange(len(R)), contradicted)
        window = Window(window.variants[kept], window.is_core[kept])
        R, z, shares = R[np.ix_(kept, kept)], z[kept], shares[kept]
        spectrum = Spectrum.of(errors.noise_covariance(R, shares))

    residual, least_scale = errors.pilot(R, z, summary.panel.size, significant_z(p), shares)
    error = errors.likeliest_error(spectrum, residual, least_scale)
    is_mismatched = bool(error.scale + error.ridge > MISMATCH * max(np.mean(z**2), 1))
    if not is_mismatched:
        # A small panel errs most in sums of many variants, and the sampler weighs only a few.
        error = error._replace(scale=least_scale)
    terms, y = as_regression(spectrum, error, R, z)
    prior, noise = prior_for(terms, p, 1.0, elsewhere), Noise(float(len(y)), 1.0, False)
    target = Target(terms, y, prior, noise, np.arange(len(z)))
    own_seed = derived_seed(seed, Stream.WINDOWS, int(window.variants[0]))
    grouping = Grouping(lambda some, others: R[np.ix_(some, others)], largest)
    posterior, run = sampler([target], len(z), grouping, own_seed)
    peak = int((np.abs(z) * np.sqrt(shares) * window.is_core).argmax())
    is_strong = abs(summary.z[window.variants[peak]]) > STRONG * significant_z(p)
    is_held = posterior.probabilities[np.abs(R[peak]) >= LEAST_CORRELATION].sum() > RULED_OUT
    unexplained = [int(window.variants[peak])] * bool(is_strong and not is_held)
    return _Sampled(posterior, window, names, is_mismatched, unexplained, run)


def as_regression(spectrum: Spectrum, error: Error, R: Array, z: Array) -> tuple[Terms, Array]:
    """Make a regression of z. Along each eigenvector it is one row, with noise of variance 1."""
    rows = spectrum.values > _NEGLIGIBLE
    whitening = spectrum.vectors[rows] / np.sqrt(error.variances(spectrum)[rows, None])
    values = R.astype(np.float32) @ whitening.T.astype(np.float32)
    terms = packed(values, np.ones(len(z), int), np.zeros(len(z), bool), clumps(R, z))
    return terms, whitening @ z


def _notes(summary: Summary) -> tuple[str, ...]:
    inflation = genomic_inflation(summary.z**2)
    note = (
        f"The median chi-square is {inflation:.2f} times that of chance (the inflation factor, "
        "lambda), and the z-scores were taken as they stand. Very many small effects do that in a "
        "large study. So do relatives or ancestry that the study did not allow for, and then weak "
        "discoveries can be false. LD score regression can tell the two apart."
    )
    return (note,) if inflation > INFLATED else ()


def _doubts(summary: Summary, found: list[_Sampled]) -> list[Doubt]:
    names, doubts = summary.variants.index, []
    if flipped := sorted({j for each in found for j in each.contradicted}):
        text = (
            f"The z-score contradicts the variant's neighbours for {listed(names[flipped])}, as "
            "flipped alleles or an error of genotyping would make it, or a small panel beside a "
            "very strong signal. Those were set aside, but others may have gone unseen. Check "
            "those rows, and which allele each file counts."
        )
        doubts.append(Doubt(Code.FLIPPED_Z, text))
    if mismatched := [each.window.variants for each in found if each.is_mismatched]:
        leads = [variants[np.abs(summary.z[variants]).argmax()] for variants in mismatched]
        text = (
            f"The z-scores do not follow the panel's correlations around "
            f"{listed(names[np.unique(leads)])}. The panel may be of another ancestry, or the "
            "statistics from different people for each variant. Use a panel like the study."
        )
        doubts.append(Doubt(Code.MISMATCHED_PANEL, text))
    if peaks := [j for each in found if not each.is_mismatched for j in each.unexplained]:
        text = (
            f"The strongest association of its region, {listed(names[peaks])}, is not credited to "
            "that variant or to its proxies. It may follow several signals at once. But a panel "
            "whose correlations are not the study's does the same, as with a rare allele or with "
            "many cases, and then the discoveries nearby are false. Use the study's own genotypes."
        )
        doubts.append(Doubt(Code.MISMATCHED_PANEL, text))
    return doubts
