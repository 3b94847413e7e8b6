"""The people of a file of genotypes, and PLINK's conventions for their phenotypes."""

from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from rankr._support.wording import listed, quoted
from rankr.files import columns, names
from rankr.files.samples import Sheet
from rankr.files.table import Table

IDS = ["FID", "IID", "#FID", "#IID"]
_MISSING = -9
_UNKNOWN, _CONTROL, _CASE = 0, 1, 2


def is_plink_sheet(table: Table) -> bool:
    return bool(table.frame.columns[0] in IDS) and "IID" in _bare(table.frame).columns[:2]


def as_table(people: pd.DataFrame) -> Table:
    """Return what a .fam or .psam says of the people, as annotations."""
    first = ["FID", "IID"]
    frame = people[[*first, *people.columns.drop([*first, "PAT", "MAT"], errors="ignore")]]
    frame = frame.set_axis(pd.Index(frame["IID"], name="sample"))
    frame = columns.convert(frame, ".", ["NONE"], first, [], lenient=list(frame))
    frame = frame.loc[:, (frame.notna() & ~frame.isin([_UNKNOWN, _MISSING])).any().to_numpy(bool)]
    return Table(frame, (), tuple(frame))


def joined(table: Table, sheet: Table, key: str | None) -> Table:
    """Join the sheet. PLINK's go by the IID, with the FID where only both name a person.

    A VCF has no FID, and PLINK writes the two there with an underscore between.
    """
    own, theirs = table.frame, _bare(sheet.frame)
    if key is not None or not is_plink_sheet(sheet):
        return Sheet(sheet, key).joined(table)
    if "IID" in own and "FID" in theirs:
        both = theirs["FID"] + "_" + theirs["IID"]
        has_families = "FID" in own and own["FID"].isin(theirs["FID"]).any()
        if has_families and (own["IID"].duplicated().any() or theirs["IID"].duplicated().any()):
            own = own.assign(IID=own["FID"] + "_" + own["IID"])
        if own["IID"].isin(both).sum() > own["IID"].isin(theirs["IID"]).sum():
            theirs = theirs.assign(IID=both)
    return Sheet(replace(sheet, frame=theirs), "IID").joined(replace(table, frame=own))


def with_conventions(table: Table, status: str | Sequence[str] | None) -> Table:
    """Read −9 as missing, and also 0 beside 1 and 2 in sex or a response that may be a status."""
    frame, notes = table.frame.copy(), list(table.notes)
    typed = [status] if isinstance(status, str) else status or ()
    statuses = {*names.matching(typed, frame), *names.like(typed, frame)}
    numbers = frame.select_dtypes("number")
    if len(coded := numbers.columns[numbers.eq(_MISSING).any()]):
        frame[coded] = numbers[coded].mask(numbers[coded] == _MISSING)
        notes.append(f"Read -9 as missing, as PLINK does, in {listed(coded)}.")
    for name in numbers:
        is_coded = set(frame[name].dropna()) == {_UNKNOWN, _CONTROL, _CASE}
        if is_coded and (name in statuses or name.upper() == "SEX"):
            frame[name] = frame[name].mask(frame[name] == _UNKNOWN)
            way_out = " If it is a third value, name the --family." * (name in statuses)
            notes.append(
                f"Read 0 beside 1 and 2 as missing, as PLINK does, in {quoted(name)}.{way_out}"
            )
    return replace(table, frame=frame, notes=tuple(notes))


def _bare(frame: pd.DataFrame) -> pd.DataFrame:
    return frame.rename(columns={"#FID": "FID", "#IID": "IID"})
