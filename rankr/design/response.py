"""The response, of any family."""

from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
import pandas as pd
from scipy import stats
from scipy.special import ndtri, softmax

from rankr._support.settings import check_choice
from rankr._support.types import Array
from rankr._support.wording import first_row, listed, quoted
from rankr.design.checks import as_column, as_rows_of
from rankr.design.survival import check_survival_columns, events
from rankr.errors import InputError
from rankr.row_design import PLAIN, RowDesign
from rankr.solvers.cox import Cox

Kind = Literal["continuous", "binary", "classes", "ordinal", "counts", "survival"]
FAMILIES: dict[str, Kind] = {
    "gaussian": "continuous",
    "binomial": "binary",
    "multinomial": "classes",
    "ordinal": "ordinal",
    "poisson": "counts",
    "cox": "survival",
}
_RATIOS = {"continuous": "difference", "counts": "rate ratio", "survival": "hazard ratio"}


@dataclass(frozen=True)
class Response:
    values: Array  # numbers, times, or classes counted from 0
    kind: Kind
    name: str | None = None
    scale: float = 1.0  # what the values were divided by
    levels: tuple[str, ...] = ()  # the name of each class
    event: Array | None = None  # 1 where a time ended in the event
    n_competing: int = 0  # the times that another event ended, which count as censored
    notes: tuple[str, ...] = ()
    # What a fit must know of the rows; see Rows.response.
    rows: RowDesign = PLAIN
    covariates: Array | None = None

    @property
    def effect_scale(self) -> str:
        """What an effect is; for a ratio, it is held as its log."""
        return _RATIOS.get(self.kind, "odds ratio")

    @property
    def settings(self) -> dict[str, Any]:
        """What a result records of the response."""
        record: dict[str, Any] = {"response": self.name, "response_kind": self.kind}
        if self.levels:
            counts = np.bincount(self.values.astype(int)).tolist()
            record["classes"] = list(zip(self.levels, counts, strict=True))
        if self.event is not None:
            record["events"] = int(self.event.sum())
        if self.n_competing:
            record["competing_events"] = self.n_competing
        return record

    def as_numbers(self) -> "Response":
        """For a model that knows only numbers: logs, normal scores or martingale residuals."""
        values, rows = self.values, self.rows
        if self.event is not None:
            loss = Cox(values, self.event, replace(rows, weights=None))
            values = loss.derivatives(np.zeros((1, len(values))))[0]
        elif self.kind == "counts":
            values = np.log1p(values) - np.log1p(_expected_counts(values, rows.offset))
        elif self.kind == "ordinal":
            values = normal_scores(values)
        rows = replace(rows, strata=rows.sets, entry=None, offset=None)
        return replace(self, values=values, kind="continuous", event=None, levels=(), rows=rows)

    def split_in_two(self) -> "Response":
        """Ordered classes at the most even cut. With proportional odds, no effect changes."""
        shares = np.cumsum(np.bincount(self.values.astype(int))) / len(self.values)
        last = int(np.abs(shares[:-1] - 0.5).argmin())
        levels = (f"up to {self.levels[last]}", f"above {self.levels[last]}")
        return replace(self, values=1.0 * (self.values > last), kind="binary", levels=levels)

    def by_class(self) -> list["Response"]:
        """Each class against the rest."""
        return [
            replace(self, values=1.0 * (self.values == k), kind="binary", levels=("the rest", name))
            for k, name in enumerate(self.levels)
        ]


def _expected_counts(counts: Array, offset: Array | None) -> Array | float:
    """From the offset alone; with none, any constant will do."""
    return 0.0 if offset is None else counts.sum() * softmax(offset)


def normal_scores(values: Array) -> Array:
    return ndtri((stats.rankdata(values, axis=0) - 0.5) / len(values))


