"""Positions selected for resistance to seven HIV protease inhibitors, against a published list."""

import argparse

import designs
import numpy as np
import pandas as pd

from rankr import RankSelector


def positions(table: pd.DataFrame, drug: str, seed: int, **settings: object) -> set[int]:
    rows = table[table[drug].notna()]
    X = rows.iloc[:, 7:]
    selector = RankSelector(random_state=seed, **settings)
    selector.fit(X.loc[:, X.sum() >= 3], np.log(rows[drug]))
    return {int(name[1:].partition(".")[0]) for name in selector.selected_}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draws", type=int, default=20)
    parser.add_argument("--seeds", type=int, nargs=2, default=[0, 1])
    args = parser.parse_args()
    table, known = designs.table("hiv_PI"), designs.table("hiv_tsm")
    listed = set(known.loc[known["class"] == "PI", "position"])
    rows = {}
    for drug in table.columns[:7]:
        a, b = (positions(table, drug, seed, n_draws=args.draws) for seed in args.seeds)
        rows[drug] = {
            "inside": (len(a & listed) + len(b & listed)) / 2,
            "outside": (len(a - listed) + len(b - listed)) / 2,
            "jaccard": len(a & b) / len(a | b) if a | b else np.nan,
        }
    found = pd.DataFrame(rows).T
    found.loc["mean"] = found.mean()
    print(found.round(2))


if __name__ == "__main__":
    main()
