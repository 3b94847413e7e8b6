"""From one file or two to the data of an analysis."""

import os
from collections.abc import Sequence
from typing import Any

from rankr.errors import InputError
from rankr.files.prepare import Dataset, prepare
from rankr.files.samples import Sheet
from rankr.files.table import read_table

_Path = str | os.PathLike[str]
_LISTS = ("exclude", "include", "categorical", "adjust", "order")


def read_data(
    file: _Path,
    response: str | None = None,
    *,
    samples: _Path | None = None,
    key: str | None = None,
    transpose: bool = False,
    sheet: str | None = None,
    header: int | None = None,
    na: Sequence[str] = (),
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    non_detects: str | None = None,
    **roles: Any,
) -> Dataset:
    """Read a file as the command line does. Every flag that reads a file is an argument here.

    Parameters
    ----------
    file : path
        Of any format in docs/input-files.md.
    response : str or None
        The column to explain.
    samples : path or None
        A second table with a row for each sample. It is joined on the samples' names, which also
        tell which way round ``file`` is.
    non_detects : {"half"} or None
        Read ``<x`` as x/2, and ``ND`` or ``<LOD`` as half of the column's least value.
    **roles
        ``event``, ``event_value``, ``order``, ``u``, ``cluster``, ``weights``, ``strata``,
        ``entry``, ``offset``, ``exposure``, ``adjust``, ``exclude``, ``include``, ``categorical``,
        ``missing``, ``log``, ``log_response``, ``clr``.

    Returns
    -------
    Dataset
        With ``X``, ``y``, and ``notes`` on all that was assumed. ``beside`` holds the other
        arguments of a fit: ``selector.fit(data.X, data.y, **data.beside)``. Gaps are left for
        the selector's ``missing="impute"``.
    """
    roles |= {name: [roles[name]] for name in _LISTS if isinstance(roles.get(name), str)}
    labels = [*roles.get("exclude", ()), *roles.get("categorical", ()), key]
    labels += [roles.get("cluster"), roles.get("strata")]
    shared: dict[str, Any] = {
        "na": [na] if isinstance(na, str) else list(map(str, na)),
        "non_detects": non_detects,
        "as_text": list(filter(None, labels)),
    }
    own: dict[str, Any] = {
        "sheet": sheet,
        "header": header,
        "delimiter": delimiter,
        "decimal": decimal,
    }
    if samples is None:
        if key is not None:
            raise InputError("--key names a column of the sample sheet. Add --samples FILE.")
        table = read_table(file, transpose=transpose, encoding=encoding, **own, **shared)
    else:
        try:
            about = Sheet(read_table(samples, encoding=encoding, lenient=True, **shared), key)
        except InputError as error:
            raise InputError(f"In the sample sheet: {error}") from error
        way = transpose or about.is_along_the_top
        table = about.joined(read_table(file, transpose=way, encoding=encoding, **own, **shared))
    return prepare(table, response=response, **roles)
