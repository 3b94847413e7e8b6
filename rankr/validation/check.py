"""What a check is."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from rankr.validation.data import Data, Measured


class Check(NamedTuple):
    """A check passes if the ``measure`` of the difference is at most the ``bound``."""

    name: str
    packages: tuple[str, ...]  # the reference, and then any that it needs
    measure: str
    bound: float
    run: Callable[[Data], Measured]


def largest_difference(ours: ArrayLike, theirs: ArrayLike) -> float:
    """Return the largest absolute difference. A NaN in either gives NaN, which passes no bound."""
    return float(np.max(np.abs(np.subtract(ours, theirs))))
