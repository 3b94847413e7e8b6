"""Checks of simple arguments."""

import numbers
from collections.abc import Collection
from typing import SupportsInt, TypeGuard

import numpy as np

from rankr._support.wording import listed, quoted
from rankr.errors import InputError


def check_flag(name: str, value: object) -> None:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} must be True or False; got {value!r}.")


def is_whole(value: object) -> TypeGuard[SupportsInt]:
    """Tell whether a value is a whole number. It may be a float, as every number from R is."""
    if not isinstance(value, numbers.Real):
        return False
    return isinstance(value, numbers.Integral) or float(value).is_integer()


def check_count(name: str, value: object, least: int) -> int:
    if isinstance(value, bool) or not is_whole(value) or int(value) < least:
        raise InputError(f"{name} must be a whole number of at least {least}; got {value!r}.")
    return int(value)


def check_choice(name: str, value: object, choices: Collection[str]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise InputError(
            f"{name} must be one of {listed(choices, most=len(choices))}; got {quoted(value)}."
        )
