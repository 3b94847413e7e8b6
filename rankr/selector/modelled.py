"""What the three selectors share: a model, the design of the rows, and groups."""

from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils import Tags, check_array
from sklearn.utils.metaestimators import available_if

from rankr._support.arguments import check_choice
from rankr._support.memory import require_memory
from rankr._support.parallel import check_jobs
from rankr._support.types import Array
from rankr._support.wording import counted, quoted
from rankr.design.checks import as_frame
from rankr.design.design import CheckedDesign, Design
from rankr.design.families import FAMILIES
from rankr.design.response import Response
from rankr.design.sample import as_sample
from rankr.driver import Source
from rankr.effects.model.fitted import FittedModel
from rankr.errors import AbsentError, InputError
from rankr.files.dataset import Dataset
from rankr.files.genetics.alignment import Summary
from rankr.files.genetics.genotypes import Genotypes, described
from rankr.models import Model, PartiallyLinear, resolve_model
from rankr.precision.fill import filled_design
from rankr.selector.common import Selector
from rankr.sources.genotypes import GenotypeDesign, named_variants
from rankr.sources.summary import SummaryDesign
from rankr.threshold import check_level

_LEAST_IN_CLASS = 5
_MORE_COPIES = {("cluster", "strata"): 4, ("u", "adjust", "strata"): 2, ("entry", "offset"): 3}

S = TypeVar("S", bound="ModelSelector")


class ModelSelector(Selector):
    model: str | Model
    missing = "error"  # like the family, for a selector that was pickled without it
    prespecified = False
    _is_random = True
    groups: Any
    backend: str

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
        data = Dataset(
            X, y, u, adjust, cluster=cluster, weights=sample_weight, strata=strata, offset=offset
        )
        return self._fit(data)

    @property
    def model_(self) -> FittedModel:
        """Return the fitted model of the discoveries and the covariates."""
        return self._result.model

    @property
    def classes_(self) -> Array:
        """Return the labels of the classes, in the order of the columns of ``predict_proba``."""
        if not self.model_.classes:
            raise AbsentError(f'The response has no classes: its family is "{self.model_.family}".')
        return self.model_.classes_

    def predict(self, X: Any, **beside: Any) -> Array:
        """Return the mean, the expected count, the likeliest class, or for survival a risk score.

        Columns are found by name, and so are covariates, unless they are passed as to ``fit``.
        With no discovery, the prediction rests on the covariates alone.
        """
        return self.model_.predict(self._as_fitted(X), **beside)

    @available_if(lambda self: self._has_classes or not hasattr(self, "result_"))
    def predict_proba(self, X: Any, **beside: Any) -> Array:
        """Return the probability of each class, in the order of ``classes_``."""
        return self.model_.predict_proba(self._as_fitted(X), **beside)

    def score(self, X: Any, y: Any, sample_weight: Any = None, **beside: Any) -> float:
        """Return R², the accuracy, the share of a count's deviance, or Harrell's concordance."""
        return self.model_.score(self._as_fitted(X), y, sample_weight, **beside)

    def _as_fitted(self, X: Any) -> Any:
        """Check an array as scikit-learn's estimators do. The model checks a table by its names."""
        if not isinstance(X, np.ndarray) or X.dtype.kind not in "biuf":
            return X
        finite = True if self.missing == "error" else "allow-nan"
        X = check_array(X, ensure_all_finite=finite, estimator=self, input_name="X")
        if X.shape[1] != self.n_features_in_:
            raise InputError(
                f"X has {X.shape[1]} features, but {type(self).__name__} is expecting "
                f"{self.n_features_in_} features as input."
            )
        return X

    @property
    def _has_classes(self) -> bool:
        model = self.result_.fitted_model if hasattr(self, "result_") else None
        return bool(model and model.classes)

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

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse, tags.input_tags.allow_nan = True, self.missing != "error"
        if self._has_classes:  # so that scorers such as "roc_auc" take its probabilities
            tags.estimator_type = "classifier"
        return tags
