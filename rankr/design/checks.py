"""The checks that turn the user's arrays and frames into numbers."""

import math
from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types
from scipy import sparse

from rankr._support.host import with_gaps_of_r
from rankr._support.linalg import copied
from rankr._support.memory import require_memory
from rankr._support.notices import notify
from rankr._support.types import Array
from rankr._support.wording import counted, first_row, listed, quoted
from rankr.errors import InputError, TooLargeError
from rankr.files.genetics.genotypes import Genotypes

LEAST_ROWS = 10
MOST_LEVELS = 1000  # of a factor, whose cost is cubic in them


@dataclass(frozen=True)
class Features:
    """The table is held as numbers. A factor has a 0/1 column for each level but one."""

    names: tuple[Hashable, ...]
    matrix: Array  # a copy, in Fortran order
    feature: Array  # of each column of the matrix
    categorical: Array  # for each feature
    levels: dict[int, list[str]] = field(default_factory=dict)  # the baseline, then the columns'
    shown_levels: dict[int, list[str]] = field(default_factory=dict)  # the reference first


def as_features(frame: pd.DataFrame, role: str = "X", gaps: bool = False) -> Features:
    """Encode a table as numbers. With ``gaps``, a missing value is NaN and not an error."""
    names = tuple(map(as_label, frame.columns))
    if len(set(names)) < len(names):
        repeated = pd.Index(names)[pd.Index(names).duplicated()].unique()
        raise InputError(f"{role} has several columns named {listed(repeated)}. Rename them.")
    if all(isinstance(dtype, np.dtype) and dtype.kind in "biuf" for dtype in set(frame.dtypes)):
        matrix = copied(frame.to_numpy())
        for j in np.flatnonzero(~np.isfinite(matrix).all(axis=0)).tolist():
            as_column(frame.iloc[:, j], _column_title(names[j], role), gaps)
        return Features(names, matrix, np.arange(len(names)), np.zeros(len(names), dtype=bool))
    blocks, levels, shown = [], {}, {}
    for j, (_, column) in enumerate(frame.items()):
        values = as_column(column, title := _column_title(names[j], role), gaps)
        if isinstance(values, pd.Categorical):
            own_order = list(map(str, values.categories))
            values, levels[j] = _indicators(values, title)
            # Plain text has no order, so there the commonest level is the reference.
            shown[j] = own_order if isinstance(column.dtype, pd.CategoricalDtype) else levels[j]
        blocks.append(np.atleast_2d(values))
    feature = np.repeat(np.arange(len(names)), [len(block) for block in blocks])
    categorical = np.isin(np.arange(len(names)), list(levels))
    return Features(names, np.vstack(blocks, dtype=float).T, feature, categorical, levels, shown)


def cells_of(X: Any) -> int:
    """Return the size of a table without reading it, or 0 if it has no shape."""
    return math.prod(getattr(X, "shape", (0,)))


def row_labels(X: Any) -> pd.Index:
    """Return the labels of the rows of X, which for genotypes needs no reading."""
    return X.index if isinstance(X, Genotypes) else as_frame(X).index


def as_label(name: Any) -> int | str:
    return int(name) if types.is_integer(name) else str(name)


def as_series(values: Any, X: Any, n: int, role: str) -> pd.Series:
    frame = as_rows_of(X, n, values, role)
    if frame.shape[1] != 1:
        joined = " To label each combination of several columns, use X.groupby(columns).ngroup()."
        advice = joined * (role in ("cluster", "strata"))
        raise InputError(f"{role} must be one column; it has {frame.shape[1]}.{advice}")
    return frame.iloc[:, 0]


def as_rows_of(X: Any, n: int, values: Any, role: str) -> pd.DataFrame:
    """Return ``values`` as a frame, once it is clear that its rows are those of X."""
    if isinstance(values, pd.Series | pd.Categorical | pd.Index) or _is_polars(values, "Series"):
        frame = as_frame(values.to_frame() if hasattr(values, "to_frame") else pd.DataFrame(values))
    elif not hasattr(values, "columns") and np.ndim(values := np.asanyarray(values)) < 2:
        frame = as_frame(values.reshape(-1, 1), role)
    else:
        frame = as_frame(values, role)
    if len(frame) != n:
        raise InputError(f"X has {counted(n, 'row')} and {role} has {len(frame):,}.")
    if isinstance(X, pd.DataFrame | Genotypes) and isinstance(values, pd.Series | pd.DataFrame):
        _require_aligned(X.index, frame.index, role)
    return frame


def require_rows(n: int, least: int = LEAST_ROWS, what: str = "A selection") -> None:
    if n < least:
        raise InputError(f"{what} needs at least {least} rows, and X has {counted(n, 'sample')}.")


