"""FDR, power and doubts of the commands on everyday studies whose effects are far from linear.

In most of them, columns that do not matter follow the same curve as the response.
"""

import argparse
from collections.abc import Callable
from itertools import product
from typing import NamedTuple

import designs
import numpy as np
import pandas as pd
import shapes
from scipy.special import ndtr
from study_designs import result

from rankr.auditing.trial import rates

Random = np.random.Generator
Study = tuple[pd.DataFrame, np.ndarray]  # the table, and the mean of its response
TEN = [f"x{j}" for j in range(0, 20, 2)]
FAMILIES = {"gaussian": "", "binomial": "", "poisson": "--family poisson", "cox": "--event event"}


def columns(rng: Random, n: int, p: int) -> pd.DataFrame:
    return pd.DataFrame(designs.chain(n, p, 0.3, rng)).add_prefix("x")


def seasons(rng: Random, n: int) -> Study:
    """The response and three measures of the weather have a season, over four years."""
    table = columns(rng, n, 8).assign(day=rng.integers(4 * 365, size=n))
    angle = 2 * np.pi * table["day"] / 365
    for lag in range(3):
        table[f"weather{lag}"] = np.cos(angle + 0.4 * lag) + rng.normal(0, 0.6, n)
    return table, np.cos(angle) + 0.3 * (table["x0"] + table["x4"])


def places(rng: Random, n: int) -> Study:
    """The response has a map under it, and each of six columns has another."""
    table, place = columns(rng, n, 12), rng.random((n, 2))
    maps = [shapes.gaussian_process(place, rng, length_scale=0.25) / np.sqrt(50) for _ in range(7)]
    table.iloc[:, 6:] = 0.4 * table.iloc[:, 6:] + np.transpose(maps[1:])
    table[["lon", "lat"]] = place
    return table, 1.5 * maps[0] + 0.3 * (table["x0"] + table["x3"])


def rush_hours(rng: Random, n: int) -> Study:
    """Traffic shares the response's two daily peaks, and warmth shares its season."""
    hour, day = rng.integers(24, size=n), rng.integers(365, size=n)
    peaks = 3 * (np.exp(-((hour - 8) ** 2) / 2) + np.exp(-(((hour - 17.5) / 1.3) ** 2) / 2))
    season = -np.cos(2 * np.pi * day / 365)
    table = columns(rng, n, 8).assign(hour=hour, day=day, traffic=rng.normal(peaks))
    return table.assign(warmth=rng.normal(8 * season, 3)), peaks + season + 0.3 * table["x0"]


def log_twin(rng: Random, n: int, interaction: float = 0) -> Study:
    """A concentration acts through its log, of which another column is a noisy copy."""
    table = columns(rng, n, 8)
    log, other = table["x0"], table["x4"]
    table = table.assign(x0=np.exp(1.2 * log), twin=rng.normal(log, 0.15))
    return table, 2 * log + other + interaction * log * other


def log_twin_product(rng: Random, n: int) -> Study:
    return log_twin(rng, n, interaction=0.7)


def wild_cells(rng: Random, n: int) -> Study:
    """Ten effects are waves, and each column has one cell that is thousands of times too large."""
    table = ndtr(columns(rng, n, 20))
    mean = 0.6 * np.sin(6 * table[TEN] + np.arange(10)).sum(axis=1)
    for j, row in enumerate(rng.integers(n, size=20)):
        table.iloc[row, j] = rng.uniform(2e3, 2e4)
    return table, mean


def even_link(rng: Random, n: int) -> Study:
    table = columns(rng, n, 12)
    return table, (table[["x0", "x3", "x6", "x9"]] @ [1, 1, -1, 1]) ** 2 / 2


def wide_even_link(rng: Random, n: int) -> Study:
    table = columns(rng, n, 50)
    return table, table[TEN].sum(axis=1) ** 2 / 5


class Case(NamedTuple):
    study: Callable[[Random, int], Study]
    command: str
    flags: str
    true: list[str]


CASES = {
    "seasons": Case(seasons, "discover", "--adjust day", ["x0", "x4"]),
    "seasons_locate": Case(seasons, "locate", "--adjust day", ["x0", "x4"]),
    "seasons_as_u": Case(seasons, "discover", "--model partially_linear --u day", ["x0", "x4"]),
    "places": Case(places, "discover", "--adjust lon lat", ["x0", "x3"]),
    "places_locate": Case(places, "locate", "--adjust lon lat", ["x0", "x3"]),
    "rush_hours": Case(rush_hours, "discover", "--model additive", ["hour", "day", "x0"]),
    "log_twin": Case(log_twin, "discover", "--model additive --groups none", ["x0", "x4"]),
    "log_twin_product": Case(
        log_twin_product, "discover", "--model auto --groups none", ["x0", "x4"]
    ),
    "wild_cells": Case(wild_cells, "select", "--model additive --backend python", TEN),
    "wild_cells_in_r": Case(wild_cells, "select", "--model additive --backend r", TEN),
    "even_link": Case(even_link, "discover", "--model single_index", ["x0", "x3", "x6", "x9"]),
    "even_link_select": Case(wide_even_link, "select", "--model single_index", TEN),
}


def with_response(table: pd.DataFrame, mean: np.ndarray, family: str, rng: Random) -> pd.DataFrame:
    n, eta = len(table), np.asarray(mean - np.median(mean))
    if family == "binomial":
        return table.assign(y=1 * (1.6 * eta > rng.logistic(size=n)))
    if family == "poisson":
        return table.assign(y=rng.poisson(np.exp(1 + eta.clip(max=10) / 2)))
    if family == "cox":
        time, end = rng.exponential(np.exp(-eta)), rng.exponential(3, n)
        return table.assign(y=np.minimum(time, end), event=1 * (time < end))
    return table.assign(y=rng.normal(eta))


def measure(
    name: str, runs: int, rows: int = 400, family: str = "gaussian", seed: int = 0
) -> pd.DataFrame:
    case, outcomes = CASES[name], []
    for run in range(runs):
        rng = np.random.default_rng([seed, run])
        table = with_response(*case.study(rng, rows), family, rng)
        found = result(case.command, table, f"{case.flags} {FAMILIES[family]}", run)
        _, fdp, power = rates(found["discoveries"], case.true)
        doubted = bool(found["doubts"])
        outcomes.append({"fdr": fdp, "power": power, "doubted": doubted, "level": found["fdr"]})
    return pd.DataFrame(outcomes)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", nargs="+", choices=CASES, default=list(CASES))
    parser.add_argument("--families", nargs="+", choices=FAMILIES, default=["gaussian"])
    parser.add_argument("--rows", nargs="+", type=int, default=[400])
    parser.add_argument("--runs", type=int, default=50)
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    for name, rows, family in product(args.cases, args.rows, args.families):
        runs = measure(name, args.runs, rows, family, args.seed)
        means = (f"{key} {value:.2f}" for key, value in runs.mean().items())
        print(
            f"{name:18}{rows:6} {family:9}", *means, f"(s.e. {runs['fdr'].sem():.3f})", flush=True
        )


if __name__ == "__main__":
    main()
