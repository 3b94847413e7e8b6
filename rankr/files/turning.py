"""Tables with a row for each variable."""

import re
from itertools import takewhile

import numpy as np
import pandas as pd

from rankr._support.wording import listed, quoted
from rankr.errors import InputError
from rankr.files import limits, names
from rankr.files.grid import Grid
from rankr.files.numerals import is_missing, is_number

_ROWS = 500  # at a time, since turning text costs an object for each cell
_NO_NAMES = "With --transpose, the file needs a column of names and then the data."
# Numbers that describe a gene, and are not a sample.
_DESCRIBES = re.compile(
    r"(?i)(gene|transcript|effective|exon)?[\W_]?(length|width|start|end|stop|position|pos|chr|"
    r"chrom|chromosome|strand|gc([\W_]?content)?|entrez([\W_]?gene)?([\W_]?id)?|gene[\W_]?id)"
)


def turned(
    heads: list[str], body: Grid, decimal: str, as_text: list[str], notes: list[str]
) -> pd.DataFrame:
    """Return a row for each sample. Columns of text at the sides describe the variables."""
    limits.check_cells(len(body), len(heads))
    top = list(zip(*(row.split("\t") for row in body.rows[:_ROWS]), strict=True))
    filled = [j for j, column in enumerate(top) if heads[j] or any(map(str.strip, column))]
    labels = _labels(heads, top, filled)
    leading = [j for j in labels if j == filled[labels.index(j)]]
    first = [j for j in leading if _is_text(top[j]) or j == filled[0]]
    options = {j: [row.split("\t", j + 1)[j] for row in body.rows] for j in first}
    named = max(options, key=lambda j: len(set(options[j])))
    if len(labels) > 1:
        others = listed(heads[j] for j in labels if j != named)
        notes.append(f"Took the names from {quoted(heads[named])}, and set aside {others}.")
    if not (samples := [j for j in filled if j not in labels]):
        raise InputError(_NO_NAMES)
    return of_samples(body, samples, heads, options[named], decimal, as_text, notes)


def turned_frame(frame: pd.DataFrame) -> pd.DataFrame:
    """Transpose a typed table whose first column names the variables."""
    first = frame.iloc[:, 0]
    if frame.shape[1] < 2 or (first.dtype.kind == "f" and (first % 1).any()):
        raise InputError(_NO_NAMES)
    body = frame.iloc[:, 1:]
    if (numeric := np.array([dtype.kind in "biuf" for dtype in body.dtypes])).mean() > 0.5:
        body = body.loc[:, numeric]  # the rest describe the variables
    heads = [f"{name:.0f}" if isinstance(name, float) else name for name in first]
    return body.T.set_axis(heads, axis=1).set_axis(pd.Index(map(str, body.columns), name="sample"))


def of_samples(
    body: Grid,
    samples: list[int],
    heads: list[str],
    variables: list[str],
    decimal: str,
    as_text: list[str],
    notes: list[str],
) -> pd.DataFrame:
    """Return the columns in ``samples`` as rows, named by their heads."""
    variables, blocks = names.tidy(variables, notes), []
    text = set(names.matching(as_text, variables))
    sample_names = [heads[j] or str(j + 1) for j in samples]
    for start in range(0, len(body), _ROWS):
        part, own = body[start : start + _ROWS], variables[start : start + _ROWS]
        block = part.to_frame(list(map(str, range(len(heads)))), decimal, ()).iloc[:, samples]
        if text.isdisjoint(own) and all(dtype.kind in "iuf" for dtype in block.dtypes):
            blocks.append(pd.DataFrame(block.to_numpy(float).T, columns=own))
        else:  # each variable has a type of its own
            columns = list(zip(*(row.split("\t") for row in part.rows), strict=True))
            rows = Grid(["\t".join(columns[j]) for j in samples], sample_names, "sample")
            blocks.append(rows.to_frame(own, decimal, text & set(own)).reset_index(drop=True))
    return pd.concat(blocks, axis=1).set_axis(pd.Index(sample_names, name="sample"))


def _labels(heads: list[str], top: list[tuple[str, ...]], filled: list[int]) -> list[int]:
    def describes(j: int) -> bool:
        return _is_text(top[j]) or bool(_DESCRIBES.fullmatch(heads[j]))

    leading = list(takewhile(describes, filled[1:]))
    if len(leading) == len(filled) - 1:  # nothing but text, as genotypes can be
        return filled[:1]
    trailing = [
        j
        for j in takewhile(describes, reversed(filled))
        if not any(map(is_number, top[j])) or _DESCRIBES.fullmatch(heads[j])
    ]
    return [filled[0], *leading, *trailing]


def _is_text(cells: tuple[str, ...]) -> bool:
    filled = [cell.strip() for cell in cells[:60] if not is_missing(cell.strip())]
    return 2 * sum(map(is_number, filled)) < len(filled)
