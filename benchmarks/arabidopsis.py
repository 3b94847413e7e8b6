"""The paper's analysis of the Arabidopsis genes, over many seeds. Prints Markdown tables.

The data come from $RANKR_DATA, or are downloaded; see rankr.datasets.load_arabidopsis.
"""

import argparse
from collections import Counter
from dataclasses import replace
from itertools import chain, combinations

import numpy as np
import pandas as pd

from rankr import RankSelector
from rankr.datasets import load_arabidopsis
from rankr.study import LassoSelector

# The selections in Section 5 of the paper, and the adjusted R² that it gives for them.
RANK_PLUS = [
    "AT4G38970",
    "AT1G57770",
    "AT1G78670",
    "AT2G27820",
    "AT3G01820",
    "AT2G01880",
    "AT5G19220",
]
RANK = [*RANK_PLUS, "AT3G56960", "AT4G13700"]
LASSO = [
    *("AT2G34810", "AT4G38970", "AT3G04790", "AT5G18170", "AT4G27600", "AT2G27820", "AT1G03475"),
    *("AT3G51820", "AT4G18480", "AT5G59440", "AT2G01880", "AT5G19220", "AT2G21590", "AT5G48220"),
    *("AT5G17980", "AT5G47720"),
]
PUBLISHED = {"RANK": (RANK, 0.7523), "RANK+": (RANK_PLUS, 0.7515), "Lasso": (LASSO, 0.7843)}
RECIPES = {"paper's recipe": RankSelector.paper, "defaults": RankSelector}


def adjusted_r2(X: pd.DataFrame, y: pd.Series, genes: list[str]) -> float:
    """Of least squares on the genes, with an intercept."""
    design = np.c_[np.ones(len(y)), X[genes]]
    residual = y - design @ np.linalg.lstsq(design, y, rcond=None)[0]
    return 1 - residual @ residual / (len(y) - design.shape[1]) / y.var()


def single_draws(X: pd.DataFrame, y: pd.Series, seeds: int) -> dict[str, list[list[str]]]:
    """For each method, the genes that each seed selects."""
    chosen: dict[str, list[list[str]]] = {}
    for name, recipe in RECIPES.items():
        results = [recipe(random_state=seed).fit(X, y).result_ for seed in range(seeds)]
        chosen[f"RANK, {name}"] = [replace(each, plus=False).selected for each in results]
        chosen[f"RANK+, {name}"] = [each.selected for each in results]
    chosen["Lasso"] = [
        list(LassoSelector(random_state=seed).fit(X, y).selected_) for seed in range(seeds)
    ]
    return chosen


def variation(X: pd.DataFrame, y: pd.Series, selections: list[list[str]]) -> dict[str, object]:
    found = [genes for genes in selections if genes]
    overlaps = [len({*a} & {*b}) / len({*a, *b}) for a, b in combinations(found, 2)]
    return {
        "Seeds that select anything": f"{len(found)} of {len(selections)}",
        "Genes": spread([len(genes) for genes in found], "g"),
        "Of the paper's 9": spread([len({*genes} & {*RANK}) for genes in found], "g"),
        "Adjusted R²": spread([adjusted_r2(X, y, genes) for genes in found], ".3f"),
        "Overlap of two seeds": spread(overlaps, ".2f"),
    }


def spread(values: list[float], form: str) -> str:
    if not values:
        return ""
    return f"{np.median(values):{form}} ({min(values):{form}} to {max(values):{form}})"


def show(title: str, rows: list[dict[str, object]]) -> None:
    lines = [rows[0], ["---"] * len(rows[0]), *(row.values() for row in rows)]
    table = "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)
    print(f"{title}\n\n{table}\n", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=100, help="how many single draws")
    parser.add_argument("--rankings", type=int, default=5, help="how many rankings by 40 draws")
    args = parser.parse_args()
    X, y = load_arabidopsis()

    show(
        "The paper's own genes, refitted",
        [
            {
                "Method": method,
                "Genes": len(genes),
                "Adjusted R²": f"{adjusted_r2(X, y, genes):.4f}",
                "Paper": published,
            }
            for method, (genes, published) in PUBLISHED.items()
        ],
    )

    chosen = single_draws(X, y, args.seeds)
    show(
        "One draw: the median and the range, over the seeds that select anything",
        [{"Method": method, **variation(X, y, each)} for method, each in chosen.items()],
    )

    rankings, rows = {}, []
    for name, recipe in RECIPES.items():
        fits = [recipe(n_draws=40, random_state=seed).fit(X, y) for seed in range(args.rankings)]
        places = [pd.Series(-fit.statistics_, X.columns).rank(method="max") for fit in fits]
        rankings[name] = places[0].astype(int)
        rows.append(
            {
                "Settings": name,
                "Covariance": fits[0].result_.settings["covariance"],
                "Of the paper's 9 in the top 20": ", ".join(
                    str(sum(place[RANK] <= 20)) for place in places
                ),
                "Selected by e-values": ", ".join(str(len(fit.selected_)) for fit in fits),
            }
        )
    show("Forty draws, for each seed", rows)

    counts = {method: Counter(chain(*each)) for method, each in chosen.items()}
    ranking = rankings["defaults"].sort_values()
    show(
        "Each gene: its place by mean W with seed 0, and how many seeds select it in one draw",
        [
            {
                "Gene": f"**{gene}**" if gene in RANK else gene,
                **{f"Place, {name}": places[gene] for name, places in rankings.items()},
                **{method: count[gene] for method, count in counts.items()},
            }
            for gene, place in ranking.items()
            if place <= 20 or gene in RANK
        ],
    )


if __name__ == "__main__":
    main()
