"""The audit: would a selection hold its FDR on these columns, and with what power?"""

from collections.abc import Sequence
from copy import deepcopy
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from rankr._support.arguments import check_count, check_flag, is_whole
from rankr._support.notices import with_notes
from rankr._support.parallel import Workers, run_tasks
from rankr._support.progress import phase
from rankr._support.seed import resolve_seed
from rankr.auditing import report
from rankr.auditing.trial import Trial, with_new_gaps
from rankr.auditing.verdict import Rates
from rankr.design.design import Design
from rankr.design.families import BINOMIAL, COX, FAMILIES, GAUSSIAN
from rankr.errors import InputError
from rankr.files.dataset import Dataset
from rankr.files.genetics.genotypes import Genotypes
from rankr.procedure import Procedure
from rankr.selector import RankSelector
from rankr.selector.modelled import ModelSelector
from rankr.settings import Settings

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_AS_A_TABLE = "The genotypes are audited as a table: no polygenic background is planted or fitted."


class Audit(Rates):
    """The realised FDR and power of a selector, on signals planted in real columns.

    Attributes
    ----------
    fdr : float
        The level that the selector aims at.
    runs : DataFrame
        For each strength and run: the number selected, their false share, and the power.
    knockoffs : DataFrame
        Each tested feature's correlation with its knockoff, the closest first. For conditional
        tests that is the share of its variance that the other features explain, and for the
        posterior its largest correlation with another.
    """

    def plot(self) -> "Figure":
        """Draw the FDR and the power against the strength, with two standard errors."""
        from rankr.auditing.plot import plot  # late, as matplotlib is slow to load

        return plot(self)

    def __repr__(self) -> str:
        return report.text(self)

    def _repr_html_(self) -> str:
        return report.html(self)


def audit(
    X: ArrayLike,
    selector: ModelSelector | None = None,
    *,
    u: Any = None,
    adjust: Any = None,
    cluster: Any = None,
    sample_weight: Any = None,
    strata: Any = None,
    offset: Any = None,
    entry: Any = None,
    binary: bool = False,
    curved: bool = False,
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
    X, u, adjust, cluster, sample_weight, strata, offset
        As for ``RankSelector.fit``. The real response is not needed.
    entry : array of shape (n,), or the name of a column of X
        The entry times of a survival response.
    selector : RankSelector, ConditionalSelector, PosteriorSelector or None
        The settings to check. If it has a seed, the audit uses the very model of X that it would.
    binary : bool
        Plant two-valued responses. Any other family is taken from the selector.
    curved : bool
        Plant curved effects in place of linear ones.
    n_signals : int or None
        How many features matter in each run. By default 20 for knockoffs and 5 for the other
        procedures; fewer in a small table, but enough for knockoff+ to select some.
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
        Show progress on standard error.

    Returns
    -------
    Audit
        It prints its verdict, and has ``summary()`` and ``plot()``.

    Examples
    --------
    >>> from rankr import ConditionalSelector, audit
    >>> from rankr.study import Simulation
    >>> data = Simulation(n=200, p=20, signals=6).sample(0)
    >>> found = audit(data.X, ConditionalSelector(), strengths=[12], n_runs=5, random_state=0)
    >>> float(found.summary().loc[12, "power"])
    1.0
    """
    if not isinstance(selector, ModelSelector | None):
        raise InputError(
            "The second argument must be a RankSelector or a ConditionalSelector, or a "
            "PosteriorSelector. An audit needs no response."
        )
    selector = RankSelector() if selector is None else selector
    check_flag("binary", binary)
    check_flag("curved", curved)
    strengths = _checked_strengths(strengths)
    n_runs = check_count("n_runs", n_runs, 2)
    own_seed = deepcopy(selector.random_state)  # a generator must be left as it was
    seed = resolve_seed(own_seed if random_state is None else random_state)
    fit_seed = seed if own_seed is None else resolve_seed(own_seed)
    family = BINOMIAL if binary else FAMILIES.get(selector.family, GAUSSIAN)
    if entry is not None and selector.family == "auto":
        family = COX
    if entry is not None and not family.is_survival:
        raise InputError('Entry times belong to a survival response. Set family="cox".')
    notes = [_AS_A_TABLE] if isinstance(X, Genotypes) else []
    table = X.to_frame() if isinstance(X, Genotypes) else X
    data = Dataset.of(table, u=u, adjust=adjust, cluster=cluster, sample_weight=sample_weight)
    data = replace(data, strata=strata, offset=offset, entry=entry)
    with phase("Checking the data", verbose):
        design = selector.check_design(data, fit_seed).refined_for(None)
    assert isinstance(design, Design)
    n_signals = _signal_count(n_signals, len(design.X), design.n_units, selector)
    notes += [*design.notes, *with_notes(partial(selector.caution, design))[1]]

    with phase("Modelling the features", verbose):
        design, complete = with_new_gaps(design, selector.groups, seed)
        procedure = selector.prepare(design, fit_seed)
    trial = Trial(procedure, design, complete, selector.fdr, n_signals, family, curved, seed)
    notes += selector.check_response(trial.planted(strengths[0], 0)[0], design)

    tasks = [(strength, run) for strength in strengths for run in range(n_runs)]
    outcomes = run_tasks(trial, tasks, Workers(n_jobs, verbose), "Audit")
    rows = [(*task, *outcome) for task, outcome in zip(tasks, outcomes, strict=True)]
    runs = pd.DataFrame(rows, columns=["strength", "run", "selected", "fdp", "power"])
    planted = Settings(
        seed=fit_seed,
        audit_seed=seed,
        n_signals=n_signals,
        binary=family.is_binary,
        response_kind=family.kind,
        curved=bool(curved),
    )
    if isinstance(selector, RankSelector):
        planted |= Settings(plus=bool(selector.plus))
    settings = dict(procedure.settings | design.settings | planted)
    return Audit(float(selector.fdr), runs, _resemblance(procedure, design), tuple(notes), settings)


def _checked_strengths(strengths: Any) -> list[float]:
    try:
        values = np.unique(np.asarray(strengths, dtype=float))
    except (TypeError, ValueError):
        values = np.empty(0)
    if not len(values) or not np.isfinite(values).all() or values[0] <= 0:
        raise InputError(f"strengths must be numbers above 0; got {strengths!r}.")
    return values.tolist()


def _signal_count(asked: int | None, n: int, units: int, selector: ModelSelector) -> int:
    if units < 2:
        raise InputError("An audit needs at least two features or groups: one must not matter.")
    if asked is None:
        most, least = (20, 2 / selector.fdr) if isinstance(selector, RankSelector) else (5, 1)
        return int(min(max(min(most, n // 10, units // 4), np.ceil(least)), units // 2))
    if not is_whole(asked) or not 0 < int(asked) < units:
        raise InputError(f"n_signals must be from 1 to {units - 1:,} here; got {asked!r}.")
    return int(asked)


def _resemblance(procedure: Procedure, design: Design) -> pd.DataFrame:
    """Return each tested feature's correlation with its knockoff, and the size of its group."""
    correlation = pd.Series(procedure.resemblance).clip(-1, 1)
    least = correlation.groupby(design.feature).min()
    table = pd.DataFrame({"correlation": least.to_numpy()})
    if design.labels is not None:
        units = design.units[least.index]
        table["group"] = [design.labels[unit] for unit in units]
        table["group_size"] = np.bincount(design.units[design.units >= 0])[units]
    table.index = pd.Index([design.names[j] for j in least.index], name="feature")
    return table.sort_values("correlation", ascending=False, kind="stable")
