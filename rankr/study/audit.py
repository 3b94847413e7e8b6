"""The audit: would a selection hold its FDR on these covariates, and with what power?"""

import numbers
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import stats
from sklearn.base import clone

from rankr._linalg import standardised
from rankr._parallel import run_tasks
from rankr._seed import resolve_seed, stream
from rankr._settings import check_count, check_flag
from rankr._types import Array
from rankr.base import too_few
from rankr.errors import InputError
from rankr.inputs.checks import Response
from rankr.models import Additive
from rankr.pipeline import Pipeline
from rankr.result import Result
from rankr.selector import RankSelector
from rankr.study.simulation import score
from rankr.study.verdict import Audit


def audit(
    X: ArrayLike,
    selector: RankSelector | None = None,
    *,
    u: Any = None,
    adjust: Any = None,
    binary: bool = False,
    n_signals: int | None = None,
    strengths: Sequence[float] = (3, 6, 12),
    n_runs: int = 100,
    n_jobs: int | None = None,
    random_state: Any = None,
    verbose: bool = True,
) -> Audit:
    """Plant signals in X many times, and measure the FDR and power of a selector.

    Parameters
    ----------
    X, u, adjust
        As for :meth:`RankSelector.fit`. The real response is not needed.
    selector : RankSelector or None
        The settings to check. If it has a seed, the audit uses the very Ω and s that it would.
    binary : bool
        Plant two-valued responses.
    n_signals : int or None
        How many features matter in each run. By default 20, or fewer in a small table, but
        enough for knockoff+ to select some.
    strengths : sequence of float
        Each is the z-score that a signal would have if the columns were uncorrelated: its
        coefficient is ±strength/√n, for a standardised column and noise of variance 1.
    n_runs : int
        Runs at each strength.
    n_jobs : int or None
        Workers, as in joblib. The result does not depend on it.
    random_state : int or None
        By default the selector's seed, or else a new one, which is recorded.
    verbose : bool
        Show progress, on a terminal.
    """
    if not isinstance(selector, RankSelector | None):
        raise InputError("The second argument must be a RankSelector. An audit needs no response.")
    selector = RankSelector() if selector is None else clone(selector)
    selector.set_params(n_jobs=1, verbose=False)
    check_flag("binary", binary)
    strengths = _checked_strengths(strengths)
    check_count("n_runs", n_runs, 2)
    design, model = selector._checked(X, u, adjust)
    n_signals = _signal_count(n_signals, len(design.X), design.unit.max() + 1, selector.fdr)
    notes = [*design.notes, *too_few(design, selector.fdr, selector.plus)]

    own_seed = selector.random_state
    seed = resolve_seed(own_seed if random_state is None else random_state)
    fit_seed = seed if own_seed is None else resolve_seed(own_seed)
    pipeline = selector._pipeline(design, model, fit_seed)

    tasks = [(strength, run) for strength in strengths for run in range(n_runs)]
    trial = _Trial(selector, pipeline, n_signals, binary, seed)
    outcomes = run_tasks(trial, tasks, n_jobs, "Audit", verbose)
    runs = pd.DataFrame(
        [(*task, *outcome) for task, outcome in zip(tasks, list(outcomes), strict=True)],
        columns=["strength", "run", "selected", "fdp", "power"],
    )
    settings = selector._record(pipeline, fit_seed) | {
        "plus": bool(selector.plus),
        "audit_seed": seed,
        "n_signals": n_signals,
        "binary": bool(binary),
    }
    return Audit(float(selector.fdr), runs, _resemblance(pipeline), tuple(notes), settings)


@dataclass(frozen=True)
class _Trial:
    selector: RankSelector
    pipeline: Pipeline
    n_signals: int
    binary: bool
    seed: int

    def __call__(self, task: tuple[float, int]) -> tuple[int, float, float]:
        """One run's number selected, false share and power, all counted in tested units."""
        strength, run = task
        rng, design = stream(self.seed, 4, run), self.pipeline.design
        order = rng.permutation(len(design.feature))
        one_each = order[np.unique(design.feature[order], return_index=True)[1]]
        columns = rng.choice(one_each, self.n_signals, replace=False)
        response = self._response(columns, strength, rng)

        draws, _ = self.selector._draws(self.pipeline, response, int(rng.integers(2**31)))
        W, units = np.array([draw.W for draw in draws]), np.arange(design.unit.max() + 1)
        chosen = Result(tuple(units.tolist()), units, W, self.selector.fdr, self.selector.plus)
        selected = chosen.support
        return int(selected.sum()), *score(selected, np.isin(units, design.unit[columns]))

    def _response(self, columns: Array, strength: float, rng: np.random.Generator) -> Response:
        design = self.pipeline.design
        terms, n = design.X[:, columns], len(design.X)
        if isinstance(self.pipeline.model, Additive):  # curves show faults that lines do not
            terms[:, ::2] = standardised(terms[:, ::2] + terms[:, ::2] ** 2)
        signs = rng.choice([-1, 1], len(columns))
        y = terms @ signs * strength / np.sqrt(n) + rng.standard_normal(n)
        if (covariates := design.covariates) is not None:
            linear = standardised(covariates.linear)
            y += linear @ rng.standard_normal(linear.shape[1]) / np.sqrt(linear.shape[1])
            if covariates.u is not None:
                y += np.sin(2 * np.pi * stats.rankdata(covariates.u) / n)
        if self.binary:
            return Response((y > np.median(y)).astype(float), "binary")
        return Response(y, "continuous")


def _checked_strengths(strengths: Any) -> list[float]:
    try:
        values = np.unique(np.asarray(strengths, dtype=float))
    except (TypeError, ValueError):
        values = np.empty(0)
    if not len(values) or not np.isfinite(values).all() or values[0] <= 0:
        raise InputError(f"strengths must be numbers above 0; got {strengths!r}.")
    return values.tolist()


def _signal_count(asked: int | None, n: int, units: int, fdr: float) -> int:
    if units < 2:
        raise InputError("An audit needs at least two features or groups: one must not matter.")
    if asked is None:
        return int(min(max(min(20, n // 10, units // 4), np.ceil(2 / fdr)), units // 2))
    if not isinstance(asked, numbers.Integral) or not 0 < asked < units:
        raise InputError(f"n_signals must be from 1 to {units - 1:,} here; got {asked!r}.")
    return int(asked)


def _resemblance(pipeline: Pipeline) -> pd.DataFrame:
    """Each tested feature's correlation with its knockoff, and the size of its group."""
    design, sampler = pipeline.design, pipeline.sampler
    correlation = pd.Series(1 - sampler.s_ / sampler.estimator_.scale_**2).clip(-1, 1)
    least = correlation.groupby(design.feature).min()
    table = pd.DataFrame({"correlation": least.to_numpy()})
    if design.labels is not None:
        units = design.units[least.index]
        table["group"] = [design.labels[unit] for unit in units]
        table["group_size"] = np.bincount(design.units[design.units >= 0])[units]
    table.index = pd.Index([design.names[j] for j in least.index], name="feature")
    return table.sort_values("correlation", ascending=False, kind="stable")
