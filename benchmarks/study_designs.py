"""FDR, power and doubts of the commands on paired, matched, batched and follow-up studies.

Each table has 40 columns, of which five matter, and comes in its natural order of rows.
"""

import argparse
import contextlib
import io
import json
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import designs
import numpy as np
import pandas as pd

from rankr import cli
from rankr.auditing.trial import rates

Random = np.random.Generator
N = 300
TRUE = [f"x{j}" for j in range(0, 25, 5)]
BYSTANDERS = [f"x{j}" for j in range(30, 35)]  # which follow the design, and do not matter


def columns(rng: Random, n: int = N, correlation: float = 0.3) -> pd.DataFrame:
    return pd.DataFrame(designs.chain(n, 40, correlation, rng)).add_prefix("x")


def total(table: pd.DataFrame) -> pd.Series:
    return table[TRUE].sum(axis=1)


def paired(rng: Random) -> pd.DataFrame:
    subject, is_after = np.divmod(np.arange(N), 2)
    table = columns(rng) + rng.standard_normal((N, 40))[subject]
    table[TRUE] += is_after[:, None] / 2
    return table.assign(subject=subject, y=np.array(["before", "after"])[is_after])


def matched(rng: Random) -> pd.DataFrame:
    """The case comes first in each pair, and every true odds ratio is exp(0.6)."""
    pair, table = np.arange(N) // 2, columns(rng)
    risk = 0.6 * total(table) + rng.gumbel(size=N)
    is_case = risk == risk.groupby(pair).transform("max")
    table = table.add(rng.normal(0, 1.5, N)[pair], axis=0).assign(y=1 * is_case, pair=pair)
    return table.sort_values(["pair", "y"], ascending=[True, False])


def visits(rng: Random) -> pd.DataFrame:
    """A strong effect of the subject, who has 1 to 11 rows. The visit is a feature."""
    subject = np.repeat(np.arange(N), rng.integers(1, 12, N))[:N]
    table = columns(rng) + rng.standard_normal((N, 40))[subject]
    y = 0.25 * total(table) + rng.normal(0, 3, N)[subject] + rng.standard_normal(N)
    return table.assign(
        visit=np.arange(N) - np.searchsorted(subject, subject), subject=subject, y=y
    )


def batches(rng: Random) -> pd.DataFrame:
    batch, table = rng.integers(8, size=N), columns(rng)
    y = 0.4 * total(table) + rng.normal(0, 1.5, 8)[batch] + rng.standard_normal(N)
    return (table + rng.normal(0, 0.7, (8, 40))[batch]).assign(batch=batch + 1, y=y)


def rates_of_events(rng: Random) -> pd.DataFrame:
    log_years, table = rng.normal(0, 1.2, N), columns(rng)
    table[BYSTANDERS] += log_years[:, None]
    y = rng.poisson(2 * np.exp(log_years + 0.2 * total(table)))
    return table.assign(years=np.exp(log_years), y=y)


def late_entry(rng: Random) -> pd.DataFrame:
    """Gompertz's hazard, with age as the time scale."""
    start, table = rng.uniform(40, 75, N), columns(rng)
    table[BYSTANDERS] += (start[:, None] - start.mean()) / 10
    hazard_at_entry = 6e-4 * np.exp(0.08 * start + 0.4 * total(table))
    wait = np.log1p(0.08 * rng.exponential(size=N) / hazard_at_entry) / 0.08
    followed = rng.uniform(5, 15, N)
    return table.assign(
        start=start, y=start + np.minimum(wait, followed), event=1 * (wait < followed)
    )


def yearly_rows(rng: Random) -> pd.DataFrame:
    subject, start = np.divmod(np.arange(3 * N), 6)
    table = columns(rng, 3 * N)
    table[BYSTANDERS] += start[:, None] / 2
    wait = rng.exponential(5 * np.exp(-0.4 * total(table)))
    table = table.assign(
        subject=subject, start=start, y=start + wait.clip(max=1), event=1 * (wait < 1)
    )
    earlier_events = table.groupby("subject")["event"].cumsum() - table["event"]
    return table[earlier_events == 0]


def concentrations(rng: Random) -> pd.DataFrame:
    """y is linear in their logs, and the lowest 30% of each are under its limit."""
    logs = columns(rng, correlation=0.7)
    table = np.exp(logs).round(3)
    limits = table.quantile(0.3).round(2)
    table = table.astype(object).mask(table < limits, "<" + limits.astype(str), axis=1)
    return table.assign(y=total(logs) / 2 + rng.standard_normal(N))


class Case(NamedTuple):
    table: Callable[[Random], pd.DataFrame]
    flags: str


CASES = {
    "paired": Case(paired, "--cluster subject"),
    "matched": Case(matched, "--strata pair"),
    "matched_adjusted": Case(matched, "--adjust pair"),
    "visits": Case(visits, "--cluster subject"),
    "batches": Case(batches, "--adjust batch"),
    "rates": Case(rates_of_events, "--family poisson --exposure years"),
    "rates_adjusted": Case(rates_of_events, "--family poisson --adjust years"),
    "late_entry": Case(late_entry, "--event event --entry start"),
    "yearly_rows": Case(yearly_rows, "--event event --entry start --cluster subject"),
    "concentrations": Case(concentrations, "--non-detects half"),
    "matched_undeclared": Case(matched, "--exclude pair"),
    "rates_undeclared": Case(rates_of_events, "--family poisson --exclude years"),
    "late_entry_undeclared": Case(late_entry, "--event event --exclude start"),
}


def result(command: str, table: pd.DataFrame, flags: str, seed: int) -> dict:
    printed = io.StringIO()
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "study.csv")
        table.to_csv(path, index=False)
        words = [command, str(path), "--response", "y", *flags.split(), f"--seed={seed}"]
        with contextlib.redirect_stdout(printed), contextlib.redirect_stderr(io.StringIO()):
            cli.main([*words, "--format", "json"])
    return json.loads(printed.getvalue())


def measure(name: str, command: str, runs: int, seed: int = 0) -> pd.DataFrame:
    case, rows = CASES[name], []
    for run in range(runs):
        found = result(command, case.table(np.random.default_rng([seed, run])), case.flags, run)
        _, fdp, power = rates(found["discoveries"], TRUE)
        rows.append({"fdr": fdp, "power": power, "doubted": bool(found["doubts"])})
    return pd.DataFrame(rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", nargs="+", choices=CASES, default=list(CASES))
    parser.add_argument("--commands", nargs="+", default=["discover", "select"])
    parser.add_argument("--runs", type=int, default=50)
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    for name in args.cases:
        for command in args.commands:
            runs = measure(name, command, args.runs, args.seed)
            means = (f"{key} {value:.2f}" for key, value in runs.mean().items())
            print(f"{name:22}{command:9}", *means, f"(s.e. {runs['fdr'].sem():.3f})", flush=True)


if __name__ == "__main__":
    main()
