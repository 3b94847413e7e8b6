"""Several procedures on the same planted signals, to choose one before looking at y."""

import json
import textwrap
from collections.abc import Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from rankr._support.seed import resolve_seed
from rankr._support.wording import counted
from rankr.auditing.audit import Audit, audit
from rankr.errors import InputError
from rankr.report.names import printable
from rankr.selector import ConditionalSelector, RankSelector
from rankr.selector.modelled import ModelSelector


@dataclass(frozen=True, repr=False)
class Comparison:
    """An audit for each selector's name and number of signals.

    Attributes
    ----------
    audits : mapping
        By the selector's name and the number of signals.

    Examples
    --------
    >>> from rankr.auditing import compare
    >>> from rankr.study import Simulation
    >>> data = Simulation(n=200, p=20, signals=6).sample(0)
    >>> found = compare(data.X, n_signals=[3], strengths=[12], n_runs=4, random_state=0)
    >>> sorted(found.audits)
    [('discover', 3), ('select', 3)]
    """

    audits: Mapping[tuple[str, int], Audit]

    def summary(self) -> pd.DataFrame:
        """Return the FDR and the power, by number of signals, strength and method."""
        tables = {key: each.summary() for key, each in self.audits.items()}
        table = pd.concat(tables, names=["method", "signals"])
        return table.reorder_levels(["signals", "strength", "method"]).sort_index()

    @property
    def verdict(self) -> str:
        """Return the worst of the audits' verdicts."""
        verdicts = {each.verdict for each in self.audits.values()}
        return next(each for each in ("fails", "unclear", "holds") if each in verdicts)

    @property
    def notes(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(note for each in self.audits.values() for note in each.notes))

    def to_json(self) -> str:
        """Return the audits as a list in JSON."""
        audits = [json.loads(each.to_json()) for each in self.audits.values()]
        return json.dumps(audits, indent=1) + "\n"

    def __repr__(self) -> str:
        table = self.summary()
        cells = table["fdr"].map("{:.2f}".format) + " / " + table["power"].map("{:.2f}".format)
        first = next(iter(self.audits.values()))
        lines = [
            *(self._advice(count) for count in table.index.unique("signals")),
            "Choose now, by how many signals you expect. Trying procedures on the real response "
            "until one selects voids the guarantee.",
        ]
        heading = (
            f"FDR / power at level {first.fdr:g}, from {table['runs'].min():,} runs each; "
            f"seed {first.recorded.audit_seed}:"
        )
        words = "\n".join(textwrap.fill(printable(line), 100) for line in lines)
        return "\n\n".join([words, heading, cells.unstack("method").to_string()])

    def _advice(self, count: int) -> str:
        audits = {name: each for (name, k), each in self.audits.items() if k == count}
        failed = [name for name, each in audits.items() if each.verdict == "fails"]
        by_run = {name: each.runs.groupby("run")["power"].mean() for name, each in audits.items()}
        power = pd.DataFrame(by_run).drop(columns=failed)
        words = [f"the FDR of {name} does NOT hold" for name in failed]
        if len(means := power.mean().sort_values(ascending=False)) > 1:
            gain = power[means.index[0]] - power[means.index[1]]
            lead = f"{means.index[0]} finds more" if gain.mean() > 2 * gain.sem() else "it is a tie"
            words.append(f"{lead} (power {means.iloc[0]:.2f} against {means.iloc[1]:.2f})")
        return f"With {counted(count, 'signal')}, {' and '.join(words) or 'the FDR holds'}."


def compare(
    X: ArrayLike,
    selectors: Mapping[str, ModelSelector] | None = None,
    *,
    n_signals: Sequence[int] | None = None,
    random_state: Any = None,
    **settings: Any,
) -> Comparison:
    """Audit several selectors on the same responses.

    Parameters
    ----------
    X : array or data frame of shape (n, p)
    selectors : mapping or None
        From a name to a selector. All must have one level. By default "select" and "discover":
        the knockoff filter and the conditional tests, at 0.2.
    n_signals : sequence of int or None
        By default 3 and 15, or fewer in a narrow table.
    random_state, **settings
        As for ``rankr.audit``.

    Returns
    -------
    Comparison

    Examples
    --------
    >>> from rankr.auditing import compare
    >>> from rankr.study import Simulation
    >>> data = Simulation(n=200, p=20, signals=6).sample(0)
    >>> found = compare(data.X, n_signals=[3], strengths=[12], n_runs=4, random_state=0)
    >>> float(found.summary().loc[(3, 12, "discover"), "power"])
    1.0
    """
    selectors = selectors or {"select": RankSelector(), "discover": ConditionalSelector(fdr=0.2)}
    if not isinstance(selectors, Mapping):
        raise InputError("selectors must map names to selectors. An audit needs no response.")
    if len({getattr(each, "fdr", None) for each in selectors.values()}) > 1:
        raise InputError("The selectors must have one level, or their power cannot be compared.")
    if n_signals is None:
        n_signals = np.unique(np.minimum([3, 15], max(np.shape(X)[-1] // 3, 1))).tolist()
    seed = resolve_seed(deepcopy(random_state))
    audits = {
        (name, count): audit(X, selector, n_signals=count, random_state=seed, **settings)
        for count in n_signals
        for name, selector in selectors.items()
    }
    return Comparison(audits)
