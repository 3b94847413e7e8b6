"""What the three methods share: a model, the design of the rows, and groups."""

from typing import Any

import numpy as np
from sklearn.base import BaseEstimator

from rankr._support.arguments import check_choice
from rankr._support.memory import require_memory
from rankr._support.notices import notify
from rankr._support.parallel import check_jobs
from rankr._support.types import Array
from rankr._support.wording import counted, quoted
from rankr.design.checks import as_frame
from rankr.design.design import CheckedDesign, Design
from rankr.design.families import FAMILIES
from rankr.design.response import Response
from rankr.design.sample import as_sample
from rankr.driver import Method, Source
from rankr.errors import InputError
from rankr.files.dataset import Dataset
from rankr.files.genetics.alignment import Summary
from rankr.files.genetics.genotypes import Genotypes, described
from rankr.models import Model, PartiallyLinear, resolve_model
from rankr.precision.fill import filled_design
from rankr.sources.genotypes import GenotypeDesign, named_variants
from rankr.sources.summary import SummaryDesign
from rankr.threshold import check_level

_LEAST_IN_CLASS = 5
_MORE_COPIES = {("cluster", "strata"): 4, ("u", "adjust", "strata"): 2, ("entry", "offset"): 3}


class ModelMethod(Method, BaseEstimator):
    """This checks a source and a response against a model."""

    model: str | Model
    missing = "error"  # like the family, for a selector that was pickled without it
    prespecified = False
    _is_random = True
    groups: Any
    backend: str

    def check_design(
        self, source: Source, seed: int, answered: Array | None = None
    ) -> CheckedDesign:
        check_level(self.fdr)
        check_jobs(self.n_jobs)
        check_choice("family", self.family, ["auto", *FAMILIES])
        self._check_settings(source)
        if isinstance(source, Summary):
            return SummaryDesign(source)
        model, X = resolve_model(self.model), source.X
        if isinstance(model, PartiallyLinear) and source.u is None:
            raise InputError("The partially linear model needs u, the variable of its smooth term.")
        if source.u is not None and not isinstance(model, PartiallyLinear):
            raise InputError('u belongs to model="partially_linear". Other models take adjust.')
        if isinstance(X, Genotypes) and self._reads_variants_as_needed:
            sample = as_sample(source, named_variants(source), self.missing, answered)
            return GenotypeDesign(X, sample, self.groups)
        if isinstance(X, Genotypes) and X.kinship is not None:
            raise InputError(
                "The kinship is for the polygenic background, which only `rankr locate` "
                "(PosteriorSelector) fits, and not with fixed groups. Leave out --kinship."
            )

        self._require_memory(source, model)
        bandwidth = getattr(model, "bandwidth", None)
        sample = as_sample(
            source, as_frame(X), self.missing, answered, bandwidth, self.prespecified
        )
        design = filled_design(sample, self.groups, seed if self._is_random else None)
        design.variants = described(X.variants) if isinstance(X, Genotypes) else {}
        return design

    @property
    def _reads_variants_as_needed(self) -> bool:
        """Tell whether the procedure can leave genotypes on disk. If not, they become a table."""
        return False

    def _require_memory(self, data: Dataset, model: Model) -> None:
        if len(getattr(data.X, "shape", ())) != 2:
            return
        n, p = data.X.shape
        copies = self._copies(model, p)
        is_less_if_linear = self._copies(resolve_model("linear"), p) < copies
        for roles, more in _MORE_COPIES.items():
            copies += more * any(getattr(data, role) is not None for role in roles)
        way_out = "Leave out columns without looking at y"
        way_out += ", or use the linear model." if is_less_if_linear else "."
        require_memory(8.0 * n * p * copies, f"This selection from {n:,} × {p:,} values", way_out)

    def _copies(self, model: Model, p: int) -> float:
        """Return about how many tables of the size of X a fit holds at its peak, as measured."""
        return 1

    def _check_settings(self, source: Source) -> None:
        """Raise if one of the subclass's own settings cannot be used, or not on this source."""

    def check_response(self, response: Response, design: Design) -> list[str]:
        model = resolve_model(self.model)
        model.check_response(response)
        if response.family.is_multinomial and not model.takes_classes:
            counts = np.bincount(response.values.astype(int))
            if counts.min() < _LEAST_IN_CLASS:
                raise InputError(
                    f"The class {quoted(response.levels[counts.argmin()])} has only "
                    f"{counted(counts.min(), 'row')}, too few to spread over the folds. Each needs "
                    f"{_LEAST_IN_CLASS}: merge it with another, or drop its rows."
                )
        if response.family.is_multinomial and design.sample.rows.offset is not None:
            raise InputError("Several classes have no one linear predictor, so take no offset.")
        rows = design.all_rows
        y = rows.of(response)
        is_adjusted = rows.adjuster or rows.design.offset is not None
        if is_adjusted and not y.family.is_multinomial and not rows.by_least_squares(y).scale:
            cause = "covariates" if rows.design.strata is None else "strata and covariates"
            raise InputError(f"The {cause} explain the response exactly, so no feature can.")
        return []


class KnockoffMethod(Method):
    """This method's evidence is the knockoff statistic W."""

    plus: bool

    def caution(self, design: CheckedDesign) -> None:
        if self.plus and 1 / design.n_units > self.fdr:
            units = counted(design.n_units, "feature" if design.labels is None else "group")
            notify(
                f"With {units}, knockoff+ can select nothing at FDR {self.fdr:g}: it needs "
                f"{np.ceil(1 / self.fdr - 1e-9):.0f} to pass together. Raise the level."
            )
