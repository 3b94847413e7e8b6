"""What the selectors share: a scikit-learn face on a result."""

import platform
import warnings
from collections.abc import Hashable, Sequence
from functools import cache
from importlib import metadata
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator
from sklearn.feature_selection import SelectorMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted, validate_data

from rankr._types import Array
from rankr._version import __version__
from rankr._wording import counted
from rankr.errors import RankrWarning
from rankr.inputs.design import Design
from rankr.result import Result


class Selector(SelectorMixin, BaseEstimator):
    """A subclass's ``fit`` ends with :meth:`_keep`."""

    result_: Result

    @property
    def selected_(self) -> Array:
        """The selected features: names for a data frame, otherwise positions."""
        return labels(self._result.features, self._result.support)

    @property
    def statistics_(self) -> Array:
        """W for each column of X; the mean, if there are several draws."""
        return self._result.statistics

    @property
    def threshold_(self) -> float:
        """What W must reach, or with several draws what the e-value must. May be inf."""
        return self._result.threshold

    def summary(self) -> pd.DataFrame:
        """A row for each feature, the strongest first."""
        return self._result.summary()

    def select(self, fdr: float) -> Array:
        """The features selected at another level, with no refit. The selector is not changed."""
        return labels(self._result.features, self._result.at(fdr).support)

    @property
    def _result(self) -> Result:
        check_is_fitted(self, "result_")
        return self.result_

    def _keep(self, X: Any, result: Result) -> None:
        validate_data(self, X, skip_check_array=True)
        self.result_, self.n_features_in_ = result, len(result.features)

    def _get_support_mask(self) -> Array:
        return self._result.support

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags


def labels(names: Sequence[Hashable], support: Array) -> Array:
    """The selected names; integers if all are positions."""
    is_positions = all(isinstance(name, int) for name in names)
    return np.array(names, dtype=int if is_positions else object)[support]


def too_few(design: Design, fdr: float, plus: bool) -> Sequence[str]:
    """A note, also given as a warning, if knockoff+ cannot select anything."""
    count = design.unit.max() + 1
    if not plus or 1 / count <= fdr:
        return []
    noun = "feature" if design.labels is None else "group"
    note = (
        f"With {counted(count, noun)}, knockoff+ can select nothing at FDR {fdr:g}: it needs "
        f"{np.ceil(1 / fdr - 1e-9):.0f} to pass together. Raise the level."
    )
    warnings.warn(note, RankrWarning, stacklevel=3)
    return [note]


@cache
def versions() -> dict[str, str]:
    packages = ("numpy", "scipy", "scikit-learn", "pandas", "numba")
    found = {name: metadata.version(name) for name in packages}
    return {"rankr": __version__, "python": platform.python_version(), **found}
