"""Copies that cannot be changed."""

from collections.abc import Mapping
from types import MappingProxyType
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from rankr._types import Array


def frozen_array(values: ArrayLike, dtype: DTypeLike) -> Array:
    """A view of bytes, which unlike a read-only array cannot be made writeable again."""
    array = np.asarray(values, dtype=dtype)
    return np.frombuffer(array.tobytes(), dtype=array.dtype).reshape(array.shape)


def frozen(value: Any) -> Any:
    """Plain values, with read-only mappings for dicts and tuples for lists, at any depth."""
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if isinstance(value, Mapping):
        return MappingProxyType({key: frozen(item) for key, item in value.items()})
    return tuple(map(frozen, value)) if isinstance(value, list | tuple) else value


def thawed(value: Any) -> Any:
    """The same with dicts, which pickle accepts."""
    if isinstance(value, Mapping):
        return {key: thawed(item) for key, item in value.items()}
    return tuple(map(thawed, value)) if isinstance(value, tuple) else value
