"""What an audit found, as plain data."""

import json
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any, Literal

import pandas as pd
from scipy import stats

from rankr.settings import Settings

TOO_CLOSE = 0.9  # such a feature needs about three times the effect of an uncorrelated one


@dataclass(frozen=True, eq=False, repr=False)
class Rates:
    """The fields are described in ``Audit``."""

    fdr: float
    runs: pd.DataFrame
    knockoffs: pd.DataFrame
    notes: tuple[str, ...]
    settings: Mapping[str, Any]

    @property
    def recorded(self) -> Settings:
        return Settings(**self.settings)

    def summary(self) -> pd.DataFrame:
        """Return for each strength the FDR and power with their errors, and the mean selected."""
        return self.runs.groupby("strength").agg(
            fdr=("fdp", "mean"),
            fdr_se=("fdp", "sem"),
            power=("power", "mean"),
            power_se=("power", "sem"),
            selected=("selected", "mean"),
            runs=("run", "size"),
        )

    @property
    def verdict(self) -> Literal["holds", "fails", "unclear"]:
        """Return "fails" if the FDR exceeds the level at any strength, by a test at 1% overall.

        Return "holds" if every FDR is within two standard errors of the level or below it, from
        enough runs to rule out one and a half times the level. Otherwise more runs are needed.
        """
        table = self.summary()
        excess, error = table["fdr"] - self.fdr, table["fdr_se"]
        if (excess > stats.t.isf(0.01 / len(table), table["runs"] - 1) * error).any():
            return "fails"
        settled = (excess <= 2 * error) & (excess + 2 * error < self.fdr / 2)
        return "holds" if settled.all() and table["runs"].min() >= 20 else "unclear"

    @property
    def too_close(self) -> list[Hashable]:
        """Return the features whose knockoffs are so like them that only a strong effect shows."""
        correlation = self.knockoffs["correlation"]
        if "group" in self.knockoffs:  # one distinct member is enough to find a group
            correlation = correlation.groupby(self.knockoffs["group"], sort=False).transform("min")
        return self.knockoffs.index[correlation > TOO_CLOSE].tolist()

    def to_json(self) -> str:
        content = {
            "format": "rankr.audit",
            "version": 1,
            "fdr": self.fdr,
            "verdict": self.verdict,
            "summary": self.summary().reset_index().to_dict("records"),
            "too_close": self.too_close,
            "notes": self.notes,
            "settings": dict(self.settings),
        }
        return json.dumps(content, indent=1, allow_nan=False) + "\n"
