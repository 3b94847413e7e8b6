"""What the three selectors share: a model, the design of the rows, and groups."""

from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils import Tags

from rankr._support.memory import require_memory
from rankr._support.parallel import as_threads, check_jobs
from rankr._support.settings import check_choice
from rankr._support.types import Array
from rankr._support.wording import counted, quoted
from rankr.design.checks import cells_of
from rankr.design.design import Design
from rankr.design.response import FAMILIES, Response
from rankr.design.roles import strata_notes
from rankr.design.sample import Sample, as_sample
from rankr.errors import InputError
from rankr.models import Model, PartiallyLinear, resolve_model
from rankr.precision.fill import filled_design
from rankr.selector.common import Selector
from rankr.threshold import check_level

_LEAST_IN_CLASS = 5
_MORE_COPIES = {("cluster", "strata"): 4, ("u", "adjust", "strata"): 1, ("entry", "offset"): 3}

S = TypeVar("S", bound="ModelSelector")


class ModelSelector(Selector):
    model: str | Model
    missing = "error"  # like the family, for a selector that was pickled without it
    _is_random = True
    groups: Any
    backend: str
    n_jobs: int | None
    verbose: bool

    def fit(
        self: S,
        X: ArrayLike,
        y: ArrayLike,
        u: Any = None,
        adjust: Any = None,
        cluster: Any = None,
        sample_weight: Any = None,
        strata: Any = None,
        offset: Any = None,
    ) -> S:
        """Make the selection.

        Parameters
        ----------
        X : array or data frame of shape (n, p)
            A text or categorical column is tested as one feature.
        y : array of shape (n,), or a table of two or three columns
            Numbers or labels. For survival: any entry time, the time, and whether it ended in the
            event.
        u : array of shape (n,), or the name of a column of X
            The smooth term of the partially linear model.
        adjust : array or data frame with n rows, or names of columns of X
            Covariates that are adjusted for, and never tested.
        cluster : array of shape (n,), or the name of a column of X
            Rows with one label, such as a subject's visits, need not be independent.
        sample_weight : array of shape (n,), or the name of a column of X
            How much each row counts in the fit, as for sampling or class weights. They are not
            frequencies: their scale is irrelevant, and they never add to the sample size.
        strata : array of shape (n,), or the name of a column of X
            Rows are compared only within each label: a matched set, or a centre with its own
            baseline hazard.
        offset : array of shape (n,), or the name of a column of X
            A term with coefficient 1. For rates, the log of the exposure.
        """
        beside = {"u": u, "adjust": adjust, "cluster": cluster, "weights": sample_weight}
        beside |= {"strata": strata, "offset": offset}
        with as_threads(self.n_jobs, cells_of(X)):
            return self._fit(X, y, self.n_jobs, self.verbose, **beside)

    def design(
        self, X: ArrayLike, *, seed: int = 0, answered: Array | None = None, **beside: Any
    ) -> Design:
        check_level(self.fdr)
        check_jobs(self.n_jobs)
        check_choice("family", self.family, ["auto", *FAMILIES])
        self._check_settings()
        model = resolve_model(self.model)
        if isinstance(model, PartiallyLinear) and beside.get("u") is None:
            raise InputError("The partially linear model needs u, the variable of its smooth term.")
        if beside.get("u") is not None and not isinstance(model, PartiallyLinear):
            raise InputError('u belongs to model="partially_linear". Other models take adjust.')
        self._require_memory(getattr(X, "shape", ()), model, beside)
        bandwidth = getattr(model, "bandwidth", None)
        sample = as_sample(
            X, **beside, missing=self.missing, answered=answered, bandwidth=bandwidth
        )
        self._check_sample(sample)
        return filled_design(sample, self.groups, seed if self._is_random else None)

    def _require_memory(self, shape: tuple[int, ...], model: Model, beside: dict[str, Any]) -> None:
        if len(shape) != 2:
            return
        (n, p), given = shape, {role for role, value in beside.items() if value is not None}
        copies = self._copies(model, p) + sum(
            extra for roles, extra in _MORE_COPIES.items() if given.intersection(roles)
        )
        is_less_if_linear = self._copies(resolve_model("linear"), p) < self._copies(model, p)
        way_out = "Leave out columns without looking at y"
        way_out += ", or use the linear model." if is_less_if_linear else "."
        require_memory(8.0 * n * p * copies, f"This selection from {n:,} × {p:,} values", way_out)

    def _copies(self, model: Model, p: int) -> float:
        """About how many tables of the size of X a fit holds at its peak, as measured."""
        return 1

    def _check_settings(self) -> None:
        """Raise if one of the subclass's own settings cannot be used."""

    def _check_sample(self, sample: Sample) -> None:
        """Raise if they do not suit these data."""

    def _check_response(self, response: Response, design: Design) -> list[str]:
        model = resolve_model(self.model)
        model.check_response(response)
        if response.kind == "classes" and not model.takes_classes:
            counts = np.bincount(response.values.astype(int))
            if counts.min() < _LEAST_IN_CLASS:
                raise InputError(
                    f"The class {quoted(response.levels[counts.argmin()])} has only "
                    f"{counted(counts.min(), 'row')}, too few to spread over the folds. Each needs "
                    f"{_LEAST_IN_CLASS}: merge it with another, or drop its rows."
                )
        if response.kind == "classes" and design.sample.rows.offset is not None:
            raise InputError("Several classes have no one linear predictor, so take no offset.")
        rows = design.all_rows
        y = rows.of(response)
        is_adjusted = rows.adjuster or rows.design.offset is not None
        if is_adjusted and y.kind != "classes" and not rows.by_least_squares(y).scale:
            cause = "covariates" if rows.design.strata is None else "strata and covariates"
            raise InputError(f"The {cause} explain the response exactly, so no feature can.")
        return strata_notes(response, y)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse, tags.input_tags.allow_nan = True, self.missing != "error"
        return tags
