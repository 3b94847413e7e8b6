"""Turn R's objects, as rdata parses them, into columns. What is not data gives None."""

import re
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from rankr.errors import InputError
from rankr.files import limits
from rankr.files.contents import labelled

_LATIN1, _UTF8 = 4, 8  # flags of a string
_MATRIX = re.compile(r"[dln]g([CRTe])Matrix")
_INDEX_SLOTS = {"C": ("i", "p"), "R": ("j", "p"), "T": ("i", "j")}  # of each sparse layout


class RObject:
    def __init__(self, node: Any, encoding: str | None = None) -> None:
        """``encoding`` is that of the text which R did not mark."""
        node = node.referenced_object or node
        self._encoding = encoding
        self.kind, self.value = node.info.type.name, node.value
        self.attributes = {} if node.attributes is None else tagged(node.attributes)

    def _attribute_object(self, name: str) -> "RObject | None":
        return RObject(self.attributes[name], self._encoding) if name in self.attributes else None

    def attribute(self, name: str) -> Any:
        found = self._attribute_object(name)
        return None if found is None else found.vector()

    @property
    def classes(self) -> set[str]:
        found = self.attribute("class")
        return set() if found is None else set(found)

    def vector(self) -> Any:
        """Return floats or text, with NaN or None for NA. Any other kind of object gives None."""
        if self.kind == "STR":
            return np.array([_text(each, self._encoding) for each in self.value], dtype=object)
        if self.kind not in ("LGL", "INT", "REAL"):
            return None
        if "integer64" in self.classes:  # its bits are kept in a double, and the least is NA
            whole = np.ma.getdata(self.value).astype(float).view(np.int64)
            return np.where(whole == np.iinfo(np.int64).min, np.nan, whole)
        return np.ma.filled(np.ma.asarray(self.value).astype(float), np.nan)

    def items(self) -> list[tuple[str, "RObject"]]:
        names = self.attribute("names")
        names = [""] * len(self.value) if names is None else names
        objects = [RObject(node, self._encoding) for node in self.value]
        return [(name or "", each) for name, each in zip(names, objects, strict=True)]

    def table(self, name: str, notes: list[str]) -> pd.DataFrame | None:
        """Return its columns, with its row names as the index."""
        if "data.frame" in self.classes:
            return self._data_frame(notes)
        if "POSIXlt" in self.classes:  # only that they are dates matters, as they are set aside
            parts = {key: each.vector() for key, each in self.items()}
            days = {"year": parts["year"] + 1900, "month": parts["mon"] + 1, "day": parts["mday"]}
            return pd.DataFrame({name: pd.to_datetime(days, errors="coerce")})
        if layout := _MATRIX.fullmatch("".join(self.classes)):
            return self._named(self._s4_matrix(layout[1]), "Dimnames", name)
        if (values := self.vector()) is None or len(shape := self._shape(values)) > 2:
            return None
        if "Surv" in self.classes:
            if self.attribute("type")[0] != "right":
                raise InputError(f"{name!r} is a Surv that is not right-censored. Leave it out.")
            rows = self._dimnames("dimnames")[0]
            return pd.DataFrame(values.reshape(2, -1).T, rows, [name, f"{name}.status"])
        if shape[1:] not in ((), (1,)):
            return self._named(values.reshape(shape, order="F"), "dimnames", name)
        names = self.attribute("names") if len(shape) == 1 else self._dimnames("dimnames")[0]
        column = self._column(pd.Series(values, name=name), notes)
        return column.to_frame().set_axis(range(len(values)) if names is None else names)

    def _shape(self, values: Any) -> tuple[int, ...]:
        shape = self.attribute("dim")
        return (len(values),) if shape is None else tuple(shape.astype(int))

    def _data_frame(self, notes: list[str]) -> pd.DataFrame:
        parts = []
        for name, column in self.items():
            if (part := column.table(name, notes)) is None:
                notes.append(f"Set aside {name!r}, which is not a plain column.")
            else:
                parts.append(part.reset_index(drop=True))
        frame, rows = pd.concat(parts, axis=1), self.attribute("row.names")
        if rows is None or len(rows) != len(frame) or pd.isna(rows).any():  # R's short form of 1:n
            return frame
        if rows.dtype != object and (rows == np.arange(1, len(rows) + 1)).all():
            return frame
        return frame.set_axis(rows if rows.dtype == object else rows.astype(int).astype(str))

    def _column(self, values: pd.Series, notes: list[str]) -> pd.Series:
        classes = self.classes
        if "factor" in classes:  # addNA makes a level of NA, which is then not missing
            levels = [each if each is not None else "(NA)" for each in self.attribute("levels")]
            codes = values.fillna(0).astype(int) - 1
            factor = pd.Categorical.from_codes(codes, levels, "ordered" in classes)
            return pd.Series(factor, name=values.name)
        if classes & {"Date", "POSIXct"}:
            return pd.to_datetime(values, unit="D" if "Date" in classes else "s", errors="coerce")
        if (codes := self.attribute("na_values")) is not None:
            values = values.mask(values.isin(codes))
        if (ends := self.attribute("na_range")) is not None:
            values = values.mask(values.between(*ends))
        labels = self._attribute_object("labels")
        if labels is not None and labels.attribute("names") is not None:
            words = dict(zip(labels.vector(), labels.attribute("names"), strict=True))
            return labelled(values, words, False, notes)
        return values

    def _s4_matrix(self, layout: str) -> Any:
        shape, values = tuple(self.attribute("Dim").astype(int)), self.attribute("x")
        limits.check_cells(*shape)
        if layout == "e":
            return values.reshape(shape, order="F")
        first, second = (self.attribute(name).astype(int) for name in _INDEX_SLOTS[layout])
        values = np.ones(len(first)) if values is None else values
        if layout == "T":
            return sparse.coo_array((values, (first, second)), shape).toarray()
        constructor = sparse.csc_array if layout == "C" else sparse.csr_array
        (matrix := constructor((values, first, second), shape)).check_format()
        return matrix.toarray()

    def _dimnames(self, attribute: str) -> list[Any]:
        both = self._attribute_object(attribute)
        return [None, None] if both is None else [each.vector() for _, each in both.items()]

    def _named(self, matrix: Any, attribute: str, name: str) -> pd.DataFrame:
        rows, heads = self._dimnames(attribute)
        plain = [f"{name or 'V'}{j + 1}" for j in range(matrix.shape[1])]
        return pd.DataFrame(matrix, rows, plain if heads is None else heads)


def tagged(node: Any) -> dict[str, Any]:
    """Return a pairlist's values, by their tags."""
    found = {}
    while node.info.type.name == "LIST":
        tag = node.tag.referenced_object or node.tag
        found[str(_text(tag.value))], node = node.value
    return found


def _text(node: Any, encoding: str | None = None) -> str | None:
    if node.value is None:
        return None
    try:
        unmarked = "utf-8" if node.info.gp & _UTF8 else encoding or "utf-8"
        return node.value.decode("latin-1" if node.info.gp & _LATIN1 else unmarked)
    except UnicodeDecodeError:
        return node.value.decode("latin-1")
