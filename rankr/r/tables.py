"""Send a table to R, where r_scripts/learner.R makes a data frame of it."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd


def levels_of(column: pd.Series) -> list[str]:
    """Return the levels that occur, which are none for numbers."""
    if not isinstance(column.dtype, pd.CategoricalDtype):
        return []
    return list(map(str, column.array.remove_unused_categories().categories))


def for_r(table: pd.DataFrame, levels: Mapping[str, list[str]] | None = None) -> dict[str, Any]:
    """Return the columns that have these levels, or all. A level that is not known is the first."""
    if levels is None:
        levels = {name: levels_of(column) for name, column in table.items()}
    values = np.empty((len(table), len(levels)), order="F")
    for j, (name, known) in enumerate(levels.items()):
        if known:
            labels = table[name].array
            numbers = pd.Index(known).get_indexer(labels.categories.map(str)).clip(0)
            values[:, j] = np.r_[numbers, np.nan][labels.codes]
        else:
            values[:, j] = table[name]
    by_position = {str(j): known for j, known in enumerate(levels.values())}
    return {"values": values, "names": list(levels), "levels": by_position}
