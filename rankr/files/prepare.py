"""From a table to the data of one analysis."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from rankr._support.wording import counted, first_place, listed, quoted
from rankr.errors import InputError
from rankr.files import Table, events, identifiers, names, shares

_MOST_OTHERS = 200
_NUMERIC_ROLES = {"u", "weights", "entry", "offset", "exposure"}


@dataclass(frozen=True)
class Dataset:
    """Columns of floats or categories, and how they came about. X and adjust may have gaps."""

    X: pd.DataFrame
    y: pd.Series | pd.DataFrame | None
    u: pd.Series | None
    adjust: pd.DataFrame | None
    notes: tuple[str, ...]
    cluster: pd.Series | None = None
    weights: pd.Series | None = None
    doubts: tuple[str, ...] = ()
    dropped: int = 0
    strata: pd.Series | None = None
    offset: pd.Series | None = None
    entry: pd.Series | None = None  # which is also the first column of any y
    others: pd.DataFrame | None = None  # some of the file's columns that are in neither X nor y

    @property
    def has_gaps(self) -> bool:
        return any(
            each is not None and each.isna().to_numpy().any() for each in (self.X, self.adjust)
        )

    @property
    def beside(self) -> dict[str, Any]:
        """The arguments of a fit or an audit, other than X and y."""
        given = {"u": self.u, "adjust": self.adjust, "cluster": self.cluster}
        rare = {"strata": self.strata, "offset": self.offset}
        rare = {role: values for role, values in rare.items() if values is not None}
        return given | {"sample_weight": self.weights} | rare


def prepare(
    table: Table,
    *,
    response: str | None = None,
    event: str | None = None,
    event_value: str | None = None,
    order: Sequence[str] = (),
    u: str | None = None,
    cluster: str | None = None,
    weights: str | None = None,
    strata: str | None = None,
    entry: str | None = None,
    offset: str | None = None,
    exposure: str | None = None,
    adjust: Sequence[str] = (),
    exclude: Sequence[str] = (),
    include: Sequence[str] = (),
    categorical: Sequence[str] = (),
    missing: str = "impute",
    log: bool = False,
    log_response: bool = False,
    clr: bool = False,
) -> Dataset:
    """Give each column its role, and drop the rows that cannot be used.

    The options are those of the command line, and are described in docs/input-files.md.
    """
    if missing not in ("impute", "drop", "error"):
        raise InputError(f"--missing must be impute, drop or error, not {missing!r}.")
    for flag, given in (("--log-response", log_response), ("--event", event), ("--order", order)):
        if given and response is None:
            raise InputError(f"{flag} needs --response.")
    if event_value is not None and event is None:
        raise InputError("--event-value needs --event.")
    if offset and exposure:
        raise InputError("--exposure is the offset, as its log. Give only one of the two.")
    if clr and log:
        raise InputError("--clr takes logs itself. Leave out --log, or use --log-response.")
    frame, notes = table.frame, list(table.notes)

    response = None if response is None else _find_response(response, frame)
    event = event or table.events.get(response or "")
    if entry and response and not event:
        raise InputError("--entry belongs to a survival response. Add --event.")
    typed = {"event": event, "u": u, "cluster": cluster, "weights": weights, "strata": strata}
    typed |= {"entry": entry, "offset": offset, "exposure": exposure}
    role = {flag: names.find(name, frame, f"--{flag}") for flag, name in typed.items() if name}
    event = role.get("event")
    adjust = names.find_all(adjust, frame, "--adjust")
    categorical = names.find_all(categorical, frame, "--categorical")
    required = [*filter(None, [response]), *role.values()]
    if "strata" in role and role["strata"] == role.get("cluster"):  # a pair may well be both
        required.remove(role["strata"])
    special = [*required, *adjust]
    repeats = [] if cluster else identifiers.subjects(frame.drop(columns=special))
    whole, frame = frame, _without(frame, exclude, special)

    used = [*special, *categorical, *names.find_all(include, frame, "--include")]
    if unused := [name for name in table.annotations if name in frame and name not in used]:
        notes.append(
            f"Not used, as they describe the samples: {listed(unused)}. See --adjust and --include."
        )
    X = _without_empty(frame.drop(columns=[*special, *unused]), notes)
    features = list(identifiers.set_aside(X, categorical, notes))
    labels = [*categorical, *(role[flag] for flag in ("cluster", "strata") if flag in role)]
    frame = _with_categories(frame[[*special, *features]], special, labels, notes)
    for flag in role.keys() & _NUMERIC_ROLES:
        _require_numbers(frame[role[flag]], f"--{flag}")
    if log_response and response:
        _require_numbers(frame[response], "--log-response")

    given_rows, frame = len(frame), _complete_rows(frame, required, missing, notes)
    _require_finite(frame)
    features = list(_without_empty(frame[features], notes))
    if not features:
        raise InputError(" ".join(["No predictors are left. Check --delimiter.", *notes]))
    frame = frame[[*special, *features]]
    if empty := [name for name in adjust if frame[name].isna().all()]:
        raise InputError(f"Column {quoted(empty[0])} has no values in the rows that are left.")

    logged = features if log else []
    if response is not None and (log_response or (log and event is None)):
        logged = [response, *logged]
    frame = _logged(frame, logged)
    if clr:
        frame = _updated(frame, shares.clr(frame[features].select_dtypes("number")))
        notes.append("Took centred log-ratios; any zero became half of the smallest share.")
    for name in frame.select_dtypes("category"):
        frame[name] = frame[name].cat.remove_unused_categories()
    column = {flag: frame[name] for flag, name in role.items()}
    y = None if response is None else _response(frame, response, event, event_value, order)
    if "entry" in column and y is not None:
        y = pd.concat([column["entry"], y], axis=1)
    if "exposure" in column:
        column["offset"] = _log_exposure(column["exposure"])
    others = whole.drop(columns=[*features, *filter(None, [response, event])])
    others = others.loc[others.index.isin(frame.index)].iloc[:, :_MOST_OTHERS]
    doubts = [identifiers.doubt_of_repeats(name) for name in repeats[:1] if name not in features]
    return Dataset(
        X=frame[features],
        y=y,
        u=column.get("u"),
        adjust=frame[adjust] if adjust else None,
        notes=tuple(notes),
        cluster=column.get("cluster"),
        weights=column.get("weights"),
        doubts=tuple(doubts),
        dropped=given_rows - len(frame),
        strata=column.get("strata"),
        offset=column.get("offset"),
        entry=column.get("entry"),
        others=others.apply(_as_numbers_if_all),
    )


def _as_numbers_if_all(column: pd.Series) -> pd.Series:
    """An excluded column was left as text, with either decimal mark."""
    if column.dtype.kind == "f":
        return column
    numbers = pd.to_numeric(column.astype(str).str.replace(",", "."), errors="coerce")
    return numbers.astype(float) if numbers.count() == column.count() else column


def _log_exposure(exposure: pd.Series) -> pd.Series:
    if (exposure <= 0).any():
        raise InputError(
            f"--exposure must be above 0, and {quoted(exposure.name)} is not in "
            f"{first_place(exposure <= 0)}. Drop the rows that had none. If it is a log already, "
            "use --offset."
        )
    return np.log(exposure).rename(f"log({exposure.name})")


def _response(
    frame: pd.DataFrame, response: str, event: str | None, value: str | None, order: Sequence[str]
) -> pd.Series | pd.DataFrame:
    y = frame[response]
    if order:
        words = _as_words(y)
        levels = names.find_all(order, dict.fromkeys(words), "--order")
        if absent := set(words) - set(levels):
            raise InputError(f"--order leaves out {listed(sorted(absent))}. List every level.")
        y = words.astype(pd.CategoricalDtype(list(dict.fromkeys(levels)), ordered=True))
    if event is None:
        return y
    ended = frame[event]
    if value is not None:
        words = _as_words(ended)
        value = names.find(value, dict.fromkeys(words), "--event-value")
        ended = events.one_cause(words, value)
    return pd.concat([y, ended], axis=1)


def _as_words(column: pd.Series) -> pd.Series:
    return column.astype(object).map(
        lambda each: f"{each:g}" if isinstance(each, float) else str(each)
    )


def _find_response(typed: str, frame: pd.DataFrame) -> str:
    if not names.matching([typed], frame):
        labels = frame.select_dtypes(exclude="number").iloc[:, :1].dropna().to_numpy().ravel()
        if names.matching([typed], labels):
            raise InputError(f"{quoted(typed)} names a row, not a column. Set --transpose.")
    return names.find(typed, frame, "--response")


def _without(frame: pd.DataFrame, exclude: Sequence[str], special: list[str]) -> pd.DataFrame:
    # What were columns in a transposed file are rows by now, and can be excluded too.
    samples = list(frame.index) if frame.index.name == "sample" else []
    excluded = names.find_all(exclude, dict.fromkeys([*frame, *samples]), "--exclude")
    for name in special:
        if name in excluded or special.count(name) > 1:
            raise InputError(
                f"Column {quoted(name)} is given to more than one of --response, --event, --u, "
                "--cluster, --weights, --strata, --entry, --offset, --exposure, --adjust and "
                "--exclude."
            )
    rows = [name for name in excluded if name not in frame]
    return frame.drop(index=rows, columns=[name for name in excluded if name in frame])


def _without_empty(X: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    empty = X.columns[X.isna().to_numpy().all(axis=0)]
    if len(empty):
        notes.append(f"Set aside as empty: {listed(empty)}.")
    return X.drop(columns=empty)


def _with_categories(
    frame: pd.DataFrame, special: list[str], categorical: list[str], notes: list[str]
) -> pd.DataFrame:
    for name in special:
        values = frame[name].dropna()
        if values.empty:
            raise InputError(f"Column {quoted(name)} has no values.")
        text = values.dtype.kind != "f" and name not in categorical
        if (
            text
            and 0.5 < pd.to_numeric(values.astype(object), errors="coerce").notna().mean() < 1
            and values.nunique() > 10
        ):
            words = values[pd.to_numeric(values.astype(object), errors="coerce").isna()]
            raise InputError(
                f"Column {quoted(name)} has {quoted(words.iloc[0])} among numbers. Correct it, or "
                "call it missing with --na."
            )
        if text and (identifiers.is_date(values) or identifiers.is_identifier(values)):
            raise InputError(
                f"Column {quoted(name)} holds dates or identifiers, such as "
                f"{quoted(values.iloc[0])}. Choose another column, or pass it to --categorical."
            )
    labels = [n for n, dtype in frame.dtypes.items() if dtype.kind != "f" or n in categorical]
    frame = frame.copy()
    numeric = [
        name
        for name in frame.select_dtypes(exclude=["number", "category"])
        if name not in categorical and frame[name].dropna().str.match(r"\W*\d").any()
    ]
    if numeric:
        notes.append(
            f"Read as categories, though some values look like numbers: {listed(numeric)}. "
            "If they are measurements, write them as plain numbers, or use --na or "
            "--non-detects half."
        )
    for name in labels:
        frame[name] = frame[name].astype("category")
        levels = frame[name].cat.categories.astype(str)
        # They are not merged, because the genotypes AA, Aa and aa differ by case alone.
        spelling = levels.str.normalize("NFKC").str.casefold().str.rstrip(".")
        if len(alike := levels[spelling.duplicated(keep=False)]):
            notes.append(f"Column {quoted(name)} has levels that look alike: {listed(alike)}.")
    return frame


def _require_numbers(column: pd.Series, flag: str) -> None:
    if column.dtype.kind != "f":
        raise InputError(f"{flag} needs numbers, but column {quoted(column.name)} has categories.")


def _require_finite(frame: pd.DataFrame) -> None:
    infinite = np.isinf(frame.select_dtypes("number"))
    if infinite.to_numpy().any():
        name = infinite.any().idxmax()
        raise InputError(
            f"Column {quoted(name)} is infinite in {first_place(infinite[name])}. Correct it, "
            "call it missing with --na=inf --na=-inf, or pass the column to --exclude."
        )


def _complete_rows(
    frame: pd.DataFrame, required: list[str], missing: str, notes: list[str]
) -> pd.DataFrame:
    gaps = frame.isna()
    if missing == "error" and gaps.to_numpy().any():
        name = gaps.any().idxmax()
        raise InputError(
            f"Column {quoted(name)} has {counted(gaps[name].sum(), 'missing value')} (first in "
            f"{first_place(gaps[name])}). Set --missing impute or --missing drop."
        )
    gaps = gaps if missing == "drop" else gaps[required]
    dropped = gaps.any(axis=1)
    if not dropped.any():
        return frame
    cause = f"a missing value in {listed(gaps.columns[gaps.any()])}"
    if dropped.all():
        raise InputError(f"Every row has {cause}. Check --missing and --exclude.")
    notes.append(
        f"Dropped {dropped.sum():,} of {len(frame):,} rows with {cause} "
        f"(first in {first_place(dropped)})."
    )
    return frame[~dropped.to_numpy()]


def _logged(frame: pd.DataFrame, columns: list[str]) -> pd.DataFrame:
    numbers = frame[columns].select_dtypes("number")
    bad = numbers <= 0
    if bad.to_numpy().any():
        offenders = numbers.columns[bad.any()]
        name = offenders[0]
        others = f", like {counted(len(offenders) - 1, 'other')}" if len(offenders) > 1 else ""
        raise InputError(
            f"Column {quoted(name)} is not positive ({numbers[name][bad[name]].iloc[0]:g} in "
            f"{first_place(bad[name])}){others}, so it has no log. Pass it to --categorical or "
            "--exclude, or take no logs."
        )
    return _updated(frame, np.log(numbers))


def _updated(frame: pd.DataFrame, new: pd.DataFrame) -> pd.DataFrame:
    """Replace columns all at once: assigning them one by one is slow on wide tables."""
    return pd.concat([frame.drop(columns=new.columns), new], axis=1)[frame.columns]
