"""Columns that label the rows and measure nothing: row names, identifiers and dates."""

import re
from itertools import takewhile

import numpy as np
import pandas as pd

from rankr._support.doubt import Code, Doubt
from rankr._support.wording import listed, quoted
from rankr.files.names import is_placeholder

# "id" as a word: patient_id and PatientID, but not lipid or the gene ID2.
_ID_NAME = re.compile(r"(?i:(^|[\W_])(id|identifier)$|^id[\W_]|^(p|pt|pat|subj)id$)|[a-z](ID|Id)$")
_SUBJECT_NAME = re.compile(
    _ID_NAME.pattern
    + r"|(?i:^(subj(ect)?|patient|participant|person|donor|animal|mouse|family|cluster)"
    + r"[\W_]?(id|no|nr)?$)"
)
# These may name a measurement too, so they count only above 1, 2, 3, ...
_COUNTER_NAME = re.compile(
    r"(?i)#|index|(row|obs|case|sample|subject|patient|participant|record)"
    r"[\W_]?(names?|number|num|no|nr)?\.?|(no|nr)\.?"
)
# Excel, SAS and Unix save a date as a count of days or seconds, which only a name gives away.
_DATE_NAME = re.compile(
    r"(?i:(^|(?<![\W_]to)[\W_])(date|datum|dob|timestamp)($|[\W_]))|[a-z](?<!To)Date$"
)
_EXCEL_DAYS = (36526, 51136)  # the years 2000 to 2039
_TIME_NAME = re.compile(r"(?i)visit|day|time|when|start|end|birth|born")
_MONTH = (
    r"(jan(uary?|vier)?|feb(ruary?)?|m[aä]r(ch|z|s)?|apr(il)?|ma[yi]|jun[ei]?|jul[yi]?|aug(ust)?"
    r"|sep(t|tember)?|o[ck]t(ober)?|nov(ember)?|de[cz](ember)?)\.?"
)
_TIME = r"\d{1,2}:\d\d(:\d\d([.,]\d+)?)? ?([ap]m)? ?(z|utc|gmt|[+-]\d\d:?(\d\d)?)?"
_DAY = (
    r"\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.] ?\d\d?[-/.] ?\d\d(\d\d)?|(19|20)\d\d-[01]\d"
    rf"|\d\d?(st|nd|rd|th|\.)?[ -]?{_MONTH}([ ,-]*\d{{2,4}})?"
    rf"|{_MONTH}[ -]\d\d?(st|nd|rd|th)?,? ?\d{{2,4}}"
)
_DATE = re.compile(rf"(?i)(?:[a-z]+,? )?(?:{_DAY})(,?[ t]{_TIME})?|{_TIME}")
_MANY_LEVELS = 20


def set_aside(X: pd.DataFrame, keep: list[str], notes: list[str]) -> pd.DataFrame:
    """Return X without its labelling columns, other than those in `keep`."""
    found: dict[str, list[str]] = {}
    unnamed = set(takewhile(is_placeholder, X))  # pandas adds one each time it saves
    for name in _suspects(X):
        if name not in keep and (kind := _kind(X[name].dropna(), leading=name in unnamed)):
            found.setdefault(kind, []).append(name)
    doubtful = found.pop("doubtful", [])
    notes += [f"Set aside as {kind}: {listed(names)}." for kind, names in found.items()]
    if doubtful:
        notes.append(
            f"Kept as numbers, though they may be labels: {listed(doubtful)}. "
            "If so, pass them to --exclude or --categorical."
        )
    return X.drop(columns=[name for names in found.values() for name in names])


def subjects(frame: pd.DataFrame) -> list[str]:
    """Return the columns that look like the identifier of a subject with several rows."""
    named = [name for name in frame if isinstance(name, str) and _SUBJECT_NAME.search(name)]
    text = [] if frame.shape[1] > 1000 else list(frame.select_dtypes(exclude=["number", "bool"]))
    found = []
    for name in dict.fromkeys([*named, *text]):
        values = frame[name].dropna()
        least = _MANY_LEVELS // 2 if name in named else max(_MANY_LEVELS, len(values) // 12)
        if values.ndim == 1 and least <= values.nunique() <= 0.9 * len(values):
            whole = values.dtype.kind != "f" or not (values % 1).any()
            found += [str(name)] * (whole and not is_date(values))
    return found


def doubt_of_repeats(name: str) -> Doubt:
    text = (
        f"{quoted(name)} looks like an identifier that repeats. If those rows belong together, the "
        "error rate can be far above the level: name it with cluster (--cluster)."
    )
    return Doubt(Code.REPEATING_IDENTIFIER, text, [name])


def is_date(values: pd.Series) -> bool:
    if values.dtype.kind == "f":
        if _DATE_NAME.search(str(values.name)) and values.median() > 10_000:
            return True
        if not values.between(1900_01_01, 2100_12_31).all() or (values % 1).any():
            return False
        days = pd.to_datetime(values.astype(int).astype(str), format="%Y%m%d", errors="coerce")
        return bool(days.notna().all())
    sample = values.unique()[:200]
    return 2 * sum(bool(_DATE.fullmatch(str(value))) for value in sample) > len(sample)


def is_identifier(values: pd.Series) -> bool:
    """Return whether a column of text has too many different values to be categories."""
    levels = values.nunique()
    return levels == len(values) > 2 or levels > max(_MANY_LEVELS, len(values) / 2)


def _suspects(X: pd.DataFrame) -> list[str]:
    """Return the columns worth a closer look, found without a pass in Python over each."""
    numbers = X.select_dtypes("number")
    values = numbers.to_numpy()
    with np.errstate(invalid="ignore"):  # infinities, and R's NA
        rising = (np.diff(values[:50], axis=0) == 1).all(axis=0)
    large = np.fmin.reduce(values, axis=0, initial=np.inf) >= _EXCEL_DAYS[0]
    plain = set(numbers.columns[~(rising | large)])
    return [
        name
        for name in X
        if name not in plain
        or is_placeholder(name)
        or _ID_NAME.search(name)
        or _DATE_NAME.search(name)
    ]


def _kind(values: pd.Series, *, leading: bool) -> str | None:
    name = str(values.name)
    numeric = values.dtype.kind == "f"
    whole = numeric and not (values % 1).any()
    if is_date(values):
        return "dates"
    if leading and (whole or not numeric):
        return "row names"
    if not numeric:
        return "identifiers" if is_identifier(values) else None
    # Numbers alone never make an identifier: a dose or a year may also run 1, 2, 3.
    counts = whole and len(values) > 4 and (values.diff().iloc[1:] == 1).all()
    named = whole and bool(_ID_NAME.search(name))
    if (named and values.is_unique) or (counts and _COUNTER_NAME.fullmatch(name)):
        return "identifiers"
    days = _TIME_NAME.search(name) and values.between(*_EXCEL_DAYS).all()
    return "doubtful" if named or counts or days or is_placeholder(name) else None