def _require_aligned(index: pd.Index, other: pd.Index, role: str) -> None:
    if index.equals(other):
        return
    shared = other.to_flat_index().isin(index.to_flat_index())
    if shared.all():
        raise InputError(
            f"The index of {role} is in another order than that of X. Pass {role}.loc[X.index] to "
            f"pair rows by label, or {role}.to_numpy() to pair them by position."
        )
    notify(f"The indexes of X and {role} differ. Their rows are paired by position.")


def _is_polars(value: object, kind: str) -> bool:
    return type(value).__module__.startswith("polars.") and type(value).__name__ == kind


def as_frame(X: Any, role: str = "X") -> pd.DataFrame:
    if isinstance(X, Genotypes):
        return X.to_frame()
    if sparse.issparse(X):
        what = f"{role}, once it is dense,"
        require_memory(40.0 * np.prod(X.shape, dtype=float), what, "Leave out the rarest columns.")
        X = X.toarray()
    if _is_polars(X, "DataFrame"):
        labelled = [c.name for c in X if str(c.dtype).startswith(("Categorical", "Enum"))]
        X = pd.DataFrame({column.name: column.to_numpy() for column in X})
        X = X.astype(dict.fromkeys(labelled, "category"))
    if not isinstance(X, pd.DataFrame):
        try:
            array = np.ma.filled(X.astype(float), np.nan) if np.ma.is_masked(X) else np.asarray(X)
        except ValueError as error:
            raise InputError(f"{role} is not a table: {error}") from error
        if array.ndim != 2:
            raise InputError(
                f"{role} must have rows and columns; got shape {array.shape}. Reshape your data."
            )
        X = pd.DataFrame(array, copy=False)
    if not X.shape[1]:
        raise InputError(
            f"{role} has 0 feature(s) (shape={X.shape}) while a minimum of 1 is required."
        )
    return with_gaps_of_r(X)


def _column_title(name: Hashable, role: str) -> str:
    title = f"Column {name if isinstance(name, int) else quoted(name)}"
    return title if role == "X" else f"{title} of {role}"


def as_column(column: pd.Series, title: str, gaps: bool = False) -> Any:
    """Check a column, and return it as finite floats or as a Categorical."""
    if types.is_complex_dtype(column):
        raise InputError(f"Complex data not supported. {title} has complex numbers.")
    if (missing := column.isna()).any() and not gaps:
        raise InputError(
            f"{title} has {counted(missing.sum(), 'missing value')} (NaN; first in "
            f'{first_row(missing)}). Set missing="impute" or "drop".'
        )
    if isinstance(column.dtype, pd.CategoricalDtype):
        return column.array.remove_unused_categories()
    if not types.is_numeric_dtype(column):
        kind = types.infer_dtype(column)
        if kind.startswith(("date", "time", "period", "interval")):
            raise InputError(f"{title} holds dates or times. Make it a number, or leave it out.")
        column = column.astype(object)
        if not all(map(types.is_scalar, column[~missing])):
            raise TypeError(f"{title}: each argument must be a string or a real number.")
        numbers = pd.to_numeric(column, errors="coerce")
        if (words := numbers.isna() & ~missing).any():
            if numbers.nunique() > 2 * column[words].nunique() or words[~missing].mean() < 0.5:
                raise InputError(
                    f"{title} mixes numbers and text: {quoted(column[words].iloc[0])} in "
                    f"{first_row(words)}. Correct that, or give it the category type."
                )
            return pd.Categorical(column.astype(str).mask(missing))
        column = numbers
    column = column.astype(float)
    if (infinite := np.isinf(column)).any():
        raise InputError(
            f"{title} has {counted(infinite.sum(), 'infinite value')} (first in "
            f"{first_row(infinite)}). Correct them, or drop those rows."
        )
    return column.to_numpy()


def _indicators(values: pd.Categorical, title: str) -> tuple[Array, list[str]]:
    """Return an indicator of each level but the commonest, and the names with the commonest first.

    The levels are in order of appearance, so that their names play no part.
    """
    codes, levels = pd.factorize(np.where(values.codes < 0, np.nan, values.codes))
    if len(levels) > max(len(codes) / 2, 2):
        raise InputError(
            f"{title} has {len(levels):,} different labels in {len(codes):,} rows, so it looks "
            "like an identifier. Leave it out."
        )
    if len(levels) > MOST_LEVELS:
        raise TooLargeError(
            f"{title} has {len(levels):,} different labels, and a factor may have at most "
            f"{MOST_LEVELS:,}. Merge the rare ones, or leave it out. To compare rows only within "
            "each label, name it as the strata."
        )
    if len(levels) < 2:
        return np.zeros((1, len(codes))), []
    commonest = np.bincount(codes + 1, minlength=2)[1:].argmax()
    others = np.delete(np.arange(len(levels)), commonest)
    names = [str(values.categories[int(levels[k])]) for k in (commonest, *others)]
    rows = np.where(codes < 0, np.nan, codes == others[:, None])
    return rows, names
