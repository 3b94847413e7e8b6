"""The fitted model: its held-out scores on real data, and its bands, verdicts and pairs."""

import argparse
import warnings

import designs
import numpy as np
import pandas as pd
from scipy import stats

from rankr import ConditionalSelector, PosteriorSelector, RankSelector
from rankr.datasets import load_diabetes

AUTO = ConditionalSelector("auto", groups="tree", random_state=0)
POSTERIOR = PosteriorSelector(random_state=0)
HELD_OUT = dict.fromkeys(["diabetes", "ozone", "concrete"], AUTO)
HELD_OUT |= dict.fromkeys(["communities", "gasoline", "riboflavin"], POSTERIOR)
CURVES = {
    "line": lambda x: x,
    "sine": lambda x: np.sin(2 * x),
    "square": np.square,
    "saturating": lambda x: np.tanh(2 * x),
    "peak": lambda x: np.exp(-4 * x**2),
    "log": lambda x: x,  # of a column that is recorded as its exponential
}
LINKS = {"rising": lambda t: np.exp(t / 2), "cubic": lambda t: t**3, "even": np.square}
ROWS, COLUMNS, SIZE = 400, 20, 0.5  # the last is each effect's standard deviation


def held_out(name: str) -> float:
    """Return R² over five folds, with the selection repeated in each."""
    table = pd.concat(load_diabetes()[::-1], axis=1) if name == "diabetes" else designs.table(name)
    X, y = table.iloc[:, 1:], table.iloc[:, 0]
    fold, predicted = np.random.default_rng(0).permutation(len(y)) % 5, np.empty(len(y))
    for k in range(5):
        fitted = HELD_OUT[name].fit(X[fold != k], y[fold != k])
        predicted[fold == k] = fitted.predict(X[fold == k])
    return 1 - np.mean((y - predicted) ** 2) / np.var(y)


def response(family: str, eta: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    if family == "gaussian":
        return rng.normal(eta)
    if family == "binomial":
        return eta + rng.logistic(size=len(eta)) > 0
    if family == "poisson":
        return rng.poisson(np.exp(eta))
    time, end = rng.exponential(np.exp(-eta)), rng.exponential(3, len(eta))
    return np.c_[np.minimum(time, end), time < end]


def additive_run(seed: int, family: str = "gaussian", has_pair: bool = False) -> dict[str, float]:
    """Return the share of each curve that its band covers, the verdicts, and the pairs."""
    rng = np.random.default_rng(seed)
    Z = rng.standard_normal((ROWS, COLUMNS))
    Z[:, 1:] = 0.9 * Z[:, 1:] + 0.44 * Z[:, :-1]
    X = pd.DataFrame(Z, columns=[*CURVES, *map(str, range(COLUMNS - len(CURVES)))])
    effects = {name: SIZE * stats.zscore(curve(X[name])) for name, curve in CURVES.items()}
    eta = sum(effects.values()) + has_pair * SIZE * X["line"] * X["sine"]
    X["log"] = np.exp(X["log"])
    y = response(family, np.asarray(eta), rng)
    model = PosteriorSelector(family=family, groups=None, random_state=seed).fit(X, y).model_
    pairs = model.interactions.query("selected")
    is_true = [
        {a, b} == {"line", "sine"} for a, b in zip(pairs["first"], pairs["second"], strict=True)
    ]
    found = {"true pair": any(is_true), "false pair": len(pairs) > has_pair * any(is_true)}
    for name in model.terms.index.intersection(list(CURVES)):
        band = model.curve(name)
        lower, upper = (np.interp(X[name], band["x"], band[end]) for end in ("lower", "upper"))
        found[f"covers {name}"] = np.mean((lower <= effects[name]) & (effects[name] <= upper))
        found[f"curved {name}"] = model.terms.loc[name, "shape"] == "curved"
    return found


def index_run(seed: int, link: str) -> float:
    """Return the cosine of the fitted direction with the true one."""
    rng = np.random.default_rng(seed)
    X, beta = rng.standard_normal((800, 100)), np.zeros(100)
    beta[rng.choice(100, 10, replace=False)] = rng.choice([-1, 1], 10) / np.sqrt(10)
    y = rng.normal(2 * stats.zscore(LINKS[link](X @ beta)))
    direction = (
        RankSelector("single_index", backend="python", random_state=seed).fit(X, y).model_.direction
    )
    fitted = direction.reindex(range(100), fill_value=0).to_numpy()
    return abs(fitted @ beta) / np.linalg.norm(fitted)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("job", choices=["held-out", "curves", "index"])
    parser.add_argument("--runs", type=int, default=200)
    parser.add_argument("--families", nargs="+", default=["gaussian", "binomial", "poisson", "cox"])
    args, runs = parser.parse_args(), {}
    warnings.simplefilter("ignore")
    if args.job == "held-out":
        for name in HELD_OUT:
            print(f"{name}: {held_out(name):.3f}", flush=True)
    elif args.job == "index":
        for link in LINKS:
            cosines = [index_run(seed, link) for seed in range(args.runs)]
            print(f"{link}: mean {np.mean(cosines):.3f}, least {min(cosines):.3f}")
    else:
        for family in args.families:
            runs[family] = (
                pd.DataFrame(additive_run(seed, family) for seed in range(args.runs))
                .astype(float)
                .mean()
            )
            with_pair = (
                additive_run(seed, family, has_pair=True) for seed in range(args.runs // 4)
            )
            runs[family]["true pair"] = np.mean([each["true pair"] for each in with_pair])
        print(pd.DataFrame(runs).sort_index().round(3))


if __name__ == "__main__":
    main()
