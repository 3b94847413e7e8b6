"""From one file or two to the data of an analysis."""

import os
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from rankr._support.wording import listed
from rankr.errors import InputError
from rankr.files.dataset import Dataset
from rankr.files.genetics import people
from rankr.files.genetics.genotypes import source_at
from rankr.files.genetics.study import prepare_genotypes, with_sheet
from rankr.files.layout import NoHeaderError
from rankr.files.prepare import prepare
from rankr.files.samples import Sheet, may_be_names
from rankr.files.table import Table, read_table

_Path = str | os.PathLike[str]
_LISTS = ("exclude", "include", "categorical", "adjust", "order", "reference", "log_columns")


def read_data(
    file: _Path,
    response: str | Sequence[str] | None = None,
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
    maf: float | None = None,
    max_missing: float | None = None,
    region: str | None = None,
    kinship: _Path | None = None,
    family: str = "auto",
    **roles: Any,
) -> Dataset:
    """Read a file as the command line does. Every flag that reads a file is an argument here.

    Parameters
    ----------
    file : path
        Of any format in docs/input-files.md.
    response : str, sequence of str or None
        The column to explain. Several, or a pattern such as ``"alpha*"``, are for ``fit_many``.
    samples : path or None
        A second table with a row for each sample. It is joined on the samples' names, which also
        tell which way round ``file`` is.
    key : str or None
        The column of ``samples`` that names them, if more than one could.
    transpose : bool
        The file has a row for each variable.
    sheet : str or None
        The sheet of a workbook, the object of an R file, or the layer of an AnnData file.
    header : int or None
        The line that holds the names, from 1; 0 if there is none.
    na : sequence of str
        Further spellings of a missing value.
    delimiter, decimal, encoding : str or None
        By default they are found from the content. ``decimal`` is "point" or "comma".
    non_detects : {"half"} or None
        Read ``<x`` as x/2, and ``ND`` or ``<LOD`` as half of the column's least value.
    maf, max_missing : float or None
        For genotypes: the least minor allele frequency (0.01), and the largest share of missing
        calls (0.1).
    region : str or None
        For genotypes: a chromosome, or a stretch such as ``"7:45000000-55000000"``.
    kinship : path or None
        For the posterior of genotypes that cover only part of the genome: the same people's other
        genotypes, or their kinship as a square matrix.
    family : str
        That of the fit. In a PLINK phenotype file, 0 beside 1 and 2 is missing unless this is one
        that takes three values.
    **roles
        ``event``, ``event_value``, ``order``, ``reference``, ``u``, ``cluster``, ``weights``,
        ``strata``, ``entry``, ``offset``, ``exposure``, ``adjust``, ``exclude``, ``include``,
        ``categorical``, ``missing``, ``log``, ``log_columns``, ``log_response``, ``clr``.

    Returns
    -------
    Dataset
        With ``X``, ``y``, and ``notes`` on all that was assumed. ``beside`` holds the other
        arguments of a fit: ``selector.fit(data.X, data.y, **data.beside)``. Gaps are left for
        the selector's ``missing="impute"``.

    Examples
    --------
    >>> from rankr import read_data
    >>> from rankr.datasets import load_diabetes
    >>> X, y = load_diabetes()
    >>> X.assign(progression=y).to_csv("diabetes.csv", index=False)
    >>> data = read_data("diabetes.csv", "progression", adjust=["age", "sex"])
    >>> data.X.shape, list(data.adjust)
    ((442, 8), ['age', 'sex'])
    """
    roles |= {name: [roles[name]] for name in _LISTS if isinstance(roles.get(name), str)}
    excluded = roles.get("exclude", ())
    labels = [*excluded, *roles.get("categorical", ()), key]
    labels += [roles.get("cluster"), roles.get("strata")]
    settings: dict[str, Any] = {
        "na": [na] if isinstance(na, str) else list(map(str, na)),
        "non_detects": non_detects,
        "encoding": encoding,
        "as_text": list(filter(None, labels)),
    }
    is_status = family in ("auto", "binomial") and not roles.get("order")
    about = _samples(samples, key, settings, response, is_status)

    filters = {"maf": maf, "max_missing": max_missing, "region": region}
    if (source := source_at(file)) is not None:
        roles["response"] = response
        return prepare_genotypes(source, about, key, filters, family, kinship, **roles)
    if given := [
        name for name, value in (filters | {"kinship": kinship}).items() if value is not None
    ]:
        raise InputError(f"--{given[0].replace('_', '-')} is for PLINK and VCF files.")
    settings |= {"sheet": sheet, "header": header, "delimiter": delimiter, "decimal": decimal}
    table = _joined(file, about, key, transpose=transpose, lenient=excluded, **settings)
    return prepare(table, response=response, **roles)


def read_new_rows(
    file: _Path, labels: Sequence[str], samples: _Path | None, key: str | None, **flags: Any
) -> tuple[Any, pd.DataFrame, tuple[str, ...]]:
    """Read rows for a prediction, and drop none. The columns of ``labels`` are read as text.

    Return a table or genotypes, the columns that are not variants, and the reader's notes.
    """
    settings = {name: flags.pop(name) for name in ("na", "non_detects", "encoding")}
    settings["as_text"] = list(filter(None, [*labels, key]))
    about = _samples(samples, key, settings, None, False)
    if (source := source_at(file)) is not None:
        return with_sheet(source, about, key)
    table = _joined(file, about, key, lenient=True, **settings, **flags)
    return table.frame, table.frame, table.notes


def _samples(
    samples: _Path | None, key: str | None, settings: dict[str, Any], response: Any, is_status: bool
) -> Table | None:
    """Read any sample sheet, and add the column of its samples' names to those read as text."""
    if samples is None:
        if key is not None:
            raise InputError("--key names a column of the sample sheet. Add --samples FILE.")
        return None
    about = _read_sheet(samples, settings)
    if key is None and (first := may_be_names(about)) and first[0] != response:
        settings["as_text"] += first
        about = _read_sheet(samples, settings)
    if key is None and people.is_plink_sheet(about):
        return people.with_conventions(about, response if is_status else None)
    return about


def _joined(
    file: _Path, about: Table | None, key: str | None, transpose: bool, **settings: Any
) -> Table:
    orientation = transpose or (about is not None and Sheet(about, key).is_along_the_top)
    table = read_table(file, transpose=orientation, **settings)
    return table if about is None else people.joined(table, about, key)


def _read_sheet(path: _Path, settings: dict[str, Any]) -> Table:
    settings = settings | {"as_text": [*settings["as_text"], *people.IDS]}
    try:
        return read_table(path, lenient=True, **settings)
    except NoHeaderError:
        return _without_header(path, settings)
    except InputError as error:
        raise InputError(f"In the sample sheet: {error}") from error


def _without_header(path: _Path, settings: dict[str, Any]) -> Table:
    """Name the columns as PLINK does those of a phenotype file that has no header."""
    frame = read_table(path, header=0, lenient=True, **settings).frame
    second = frame.iloc[:, 1:2].select_dtypes("number")
    n_ids = 1 if frame.shape[1] < 3 or (second % 1).any(axis=None) else 2
    settings = settings | {"as_text": [*settings["as_text"], *frame.columns[:n_ids]]}
    table = read_table(path, header=0, lenient=True, **settings)
    phenotypes = [f"PHENO{k + 1}" for k in range(table.frame.shape[1] - n_ids)]
    names = [*["FID", "IID"][-n_ids:], *phenotypes]
    note = f"The first line holds no names, so the columns are taken to be {listed(names)}."
    return replace(table, frame=table.frame.set_axis(names, axis=1), notes=(*table.notes, note))
