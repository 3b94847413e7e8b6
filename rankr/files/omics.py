"""Text formats of genomics that say what they are in their first lines."""

import re

import pandas as pd

from rankr._support.wording import counted, listed
from rankr.errors import InputError
from rankr.files import layout, names, turning
from rankr.files.contents import Contents, annotated
from rankr.files.grid import Grid

_PEDIGREE = ["FID", "IID", "PAT", "MAT", "SEX", "PHENOTYPE"]
_LENGTHS = ["Geneid", "Chr", "Start", "End", "Strand", "Length"]  # of featureCounts
_OTU_HEADS = ("#OTU ID", "#OTU_ID", "#OTUID", "#Feature ID")  # of QIIME


def delimiter_of(text: str) -> str | None:
    """Return a tab for GEO and GCT files, whose ragged headers would mislead a guess."""
    return "\t" if re.match(r'"?(!Series_|!Sample_|#1\.[23]\t*\n)', text) else None


def unquoted(text: str) -> str:
    """Remove GEO's quotes around cells. It escapes none within them, so only tabs part cells."""
    if not re.match(r'"?!(Series|Sample)_', text):
        return text
    return re.sub(r'(?m)(?:^|(?<=\t))"+|"(?=\t|\r?$)', "", text)


def read(grid: Grid, as_text: list[str], notes: list[str]) -> Contents | None:
    """Read the grid if its first rows show one of these formats. Otherwise return None."""
    tops = [grid.cells(i) for i in range(min(len(grid), 3))]
    if not tops:
        return None
    if tops[0][0].startswith(("!Series_", "!Sample_")):
        return _series_matrix(grid, as_text, notes)
    if tops[0][0] in ("#1.2", "#1.3") and len(tops) > 2:
        return _gct(grid, as_text, notes)
    if tops[0][:6] == _PEDIGREE:
        return _plink(grid, as_text, notes)
    for at, cells in enumerate(tops):
        if cells[:6] == _LENGTHS or cells[0] in _OTU_HEADS:
            heads, body = layout.aligned(cells, grid[at + 1 :])
            return Contents(turning.turned(heads, body, ".", as_text, notes))
    return None


def _gct(grid: Grid, as_text: list[str], notes: list[str]) -> Contents:
    try:
        rows, columns, beside, above = [*map(int, filter(None, grid.cells(1))), 1, 0][:4]
    except ValueError:
        raise InputError("The second line of a GCT file must give its size. Correct it.") from None
    heads, body = layout.aligned(grid.cells(2), grid[3:])
    if (len(body), len(heads)) != (above + rows, 1 + beside + columns):
        raise InputError(
            f"The GCT file says that it has {rows:,} rows and {columns:,} samples, and has "
            f"{len(body) - above:,} and {len(heads) - 1 - beside:,}. It may be cut short."
        )
    variables = [row.partition("\t")[0] for row in body.rows]
    samples = list(range(1 + beside, len(heads)))
    frame = turning.of_samples(body, samples, heads, variables, ".", as_text, notes)
    about = frame.iloc[:, :above]  # where "na" and -666 mean missing
    return annotated(frame.iloc[:, above:], about.mask(about.isin(["na", "-666", -666])))


def _series_matrix(grid: Grid, as_text: list[str], notes: list[str]) -> Contents:
    """Read a GEO series matrix. A characteristic, "key: value", can be on different lines."""
    starts = [row.partition("\t")[0] for row in grid.rows]
    if "!series_matrix_table_end" not in starts:
        raise InputError("The GEO series matrix has no end, so it is cut short. Download it again.")
    begin, end = (starts.index(f"!series_matrix_table_{part}") for part in ("begin", "end"))
    heads, body = grid.cells(begin + 1), grid[begin + 2 : end]
    while len(heads) > 1 and not heads[-1]:
        heads.pop()
    about = _characteristics(grid[:begin], len(heads) - 1, notes)
    features = pd.DataFrame(index=pd.Index(heads[1:], name="sample"))
    if len(body):
        heads, body = layout.aligned(heads, body)
        samples, variables = list(range(1, len(heads))), starts[begin + 2 : end]
        features = turning.of_samples(body, samples, heads, variables, ".", as_text, notes)
    return annotated(features, pd.DataFrame(about, range(len(features)), dtype=object))


def _characteristics(grid: Grid, n_samples: int, notes: list[str]) -> dict[str, dict[int, str]]:
    """Return each sample's value by key. A second value for one key gets a numbered key."""
    about: dict[str, dict[int, str]] = {}
    numbered: dict[str, str] = {}
    for i in range(len(grid)):
        start, *cells = grid.cells(i)
        field = start.removeprefix("!Sample_")
        is_characteristic = field.startswith("characteristics")
        if start == field or not (is_characteristic or field in ("title", "source_name_ch1")):
            continue
        if len(cells) < n_samples or any(cells[n_samples:]):
            raise InputError(
                f"In the GEO file, {grid.location(i)} has {counted(len(cells), 'cell')} for "
                f"{counted(n_samples, 'sample')}, so they cannot be matched. Correct that line."
            )
        for k, cell in enumerate(cells):
            key, colon, value = cell.partition(":")
            key += "" if field.endswith("_ch1") else field[-4:]
            if not (is_characteristic and colon):
                key, value = field if is_characteristic else field.removesuffix("_ch1"), cell
            name, count = key.strip(), 1
            while cell and k in about.get(name, ()):
                count += 1
                numbered[name] = f"{key.strip()}_{count}"
                name = numbered[name]
            if cell:
                about.setdefault(name, {})[k] = value.strip()
    if numbered:
        notes.append(f"Repeated characteristics were numbered: {listed(numbered.values())}.")
    return about


def _plink(grid: Grid, as_text: list[str], notes: list[str]) -> Contents:
    """Read a .raw file. A phenotype of −9 is missing, as is 0 beside a status of 1 or 2."""
    heads, body = layout.aligned(grid.cells(0), grid[1:])
    heads = names.tidy(heads, notes)
    frame = body.to_frame(heads, ".", [*_PEDIGREE[:4], *names.matching(as_text, heads)])
    phenotype, sex = (pd.to_numeric(frame[name], errors="coerce") for name in ("PHENOTYPE", "SEX"))
    is_status = phenotype.dropna().isin([-9, 0, 1, 2]).all() and (phenotype == 2).any()
    phenotype = phenotype.mask(phenotype.isin([-9, 0] if is_status else [-9]))
    return Contents(frame.assign(PHENOTYPE=phenotype, SEX=sex.where(sex > 0)), tuple(_PEDIGREE))