def response_frame(y: Any, X: Any, n: int) -> pd.DataFrame:
    """One column, or for a survival response any entry time, the time and the event."""
    if y is None:
        raise InputError("A selection requires y to be passed, but the target y is None.")
    if isinstance(y, np.ndarray) and y.dtype.names:  # scikit-survival puts the event first
        y = pd.DataFrame({name: y[name] for name in y.dtype.names})
        if y.dtypes.iloc[0].kind == "b":
            y = y[[*y.columns[1:], y.columns[0]]].set_axis(getattr(X, "index", y.index)[: len(y)])
    frame = as_rows_of(X, n, y, "y")
    if frame.shape[1] > 3:
        raise InputError(
            "y must be one column; a time and an event; or an entry time, a time and an event. "
            f"It has {frame.shape[1]} columns."
        )
    return frame


def as_response(y: Any, X: Any, n: int, family: str = "auto") -> Response:
    return from_frame(response_frame(y, X, n), family)


def from_frame(frame: pd.DataFrame, family: str) -> Response:
    check_choice("family", family, ["auto", *FAMILIES])
    if frame.shape[1] > 1:
        check_survival_columns(frame, family)
        frame = frame.iloc[:, -2:]
    name = frame.columns[0] if isinstance(frame.columns[0], str) else None
    title, kind = "The response" + (f" {quoted(name)}" if name else ""), FAMILIES.get(family)
    if (frame.shape[1] == 2) != (kind == "survival") and kind is not None:
        raise InputError(
            'family="cox" takes two columns, the time and then the event (--event), and every '
            f"other family takes one. {title} has {frame.shape[1]}."
        )
    values = as_column(frame.iloc[:, 0], title)
    is_text = isinstance(values, pd.Categorical)
    levels, codes = np.unique(values.codes if is_text else values, return_inverse=True)
    if np.ptp(levels) <= 1e-12 * np.abs(levels).max():
        raise InputError(f"{title} is constant, so no feature can explain it.")
    if kind is None:
        kind = "ordinal" if is_text and values.ordered else "classes" if is_text else "continuous"
        kind = "survival" if frame.shape[1] == 2 else "binary" if len(levels) == 2 else kind
    if kind in ("continuous", "counts", "survival"):
        if is_text and len(levels) > 2:
            raise InputError(f"{title} holds labels, such as {quoted(values[0])}, and not numbers.")
        response = Response(codes.astype(float) if is_text else values, kind, name)
        return _checked_numbers(response, frame, title, family)

    names = tuple(map(str, values.categories[levels]) if is_text else map("{:g}".format, levels))
    if len(levels) > max(len(codes) / 2, 2) and kind != "ordinal":
        what = "text with" if is_text else "classes, yet has"
        raise InputError(f"{title} is {what} {len(levels)} different values in {len(codes)} rows.")
    if kind == "binary" and len(levels) > 2:
        raise InputError(f"{title} has {len(levels)} values, and the binomial family takes two.")
    if kind == "ordinal" and is_text and not values.ordered and len(levels) > 2:
        raise InputError(
            f"The levels of {title[0].lower()}{title[1:]} have no order: {listed(names)}. Make it "
            "an ordered category, or give the order with --order."
        )
    return Response(codes.astype(float), kind if len(levels) > 2 else "binary", name, levels=names)


def _checked_numbers(response: Response, frame: pd.DataFrame, title: str, family: str) -> Response:
    y = response.values
    if response.kind != "continuous" and (y < 0).any():
        what = "count" if response.kind == "counts" else "time"
        row = first_row(pd.Series(y < 0, frame.index))
        raise InputError(f"{title} has a negative {what} ({y[y < 0][0]:g} in {row}). Correct it.")
    if response.kind == "survival":
        event, n_competing, notes = events(frame.iloc[:, 1])
        return replace(response, event=event, n_competing=n_competing, notes=notes)
    return replace(response, notes=_other_readings(y, title) if family == "auto" else ())


def _other_readings(y: Array, title: str) -> tuple[str, ...]:
    if y.min() < 0 or (y % 1).any():
        return ()
    if y.min() <= 1 and len(np.unique(y)) == np.ptp(y) + 1 <= 7:
        guess = (
            'class codes or counts. If so, choose the family "multinomial", "ordinal" or "poisson"'
        )
    elif y.min() == 0 and stats.skew(y) > 0.5:
        guess = 'counts. If so, choose the family "poisson"'
    else:
        return ()
    return (f"{title} is fitted as a measurement, but looks like {guess}.",)
