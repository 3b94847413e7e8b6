"""AnnData's .h5ad: the matrix X, named by ``var``, with the annotations in ``obs``."""

import io
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from rankr.errors import InputError
from rankr.files import limits
from rankr.files.contents import Contents, annotated
from rankr.files.libraries import choose_sheet, reading

_SPARSE = {"csc_matrix": sparse.csc_array, "csr_matrix": sparse.csr_array}


def read(data: bytes, sheet: str | None, notes: list[str]) -> Contents:
    with reading("AnnData", "h5py", "h5py") as h5py, h5py.File(io.BytesIO(data)) as file:
        if not all(isinstance(file.get(part), h5py.Group) for part in ("obs", "var")):
            raise InputError(
                "The file is HDF5, but not AnnData of version 0.7 or later; it may be Loom, BIOM "
                "or 10x. Read it with scanpy, and save it with write_h5ad()."
            )
        paths = {"X": "X"} if "X" in file else {}
        paths |= {name: f"layers/{name}" for name in file.get("layers", ())}
        paths |= {"raw": "raw/X"} if "raw/X" in file else {}
        chosen = choose_sheet("raw" if sheet == "raw/X" else sheet or "1", list(paths))
        if others := [name for name in paths if name != chosen and sheet is None]:
            notes.append(f"Read the matrix {chosen}. --sheet picks {' or '.join(others)}.")
        obs = file["obs"]
        var = file["raw/var" if paths[chosen] == "raw/X" else "var"]
        rows, heads = (_column(each, _text(each.attrs["_index"])) for each in (obs, var))
        limits.check_cells(len(rows), len(heads))
        index = pd.Index(map(str, rows), name="sample")
        features = pd.DataFrame(_matrix(file[paths[chosen]]), index, list(heads))
        about = {name: _column(obs, name) for name in map(_text, obs.attrs["column-order"])}
        return annotated(features, pd.DataFrame(about, index))


def _matrix(node: Any) -> Any:
    if hasattr(node, "dtype"):
        return node[()].astype(float)
    constructor = _SPARSE[_text(node.attrs["encoding-type"])]
    parts = tuple(node[name][()] for name in ("data", "indices", "indptr"))
    matrix = constructor(parts, shape=tuple(node.attrs["shape"]), dtype=float)
    matrix.check_format()  # bad indices would be followed outside the array
    return matrix.toarray()


def _column(table: Any, name: str) -> Any:
    node = table[name]
    if not hasattr(node, "dtype") and "codes" in node:
        levels, ordered = _column(node, "categories"), bool(node.attrs.get("ordered"))
        return pd.Categorical.from_codes(node["codes"][()], levels, ordered)
    if not hasattr(node, "dtype"):  # nullable
        values = _column(node, "values")
        values = values if values.dtype == object else 1.0 * values
        return np.where(node["mask"][()], np.nan, values)
    if "categories" in node.attrs:  # as anndata 0.7 wrote them
        levels = table.file[node.attrs["categories"]]
        ordered = bool(levels.attrs.get("ordered"))
        return pd.Categorical.from_codes(node[()], _values(levels), ordered)
    return _values(node)


def _text(attribute: Any) -> str:
    """Return the attribute as text. Some writers store it as bytes, or in an array of one."""
    value = np.ravel(attribute)[0]
    return value.decode() if isinstance(value, bytes) else str(value)


def _values(node: Any) -> Any:
    return node.asstr()[()] if node.dtype.kind in "OS" else node[()]
