"""What a study measured."""

import os
from typing import TYPE_CHECKING, Any

import pandas as pd

from rankr.study.journal import Journal, Runs
from rankr.study.paper import published, reading

if TYPE_CHECKING:
    from matplotlib.figure import Figure

DESIGN = ["model", "n", "p", "rho", "signals", "amplitude", "noise"]
_SCORES = ["selected", "fdp", "power"]
_DETAILS = ["unscored", "backend", "covariance", "notes"]


class Study:
    """The runs of a study. ``run_study``, ``paper_study`` and ``load`` make one.

    Parameters
    ----------
    header, runs
        As the study's file holds them.

    Attributes
    ----------
    seed : int
        Repeats the study.

    Examples
    --------
    >>> from rankr import RankSelector
    >>> from rankr.study import Simulation, Study, run_study
    >>> design, selectors = Simulation(n=200, p=20, signals=6), {"RANK": RankSelector()}
    >>> _ = run_study(design, selectors, repetitions=2, path="study.jsonl", random_state=7)
    >>> Study.load("study.jsonl").seed
    7
    """

    def __init__(self, header: dict[str, Any], runs: Runs) -> None:
        self.seed: int = header["seed"]
        self._cells, self._runs = header["cells"], runs

    @staticmethod
    def load(path: str | os.PathLike[str]) -> "Study":
        """Read the runs that are saved so far, even while the study goes on."""
        return Study(*Journal(path).read())

    def runs(self) -> pd.DataFrame:
        """Return a row for each design, method and repetition."""
        rows = []
        for repetition, index in sorted(self._runs, key=lambda key: key[::-1]):
            cell, run = self._cells[index], self._runs[repetition, index]
            shared = {**run, **cell["design"], "table": cell["table"], "repetition": repetition}
            shared |= {"level": cell["selector"].get("fdr"), "reading": reading(cell)}
            for method, scores in run["scores"].items():
                rows.append({**shared, "method": method, **dict(zip(_SCORES, scores, strict=True))})
        columns = [*self._keys(), "repetition", *_SCORES, *_DETAILS]
        numbers = dict.fromkeys(["level", "fdp", "power", "unscored"], float)
        return pd.DataFrame(rows, columns=columns).astype(numbers)

    def table(self) -> pd.DataFrame:
        """Return a row for each design and method, with the runs' means and standard errors."""
        groups = self.runs().groupby(self._keys(), sort=False, dropna=False)
        table = groups.agg(
            repetitions=("fdp", "size"),
            selected=("selected", "mean"),
            fdr=("fdp", "mean"),
            fdr_se=("fdp", "sem"),
            power=("power", "mean"),
            power_se=("power", "sem"),
        ).reset_index()
        if "table" not in table or table.empty:
            return table
        keys = ["table", "rho", "p", "method"]
        paper = published().set_index(keys)[["fdr", "power"]].add_prefix("paper_")
        return table.join(paper, on=keys)

    def plot(self) -> "Figure":
        """Plot the FDR and the power of each method, with the paper's figures if there are any."""
        from rankr.study.plot import plot

        return plot(self.table())

    def __repr__(self) -> str:
        return f"<Study: {len(self._runs):,} runs with seed {self.seed}>"

    def _keys(self) -> list[str]:
        is_paper = any(cell["table"] for cell in self._cells)
        is_reread = is_paper and any(reading(cell) != "default" for cell in self._cells)
        return [*["table"] * is_paper, *DESIGN, *["reading"] * is_reread, "method", "level"]
