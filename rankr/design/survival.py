"""The columns of a survival response: any entry time, the time and the event."""

import re
from typing import Any

import numpy as np
import pandas as pd

from rankr._support.types import Array
from rankr._support.wording import counted, first_row, listed, quoted
from rankr.design.checks import as_column
from rankr.errors import InputError
from rankr.files.events import CENSORED, COMPETING, as_written

_EVENT = re.compile(
    r"(?i)\b(1|yes|y|true|t|dead|died|death|deceased)\b|event|relaps|recur|progress|fail|metasta"
)
_MOST_CODES = 3  # with more values, a column of whole numbers may be counts and not events
_HOW_READ = (
    "Two columns of y are read as a survival time and then its event, and three as an entry time, "
    "the time and the event."
)
_TRIALS = (
    "For successes and failures, give a row for each trial, with y = 1 or 0 and the name of the "
    'row that it came from as cluster (--cluster). If successes are rare, family="poisson" with '
    "the number of trials as the exposure (--exposure) will do."
)


def check_survival_columns(frame: pd.DataFrame, family: str) -> None:
    """Raise if they are more likely something else."""
    time, event = (as_column(frame.iloc[:, k], _title(frame.iloc[:, k], "y")) for k in (-2, -1))
    is_counts = frame.shape[1] == 2 and _is_counts(time) and _is_counts(event)
    if is_counts and family == "binomial":
        raise InputError(f'family="binomial" takes one column. {_TRIALS}')
    if is_counts and len(set(event)) > _MOST_CODES:
        raise InputError(
            f"{_HOW_READ} The second has {len(set(event))} different values. If they are causes, "
            f"make it 1 for one of them, or name that with --event-value. {_TRIALS}"
        )
    is_labels = isinstance(time, pd.Categorical) or set(time) == {0, 1}
    if is_labels or (len(set(time)) == 2 and family != "cox"):
        raise InputError(
            f"{_HOW_READ} {_title(frame.iloc[:, -2], 'The time')} holds only "
            f"{listed(_words(time))}. Put the time before the event, or fit each response by "
            "itself." + ' If those are times, set family="cox" (--family cox).' * (not is_labels)
        )
    if frame.shape[1] == 3:
        _check_entry(frame.iloc[:, 0], time)


def events(column: pd.Series) -> tuple[Array, int, tuple[str, ...]]:
    """Return the indicator of the event, the number of competing events, and notes on both."""
    title = _title(column, "The event")
    values = as_column(column, title)
    competing = [each for each in set(values) if str(each).startswith(COMPETING)]
    levels = sorted(set(values).difference(competing))
    is_text = isinstance(values, pd.Categorical)
    end = _named_event(levels) if is_text else _coded_event(levels)
    if end is None:
        raise InputError(
            f"{title} has the values {listed(_words(values))}, and it is unclear which is the "
            "event. Make it 1 for the event and 0 for a censored time, or name the value with "
            "--event-value."
        )
    event = 1.0 * (np.asarray(values) == end)
    if not event.any():
        raise InputError(f"{title} never happens: every time is censored. Check its coding.")
    value = quoted(as_written(end) if isinstance(end, str) else f"{end:g}")
    count = f"{event.sum():,.0f} of {len(event):,} rows"
    notes = [f"{title} is read as having happened where it is {value}: {count}."]
    n_competing = int(np.isin(np.asarray(values), competing).sum())
    if n_competing:
        others = listed(sorted(map(as_written, competing), key=str))
        notes.append(
            f"{counted(n_competing, 'row')} ended in another event ({others}), "
            "and count as censored then. So the effects are on the cause-specific hazard, and not "
            "on the chance that the event ever happens."
        )
    return event, n_competing, tuple(notes)


def _coded_event(levels: list[Any]) -> float | None:
    """Return the code of the event, if the codes are 0 and 1, or R's 1 and 2."""
    return max([*levels, 1]) if set(levels) <= {0, 1} or set(levels) <= {1, 2} else None


def _named_event(levels: list[Any]) -> Any:
    """Return the label of the event. If every time is censored, it is one that no row has."""
    words = {each: str(each).replace("_", " ") for each in levels}
    censored = [each for each in levels if CENSORED.search(words[each])]
    ends = [each for each in levels if words[each].startswith("yes")]
    if not ends and len(censored) == 1:
        ends = [each for each in levels if each not in censored] or ["yes"]
    ends = ends or [each for each in levels if _EVENT.search(words[each]) and each not in censored]
    return ends[0] if len(levels) <= 2 and len(ends) == 1 else None


def _check_entry(column: pd.Series, time: Array) -> None:
    title = _title(column, "The entry time")
    entry = as_column(column, title)
    if isinstance(entry, pd.Categorical):
        raise InputError(f"{_HOW_READ} {title} holds labels.")
    is_late = entry >= time
    if is_late.any():
        raise InputError(
            f"{title} is not before the time in {counted(is_late.sum(), 'row')} "
            f"({entry[is_late][0]:g} and {time[is_late][0]:g} in "
            f"{first_row(pd.Series(is_late, column.index))}). Both must be on one scale, such "
            f"as age. {_HOW_READ}"
        )


def _is_counts(values: Any) -> bool:
    return not isinstance(values, pd.Categorical) and values.min() >= 0 and not (values % 1).any()


def _title(column: pd.Series, role: str) -> str:
    return role + (f" {quoted(column.name)}" if isinstance(column.name, str) else "")


def _words(values: Any) -> list[str]:
    return [f"{each:g}" if isinstance(each, float) else str(each) for each in sorted(set(values))]
