"""Tell whether R hosts this Python, and read the gaps that R's conversions leave in a table."""

import sys

import numpy as np
import pandas as pd

INTEGER_NA = -(2**31)  # R keeps this number for NA, and reticulate and rpy2 hand it on as a number


def is_inside_r() -> bool:
    """Tell whether R's reticulate hosts this Python. It has built in a module of its own."""
    return "rpycall" in sys.builtin_module_names or "rpycall" in sys.modules


def with_gaps_of_r(frame: pd.DataFrame) -> pd.DataFrame:
    """Make a gap of R's integer NA, and inside R also of the text NA."""
    kinds = {each: each.kind for each in set(frame.dtypes) if each != "category"}
    marks: dict[object, int | str] = {each: INTEGER_NA for each in kinds if kinds[each] == "i"}
    if is_inside_r():
        marks |= {each: "NA" for each in kinds if kinds[each] in "OU"}
    for dtype, mark in marks.items():
        positions = np.flatnonzero([each == dtype for each in frame.dtypes])
        is_gap = frame.iloc[:, positions].eq(mark).to_numpy(bool, na_value=False)
        for k in np.flatnonzero(is_gap.any(axis=0)):
            frame = frame.copy(deep=False)
            frame.isetitem(positions[k], frame.iloc[:, positions[k]].mask(is_gap[:, k]))
    return frame
