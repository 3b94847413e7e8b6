"""What the selectors share: scikit-learn's interface to the driver and its result."""

from collections.abc import Hashable, Sequence
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from sklearn import get_config
from sklearn.base import BaseEstimator
from sklearn.feature_selection import SelectorMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted, validate_data

from rankr import driver
from rankr._support.notices import warn
from rankr._support.types import Array
from rankr._support.wording import listed
from rankr.effects.model.inputs import counted_copies
from rankr.effects.model.records import Variant
from rankr.errors import DoubtWarning, InputError
from rankr.files.dataset import Dataset
from rankr.files.genetics.genotypes import Genotypes
from rankr.methods.common import KnockoffMethod
from rankr.result import Result

S = TypeVar("S", bound="Selector")


class Selector(driver.Method, SelectorMixin, BaseEstimator):
    """A fit runs the driver and keeps its result, from which every other method reads."""

    result_: Result

    def design(self, X: Any, *, seed: int = 0, answered: Array | None = None, **beside: Any) -> Any:
        """Check X without a response, for a caller that takes the later steps by itself."""
        return self.check_design(Dataset.of(X, **beside), seed, answered).refined_for(None)

    @property
    def selected_(self) -> Array:
        """Return the selected features: names for a data frame, and otherwise positions."""
        return labels(self._result.features, self._result.support)

    @property
    def discoveries_(self) -> list[tuple[Hashable, ...]]:
        """Return the features of each discovery, the strongest discovery first."""
        return self._result.discoveries

    def summary(self) -> pd.DataFrame:
        """Return a row for each feature, the strongest first."""
        return self._result.summary()

    def select(self, fdr: float) -> Array:
        """Return the features that another level selects. The selector is not changed."""
        return labels(self._result.features, self._result.at(fdr).support)

    def transform(self, X: Any) -> Any:
        """Return the selected columns of X. A data frame may hold any types."""
        if isinstance(X, Genotypes):
            return self._copies_in(X)
        if not isinstance(X, pd.DataFrame):
            return super().transform(X)
        support = self.get_support()
        validate_data(self, _for_sklearn(X), skip_check_array=True, reset=False)
        wanted = getattr(self, "_sklearn_output_config", {}).get("transform")
        framed = (wanted or get_config()["transform_output"]) != "default"
        selected = _with_nan(X.loc[:, support])
        return selected if framed else selected.to_numpy()

    def _copies_in(self, X: Genotypes) -> pd.DataFrame:
        """Count the alleles that the fit counted, which in other people may be the commoner."""
        result = self._result
        if not result.variants:
            return X.named(self.selected_).to_frame()
        counts = {}
        for j in np.flatnonzero(result.support):
            variant = Variant(*(result.variants[each][j] for each in Variant._fields))
            counts[result.features[j]] = counted_copies(X, result.features[j], variant)
        if absent := [name for name, each in counts.items() if each is None]:
            raise InputError(f"The genotypes lack the variant {listed(absent)}.")
        return pd.DataFrame(counts, X.index)

    def _fit(self: S, source: driver.Source) -> S:
        result = driver.fit(self, source)
        for doubt in result.doubts:
            warn(doubt, DoubtWarning)
        if isinstance(source, Dataset) and not result.variants:
            validate_data(self, _for_sklearn(source.X), skip_check_array=True)
        else:
            self.feature_names_in_ = np.array(result.features, dtype=object)
        self.result_, self.n_features_in_ = result, len(result.features)
        return self

    @property
    def _result(self) -> Result:
        check_is_fitted(self, "result_")
        return self.result_

    def _get_support_mask(self) -> Array:
        return self._result.support

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags


class KnockoffSelector(KnockoffMethod, Selector):
    """This selector's evidence is the knockoff statistic W."""

    @property
    def statistics_(self) -> Array:
        """Return W for each column of X, or its mean if there are several draws."""
        return self._result.statistics

    @property
    def threshold_(self) -> float:
        """Return what W must reach, or with several draws what the e-value must. It may be inf."""
        return self._result.threshold


def _with_nan(X: pd.DataFrame) -> pd.DataFrame:
    """Put NaN in place of pd.NA, which the next step of a pipeline could not take."""
    X = X.copy()
    for j, dtype in enumerate(X.dtypes):
        column = X.iloc[:, j]
        if dtype.kind in "biuf" and not isinstance(dtype, np.dtype):
            X.isetitem(j, column.to_numpy(float, na_value=np.nan))
        elif getattr(dtype, "na_value", None) is pd.NA or dtype == np.dtype(object):
            X.isetitem(j, column.astype(object).where(column.notna(), np.nan))
    return X


def _for_sklearn(X: Any) -> Any:
    """Make all names text if any is, because scikit-learn refuses a mixture."""
    if isinstance(X, pd.DataFrame) and any(isinstance(name, str) for name in X.columns):
        return X.iloc[:1].rename(columns=str)
    return X


def labels(names: Sequence[Hashable], support: Array) -> Array:
    """Return the selected names, as integers if all are positions."""
    is_positions = all(isinstance(name, int) for name in names)
    return np.array(names, dtype=int if is_positions else object)[support]
