"""One selector on one design, and a single run of it."""

import hashlib
import json
import numbers
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from rankr._support.notices import silencing
from rankr._support.seed import Stream, stream
from rankr._support.types import Array
from rankr.auditing.trial import rates
from rankr.driver import without_models
from rankr.errors import DoubtWarning, InputError, RankrError
from rankr.evidence import KnockoffDraws
from rankr.models import PartiallyLinear, resolve_model
from rankr.result import Result
from rankr.selector.modelled import ModelSelector
from rankr.study.simulation import Simulation

# The study sets the seed, and the others do not change what is selected.
_NOT_SETTINGS = ("random_state", "n_jobs", "verbose")
# Study files can lack these settings, and then mean these values.
_UNRECORDED = {"family": "auto", "missing": "error", "knockoffs": "auto", "penalty": "lasso"}


@dataclass(frozen=True)
class Cell:
    design: Simulation
    method: str
    selector: Any
    table: int | None = None  # of the paper

    def settings(self) -> dict[str, Any]:
        """Return all that the cell's runs depend on besides the seed, as plain data."""
        return {
            "table": self.table,
            "design": asdict(self.design),
            "method": self.method,
            "selector": _described(self.selector),
        }

    def run(self, seed: int, repetition: int) -> dict[str, Any]:
        """Simulate, fit once, and score each threshold."""
        data_seed, fit_seed = seeds(seed, self.design, repetition)
        X, y, u, truth = self.design.sample(data_seed)
        selector = clone(self.selector)
        seeded = [key for key in selector.get_params() if key.split("__")[-1] == "random_state"]
        selector.set_params(**dict.fromkeys(seeded, fit_seed))
        try:
            with without_models(), silencing(DoubtWarning):  # they are kept in the notes
                selector.fit(X, y, **({"u": u} if _takes_u(selector) else {}))
        except RankrError as error:
            raise type(error)(f"{self.method} on {self.design}: {error}") from error

        result = getattr(selector, "result_", None)
        if not isinstance(result, Result):
            found = np.flatnonzero(selector.get_support())[:, None].tolist()
            return {"scores": {self.method: _score(found, truth)}}
        return {
            "scores": {self.method + mark: _score(found, truth) for mark, found in _found(result)},
            "backend": result.recorded.backend,
            "covariance": result.recorded.covariance,
            "unscored": int(np.sum(result.evidence.strength[result.units[truth]] == 0)),
            "notes": " ".join(result.notes),
        }


def _found(result: Result) -> Iterator[tuple[str, list[Any]]]:
    """Yield the mark of each threshold, with its discoveries. A group counts as one."""
    if not isinstance(result.evidence, KnockoffDraws):
        yield "", result.discoveries
        return
    for plus in [False, True] if len(result.draws) == 1 else [True]:  # e-values are always "+"
        other = replace(result, evidence=KnockoffDraws(result.draws, plus))
        yield "+" * plus, other.discoveries


def _score(discoveries: list[Any], truth: Array) -> list[Any]:
    count, fdp, power = rates(discoveries, np.flatnonzero(truth).tolist())
    return [count, fdp, power if truth.any() else None]


def seeds(seed: int, design: Simulation, repetition: int) -> tuple[int, int]:
    """Return the seeds of the data and the fit. The selector and the other cells play no part."""
    digest = hashlib.sha256(json.dumps(asdict(design), sort_keys=True).encode()).digest()
    rng = stream(seed, Stream.STUDY, int.from_bytes(digest[:8], "big"), repetition)
    data, fit = rng.integers(2**32, size=2)
    return int(data), int(fit)


def _takes_u(selector: Any) -> bool:
    has_model = isinstance(selector, ModelSelector)
    return has_model and isinstance(resolve_model(selector.model), PartiallyLinear)


def _is_left_out(key: str, value: Any) -> bool:
    return key in _NOT_SETTINGS or (isinstance(value, str) and _UNRECORDED.get(key) == value)


def _described(value: Any) -> Any:
    """Return a setting as plain data that JSON keeps, and that is the same in every process."""
    if value is None or isinstance(value, str | bool):
        return value
    if isinstance(value, np.generic):
        return _described(value.item())
    if isinstance(value, numbers.Real):
        return value if np.isfinite(float(value)) else str(value)
    if isinstance(value, type) or (callable(value) and hasattr(value, "__qualname__")):
        return value.__qualname__
    if hasattr(value, "get_params"):
        settings = value.get_params(deep=False)
        kept = {key: item for key, item in settings.items() if not _is_left_out(key, item)}
        return {"class": type(value).__name__, **_described(kept)}
    if isinstance(value, Mapping):
        return {str(key): _described(item) for key, item in value.items()}
    if isinstance(value, Path):  # a script, whose text is the setting
        return {"sha256": hashlib.sha256(value.expanduser().read_bytes()).hexdigest()}
    if isinstance(value, np.ndarray | pd.DataFrame) and value.ndim == 2:
        rounded = np.asarray(value, dtype=float).round(8) + 0.0  # machines round differently
        return {"sha256": hashlib.sha256(rounded.tobytes()).hexdigest()}
    if pd.api.types.is_list_like(value, allow_sets=False):
        return [_described(item) for item in value]
    raise InputError(
        f"A study cannot record a setting of type {type(value).__name__}. "
        "Use numbers, text, arrays or scikit-learn estimators."
    )
