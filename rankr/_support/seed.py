"""One seed fixes a whole fit, through an independent stream of random numbers for each purpose."""

import secrets
from enum import Enum

import numpy as np

from rankr._support.arguments import is_whole
from rankr.errors import InputError

_RANKR = 0x72616E6B  # "rank" in ASCII, which starts every key


class Stream(Enum):
    """Each purpose has a key. A key never changes, because released results depend on it."""

    PRECISION = STUDY = None  # a study adds the digest of its design, which keeps the two apart
    ROWS_AND_COVARIANCE = 0
    MODEL = 1
    KNOCKOFF_DRAWS = 2
    KNOCKOFFS_ALONE = 3
    AUDIT_RUNS = 4
    CROSS_FITS = 6
    FILL = 7
    AUDIT_GAPS = 8
    ROW_ORDER = 9
    COLUMN_ORDER = 10
    CONSTANT_COLUMNS = 11
    CHAINS = 12
    WINDOWS = 13
    SUMMARY_KNOCKOFFS = 14
    SUSIE = 15
    VALIDATION_RESPONSE = 16
    VALIDATION_TABLE = 17
    VALIDATION_KNOCKOFFS = 18
    VALIDATION_P_VALUES = 19


def resolve_seed(random_state: object) -> int:
    """Return a whole number that can be recorded. The global random state is never used."""
    if random_state is None:
        return secrets.randbelow(2**31)
    if isinstance(random_state, np.random.RandomState | np.random.Generator):
        return int.from_bytes(random_state.bytes(4), "little")
    if not is_whole(random_state) or int(random_state) < 0:
        raise InputError(f"The seed must be a whole number, 0 or more; got {random_state!r}.")
    return int(random_state)


def stream(seed: int, purpose: Stream, *index: int) -> np.random.Generator:
    """Return an independent generator for this purpose, and for this draw, run or chain of it.

    None of them repeats ``default_rng(seed)`` or its spawned children. A user may have made X
    from those, and knockoffs made from the same numbers would not be independent of it.
    """
    own = () if purpose.value is None else (purpose.value,)
    key = (_RANKR, *own, *index)
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=key))


def derived_seed(seed: int, purpose: Stream, *index: int) -> int:
    """Return a seed from that generator, for code that cannot take the generator itself."""
    return int(stream(seed, purpose, *index).integers(2**31))
