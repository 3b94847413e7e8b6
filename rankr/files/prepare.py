"""From a table to the data of one analysis."""

from collections.abc import Collection, Sequence

import numpy as np
import pandas as pd

from rankr._support.wording import counted, first_row, listed, quoted
from rankr.errors import InputError
from rankr.files import Table, categories, events, identifiers, logs, names
from rankr.files.dataset import Dataset

__all__ = ["Dataset", "prepare"]

_MOST_OTHERS = 200
_NUMERIC_ROLES = {"u", "weights", "entry", "offset", "exposure"}


def prepare(
    table: Table,
    *,
    response: str | Sequence[str] | None = None,
    event: str | None = None,
    event_value: str | None = None,
    order: Sequence[str] = (),
    reference: Sequence[str] = (),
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
    log_columns: Sequence[str] = (),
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

    typed = {"event": event, "u": u, "cluster": cluster, "weights": weights, "strata": strata}
    typed |= {"entry": entry, "offset": offset, "exposure": exposure}
    asked = [response] if isinstance(response, str) else list(response or ())
    # A column that is named outright is taken by no pattern.
    named = names.matching(filter(None, [*asked, *typed.values(), *adjust, *exclude]), frame)
    responses = _find_responses(asked, frame, named)
    timed = [name for name in responses if event or name in table.events]
    if len(responses) > 1 and (timed or order):
        raise InputError("A survival time or --order is for one response. Run each on its own.")
    typed["event"] = event or (table.events[timed[0]] if timed else None)
    if entry and responses and not typed["event"]:
        raise InputError("--entry belongs to a survival response. Add --event.")
    role = {flag: names.find(name, frame, f"--{flag}") for flag, name in typed.items() if name}
    event = role.get("event")
    adjust = names.find_all(adjust, frame, "--adjust", [*named, *responses])
    categorical = names.find_all(categorical, frame, "--categorical")
    required = [*responses, *role.values()]
    if "strata" in role and role["strata"] == role.get("cluster"):  # a pair may well be both
        required.remove(role["strata"])
    special = [*required, *adjust]
    repeats = [] if cluster else _subjects(frame.drop(columns=special), exclude)
    whole, frame = frame, _without(frame, exclude, special)

    used = [*special, *categorical, *names.find_all(include, frame, "--include")]
    if unused := [name for name in table.annotations if name in frame and name not in used]:
        notes.append(
            f"Not used, as they describe the samples: {listed(unused)}. See --adjust and --include."
        )
    X = _without_empty(frame.drop(columns=[*special, *unused]), notes)
    features = list(identifiers.set_aside(X, categorical, notes))
    labels = [*categorical, *(role[flag] for flag in ("cluster", "strata") if flag in role)]
    frame = categories.with_categories(frame[[*special, *features]], special, labels, notes)
    frame = categories.with_references(frame, reference, responses)
    for flag in role.keys() & _NUMERIC_ROLES:
        _require_numbers(frame[role[flag]], f"--{flag}")

    # Of several responses, each loses only its own rows, and that is left to its fit.
    several = responses if len(responses) > 1 else []
    given_rows, frame = len(frame), _complete_rows(frame, required, several, missing, notes)
    _require_finite(frame)
    features = list(_without_empty(frame[features], notes))
    if not features:
        raise InputError(" ".join(["No predictors are left. Check --delimiter.", *notes]))
    frame = frame[[*special, *features]]
    if empty := [name for name in adjust if frame[name].isna().all()]:
        raise InputError(f"Column {quoted(empty[0])} has no values in the rows that are left.")

    logged = names.find_all(log_columns, frame, "--log-columns") + responses * log_response
    for name in logged:
        _require_numbers(frame[name], "--log-response" if name in responses else "--log-columns")
    if log:
        logged += logs.measured(frame, responses * (event is None) + features, notes)
    frame = logs.logged(frame, logged := list(dict.fromkeys(logged)))
    if clr:
        frame = logs.log_ratios(frame, features, notes)
    for name in frame.select_dtypes("category"):
        frame[name] = frame[name].cat.remove_unused_categories()
    by_role = {flag: frame[name] for flag, name in role.items() if flag != "event"}
    y = frame[several] if several else None
    if len(responses) == 1:
        y = _response(frame, responses[0], event, event_value, order)
    if "entry" in by_role and y is not None:
        y = pd.concat([by_role["entry"], y], axis=1)
    if "exposure" in by_role:
        by_role["offset"] = logs.log_exposure(by_role.pop("exposure"))
    others = whole.drop(columns=[*features, *responses, *filter(None, [event])])
    others = others.loc[others.index.isin(frame.index)].iloc[:, :_MOST_OTHERS]
    doubts = [identifiers.doubt_of_repeats(name) for name in repeats[:1] if name not in features]
    return Dataset(
        X=frame[features],
        y=y,
        adjust=frame[adjust] if adjust else None,
        notes=tuple(notes),
        doubts=tuple(doubts),
        dropped=given_rows - len(frame),
        others=others.apply(_as_numbers_if_all),
        has_many_responses=bool(several),
        changes=table.changes | logs.record(logged, responses, clr),
        **by_role,
    )


def _subjects(frame: pd.DataFrame, exclude: Sequence[str]) -> list[str]:
    excluded = dict.fromkeys(names.matching(exclude, frame))
    return identifiers.subjects(frame.assign(**{n: _as_numbers_if_all(frame[n]) for n in excluded}))


def _as_numbers_if_all(column: pd.Series) -> pd.Series:
    """Convert an excluded column, left as text, if it is all numbers with either decimal mark."""
    if column.dtype.kind == "f":
        return column
    numbers = pd.to_numeric(column.astype(str).str.replace(",", "."), errors="coerce")
    return numbers.astype(float) if numbers.count() == column.count() else column


def _response(
    frame: pd.DataFrame, response: str, event: str | None, value: str | None, order: Sequence[str]
) -> pd.Series | pd.DataFrame:
    y = frame[response]
    if order:
        words = categories.as_words(y)
        levels = names.find_all(order, dict.fromkeys(words), "--order")
        if absent := set(words) - set(levels):
            raise InputError(f"--order leaves out {listed(sorted(absent))}. List every level.")
        y = words.astype(pd.CategoricalDtype(levels, ordered=True))
    if event is None:
        return y
    ended = frame[event]
    if value is not None:
        words = categories.as_words(ended)
        value = names.find(value, dict.fromkeys(words), "--event-value")
        ended = events.one_cause(words, value)
    return pd.concat([y, ended], axis=1)


def _find_responses(typed: list[str], frame: pd.DataFrame, named: Collection[str]) -> list[str]:
    for each in typed:
        if not names.matching([each], frame):
            labels = frame.select_dtypes(exclude="number").iloc[:, :1].dropna().to_numpy().ravel()
            if names.matching([each], labels):
                raise InputError(f"{quoted(each)} names a row, not a column. Set --transpose.")
    return names.find_all(typed, frame, "--response", named)


def _without(frame: pd.DataFrame, exclude: Sequence[str], special: list[str]) -> pd.DataFrame:
    # What were columns in a transposed file are rows by now, and can be excluded too.
    samples = list(frame.index) if frame.index.name == "sample" else []
    excluded = names.find_all(exclude, dict.fromkeys([*frame, *samples]), "--exclude", special)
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


def _require_numbers(column: pd.Series, flag: str) -> None:
    if column.dtype.kind != "f":
        raise InputError(f"{flag} needs numbers, but column {quoted(column.name)} has categories.")


def _require_finite(frame: pd.DataFrame) -> None:
    infinite = np.isinf(frame.select_dtypes("number"))
    if infinite.to_numpy().any():
        name = infinite.any().idxmax()
        raise InputError(
            f"Column {quoted(name)} is infinite in {first_row(infinite[name])}. Correct it, "
            "call it missing with --na=inf --na=-inf, or pass the column to --exclude."
        )


def _complete_rows(
    frame: pd.DataFrame, required: list[str], spared: list[str], missing: str, notes: list[str]
) -> pd.DataFrame:
    gaps = frame.isna()
    if missing == "error" and gaps.to_numpy().any():
        name = gaps.any().idxmax()
        raise InputError(
            f"Column {quoted(name)} has {counted(gaps[name].sum(), 'missing value')} (first in "
            f"{first_row(gaps[name])}). Set --missing impute or --missing drop."
        )
    gaps = (gaps if missing == "drop" else gaps[required]).drop(columns=spared)
    dropped = gaps.any(axis=1)
    if not dropped.any():
        return frame
    cause = f"a missing value in {listed(gaps.columns[gaps.any()])}"
    if dropped.all():
        raise InputError(f"Every row has {cause}. Check --missing and --exclude.")
    notes.append(
        f"Dropped {dropped.sum():,} of {len(frame):,} rows with {cause} "
        f"(first in {first_row(dropped)})."
    )
    return frame[~dropped.to_numpy()]
