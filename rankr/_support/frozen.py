"""Copies that cannot be changed."""

from collections.abc import Mapping
from dataclasses import fields
from functools import partial
from types import MappingProxyType
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from rankr._support.types import Array


class Value:
    """It makes a frozen dataclass of arrays equal by content, and still frozen once copied."""

    def own(self, **values: Any) -> None:
        """Set fields, from ``__post_init__``."""
        for name, value in values.items():
            object.__setattr__(self, name, value)

    def content(self: Any) -> dict[str, Any]:
        return {each.name: getattr(self, each.name) for each in fields(self)}

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, type(self)):
            return NotImplemented
        return all(map(_same, self.content().values(), other.content().values()))

    def __reduce__(self) -> tuple[Any, ...]:
        # Through the constructor, because pickle would hand back arrays that can be written.
        return partial(type(self), **thawed(self.content())), ()


def _same(a: Any, b: Any) -> bool:
    if isinstance(a, np.ndarray) and isinstance(b, np.ndarray):
        return np.array_equal(a, b, equal_nan=True)
    return type(a) is not np.ndarray and type(b) is not np.ndarray and a == b


def frozen_array(values: ArrayLike, dtype: DTypeLike) -> Array:
    """Return a view of bytes, which unlike a read-only array cannot be made writeable again."""
    array = np.asarray(values, dtype=dtype)
    return np.frombuffer(array.tobytes(), dtype=array.dtype).reshape(array.shape)


def frozen(value: Any) -> Any:
    """Return plain values, with read-only mappings for dicts and tuples for lists, at any depth."""
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if isinstance(value, Mapping):
        return MappingProxyType({key: frozen(item) for key, item in value.items()})
    return tuple(map(frozen, value)) if isinstance(value, list | tuple) else value


def thawed(value: Any) -> Any:
    """Turn read-only mappings back into dicts, which pickle accepts."""
    if isinstance(value, Mapping):
        return {key: thawed(item) for key, item in value.items()}
    return tuple(map(thawed, value)) if isinstance(value, tuple) else value
