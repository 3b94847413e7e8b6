"""R's .rds and .RData: one table, and any vectors that go with its rows."""

from collections.abc import Iterable
from importlib import import_module
from typing import Any

import pandas as pd

from rankr._support.wording import listed, quoted
from rankr.errors import InputError
from rankr.files import limits
from rankr.files.contents import Contents, annotated, numbered
from rankr.files.encoding import checked_encoding
from rankr.files.libraries import choose_sheet, reading
from rankr.files.r_objects import RObject, tagged

# Raw bytes, a bytecode list, a package, base's namespace, and the unbound value.
_ALIKE = {24: 9, 239: 240, 248: 249, 250: 253, 252: 251}
_IN_BYTECODE = (2, 6, 21, 239, 240, 243, 244)
_Objects = list[tuple[str, RObject]]


def read(
    kind: str, data: bytes, sheet: str | None, encoding: str | None, notes: list[str]
) -> Contents:
    encoding = encoding and checked_encoding(encoding)
    with reading("R data", "rdata", "rdata") as rdata:
        top = _parsed(rdata, data, kind)
        nodes = tagged(top) if kind == "rdata" else {"": top}
        objects = [(name, RObject(node, encoding)) for name, node in nodes.items()]
        return _combined(_opened(objects), sheet, notes)


def _parsed(rdata: Any, data: bytes, kind: str) -> Any:
    body = memoryview(data)[5 if kind == "rdata" else 0 :]
    if body[:2] != b"X\n":
        return rdata.parser.parse_data(data, extension=".rds" if kind == "rds" else ".rda").object

    class Parser(import_module("rdata.parser._xdr").ParserXDR):  # type: ignore[misc]
        """Read what rdata lacks, and a fitted model holds, as a type with the same layout."""

        starts_object = False

        def parse_R_object(
            self, references: Any = None, code: Any = None, info_int: Any = None
        ) -> Any:
            self.starts_object = info_int not in _IN_BYTECODE
            return super().parse_R_object(references, code, _ALIKE.get(info_int, info_int))

        def parse_int(self) -> int:
            number, is_type, self.starts_object = super().parse_int(), self.starts_object, False
            code = number % 256
            return number - code + _ALIKE.get(code, code) if is_type else number

    constructors = rdata.parser.DEFAULT_ALTREP_MAP
    parser = Parser(body[2:], expand_altrep=True, altrep_constructor_dict=constructors)
    return parser.parse_all().object


def _opened(objects: _Objects) -> _Objects:
    """Replace plain lists, such as list(x, y), by what they hold. A model has a class."""
    found = []
    for name, each in objects:
        items = each.items() if each.kind == "VEC" and not each.classes else []
        prefix = "" if len(objects) == 1 else f"{name}$"
        for k, (key, item) in enumerate(items, 1):
            found.append((prefix + (key or f"[[{k}]]"), item))
        if not items and not name.startswith("."):
            found.append((name, each))
    return found


def _combined(objects: _Objects, sheet: str | None, notes: list[str]) -> Contents:
    own_notes: dict[str, list[str]] = {name: [] for name, _ in objects}
    found = [(name, each, each.table(name, own_notes[name])) for name, each in objects]
    tables = {n: t for n, each, t in found if t is not None and _is_table(each, t)}
    vectors = {n: t for n, _, t in found if t is not None and n not in tables}
    if not tables:
        raise InputError(
            "The R file holds no data frame or matrix. Of an object such as a SummarizedExperiment "
            "or an ExpressionSet, save the matrix and the table of samples, and use --samples."
        )
    candidates = [name for name in tables if not _describes_columns(tables[name], tables.values())]
    if sheet is None and len(candidates) > 1:
        raise InputError(f"The R file holds {listed(candidates, 10)}. Choose one with --sheet.")
    table = tables[chosen := candidates[0] if sheet is None else choose_sheet(sheet, list(tables))]
    limits.check_cells(*table.shape)
    is_frame = "data.frame" in dict(objects)[chosen].classes
    if not is_frame and _has_samples_in_columns(table, vectors.values()):
        notes.append(f"Read {quoted(chosen)} with a column for each sample, to match the vectors.")
        table = table.T.rename(columns=lambda j: j if isinstance(j, str) else f"V{j + 1}")

    others = {name: tables[name] for name in candidates if tables[name].shape[1] < table.shape[1]}
    beside = _beside(table, vectors | others)
    notes += [note for name in (chosen, *beside) for note in own_notes[name]]
    about = pd.concat([pd.DataFrame(index=range(len(table))), *beside.values()], axis=1)
    contents = annotated(numbered(table), about)
    every = [*objects, *(dict(objects)[chosen].items() if is_frame else [])]
    times = [name for name, each in every if "Surv" in each.classes and name in contents.frame]
    events = {name: f"{name}.status" for name in times}
    return Contents(contents.frame, (*contents.annotations, *events, *events.values()), events)


def _is_table(source: RObject, table: pd.DataFrame) -> bool:
    return "data.frame" in source.classes or (table.shape[1] > 1 and "Surv" not in source.classes)


def _has_names(table: pd.DataFrame) -> bool:
    return not isinstance(table.index, pd.RangeIndex)


def _is_text(table: pd.DataFrame) -> bool:
    return all(dtype.kind == "O" for dtype in table.dtypes)


def _describes_columns(table: pd.DataFrame, tables: Iterable[pd.DataFrame]) -> bool:
    """Return whether the table describes another's columns, as a table of gene names does."""
    return _is_text(table) and any(
        len(table) == each.shape[1] and not _is_text(each) for each in tables
    )


def _has_samples_in_columns(table: pd.DataFrame, vectors: Iterable[pd.DataFrame]) -> bool:
    """Judge by the vectors' names, or else lengths. Unique text may name either side."""
    telling = [each for each in vectors if not (_is_text(each) and each.iloc[:, 0].is_unique)]
    down, across = (
        sum(each.index.isin(side).sum() for each in telling if _has_names(each))
        for side in (table.index.astype(str) if _has_names(table) else [], table.columns)
    )
    if down or across:
        return bool(across > down)
    lengths = {len(each) for each in telling}
    return len(table) not in lengths and table.shape[1] in lengths


def _beside(table: pd.DataFrame, others: dict[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    """Return the others that go with the table's rows, matched by name or else by position."""
    rows = table.index if _has_names(table) else pd.Index(map(str, range(1, len(table) + 1)))
    is_named, found = _has_names(table), {}
    for name, other in others.items():
        if other.columns.isin(table.columns).any():
            continue
        n_shared = rows.isin(other.index).sum() if _has_names(other) else 0
        has_enough = 2 * n_shared > len(rows) and (is_named or n_shared == len(rows))
        if other.index.equals(rows):
            found[name] = other
        elif has_enough and other.index.is_unique:
            found[name] = other.reindex(rows)
        elif len(other) == len(table):
            if _has_names(other) and is_named:
                raise InputError(
                    f"The names of {quoted(name)} are not the row names of the table. "
                    "Align them in R."
                )
            found[name] = other
    orders = {tuple(each.index) for each in found.values() if _has_names(each)}
    if len(orders) > len(set(map(frozenset, orders))):
        raise InputError(
            f"The table has no row names, and those of {listed(found)} are in different orders. "
            "Give it row names."
        )
    return {name: each.reset_index(drop=True) for name, each in found.items()}
