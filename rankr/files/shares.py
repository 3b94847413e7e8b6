"""Columns that are shares of a whole."""

from typing import Any

import numpy as np
import pandas as pd

from rankr._support.wording import first_row, quoted
from rankr.errors import InputError


def clr(X: Any) -> Any:
    """Return centred log-ratios of shares or counts: each log, less the median of its row's.

    The mean would leave the columns summing to zero, so that each still followed from the others.
    A zero becomes half of the smallest positive share in the table. Gaps stay gaps.

    Parameters
    ----------
    X : array or data frame of shape (n, p)
        Numbers from 0 up. The result has the same type.

    References
    ----------
    Aitchison (1982). The statistical analysis of compositional data. JRSS B 44, 139-177.

    Examples
    --------
    >>> import numpy as np
    >>> from rankr import clr
    >>> np.exp(clr(np.array([[1, 2, 8], [30, 10, 5]]))).round(2).tolist()
    [[0.5, 1.0, 4.0], [3.0, 1.0, 0.5]]
    """
    frame = pd.DataFrame(X)
    try:
        values = frame.to_numpy(float, na_value=np.nan)
    except (TypeError, ValueError) as error:
        raise InputError("Log-ratios need numbers. Leave out the columns of text.") from error
    if (negative := values < 0).any():
        j = negative.any(axis=0).argmax()
        row = first_row(pd.Series(negative[:, j], frame.index))
        raise InputError(
            f"Column {quoted(frame.columns[j])} is negative in {row}, so it is not a share."
        )
    if not (totals := np.nansum(values, axis=1, keepdims=True)).all():
        raise InputError(
            f"All shares are zero in {first_row(pd.Series(totals[:, 0] == 0, frame.index))}."
        )
    shares = values / totals
    logs = np.log(np.maximum(shares, shares[shares > 0].min() / 2))
    logs -= np.nanmedian(logs, axis=1, keepdims=True)
    return pd.DataFrame(logs, frame.index, frame.columns) if isinstance(X, pd.DataFrame) else logs
