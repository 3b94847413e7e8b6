"""The settings and the steps of the sparse posterior."""

from typing import Any

from rankr.design.design import Design
from rankr.design.smoother import MOST_CURVED
from rankr.driver import Source
from rankr.errors import InputError
from rankr.files.genetics.alignment import Summary
from rankr.methods.common import ModelMethod
from rankr.models import Model
from rankr.posterior.genome.procedure import GenomeSampling
from rankr.posterior.procedure import PosteriorSampling
from rankr.posterior.summary.procedure import SummarySampling
from rankr.procedure import Procedure
from rankr.r.backend import for_posterior
from rankr.sources.genotypes import GenotypeDesign
from rankr.sources.summary import SummaryDesign


class PosteriorMethod(ModelMethod):
    """``PosteriorSelector`` describes the settings."""

    model = "linear"  # only for the checks of y and u, which are those of the linear model
    _is_random = False

    def __init__(
        self,
        *,
        fdr: float = 0.1,
        groups: Any = "tree",
        family: str = "auto",
        missing: str = "error",
        backend: str = "auto",
        n_jobs: int | None = None,
        random_state: Any = None,
        verbose: bool = False,
    ) -> None:
        self.fdr = fdr
        self.groups = groups
        self.family = family
        self.missing = missing
        self.backend = backend
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.verbose = verbose

    def prepare(self, design: Design | GenotypeDesign | SummaryDesign, seed: int) -> Procedure:
        sampler = for_posterior(self.backend)
        if isinstance(design, SummaryDesign):
            return SummarySampling(design, sampler, self.groups)
        if isinstance(design, GenotypeDesign):
            return GenomeSampling(design, sampler)
        return PosteriorSampling(design, sampler)

    @property
    def _reads_variants_as_needed(self) -> bool:
        """Fixed groups need the whole table, which summary statistics do not have."""
        return self.groups is None or (isinstance(self.groups, str) and self.groups == "tree")

    def _copies(self, model: Model, p: int) -> float:
        return 3.6 if p > MOST_CURVED else 11

    def _check_settings(self, source: Source) -> None:
        for_posterior(self.backend)
        if isinstance(source, Summary):
            if not self._reads_variants_as_needed:
                raise InputError('With summary statistics, groups must be "tree" or None.')
        elif source.u is not None:  # fit names u only so that it can take a Dataset's ``beside``
            raise InputError("The posterior takes no u. Pass it as adjust, which gets a spline.")
