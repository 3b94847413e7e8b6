"""A fitted model as the lists and mappings of JSON, and back."""

from dataclasses import is_dataclass
from functools import cache
from types import NoneType, UnionType
from typing import Any, get_args, get_origin, get_type_hints

import numpy as np

from rankr.design.families import FAMILIES
from rankr.effects.model.fitted import FittedModel

_fields: Any = cache(get_type_hints)


def to_document(value: Any) -> Any:
    if _is_record(type(value)):
        return {name: to_document(getattr(value, name)) for name in _fields(type(value))}
    return list(map(to_document, value)) if isinstance(value, tuple) else value


def model_from(document: Any) -> FittedModel:
    """A damaged document raises a KeyError, a TypeError or a ValueError."""
    model: FittedModel = _built(FittedModel, document)
    if model.family not in FAMILIES or not model.predictors:
        raise ValueError("its model has no known family, or no predictor")
    gaps = [
        np.full((1, len(each.levels)) if each.levels else 1, np.nan) for each in model.variables
    ]
    for predictor in model.predictors:
        predictor.at(dict(enumerate(gaps)), 1)
    return model


def _built(kind: Any, value: Any) -> Any:
    if isinstance(kind, UnionType) or NoneType in get_args(kind):
        return None if value is None else _built(get_args(kind)[0], value)
    if _is_record(kind):
        return kind(**{name: _built(own, value[name]) for name, own in _fields(kind).items()})
    if get_origin(kind) is tuple:
        return tuple(_built(get_args(kind)[0], each) for each in value)
    if kind is float:
        return float(np.nan if value is None else value)
    if isinstance(value, list | dict) or (kind in (int, str, bool) and type(value) is not kind):
        raise TypeError("a field of its model has the wrong type")
    return value


def _is_record(kind: Any) -> bool:
    return is_dataclass(kind) or hasattr(kind, "_fields")
