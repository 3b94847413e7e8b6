"""Whole studies drawn at random, with their truth, for the survey and the invariance tests.

A scenario takes one level of each factor. A new option joins by adding a factor or a level.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from rankr import ConditionalSelector, PosteriorSelector, RankSelector

Random = np.random.Generator

SHAPES = {
    "80x12": (80, 12),
    "300x12": (300, 12),
    "300x30": (300, 30),
    "200x60": (200, 60),
    "100x150": (100, 150),
}
STRENGTHS = {"modest": 5, "strong": 9}  # the z-score of a signal among independent columns
FACTORS = {
    "procedure": ["discover", "tree", "select", "locate"],
    "model": ["linear", "linear", "linear", "additive"],
    "family": ["gaussian", "gaussian", "binomial", "multinomial", "ordinal", "poisson", "cox"],
    "shape": list(SHAPES),
    "dependence": ["none", "chain", "factors", "curved", "sizes"],
    "columns": ["normal", "binary", "scores", "counts", "skewed", "factors", "fixed"],
    "truth": ["null", "linear", "linear", "curved", "products", "mimicked"],
    "strength": list(STRENGTHS),
    "noise": ["normal", "heavy", "skewed", "uneven"],
    "gaps": ["none", "none", "some"],
    "clusters": ["none", "none", "pairs", "uneven"],
    "weights": ["none", "none", "uneven"],
    "covariates": ["none", "none", "some", "coded"],
    "design": ["plain", "plain", "plain", "centres", "sets", "follow-up"],
    "order": ["natural", "shuffled", "by response"],
}
SIGNALS = {
    "discover": 4,
    "tree": 4,
    "select": 8,
    "locate": 4,
}  # knockoff+ cannot select fewer than 1/q
OFFSET_SCALES = {"gaussian": 1, "poisson": 0.5, "binomial": 1.6, "ordinal": 1.6}  # as in _response
MISSING = 0.1  # of the cells, where there are gaps


@dataclass(frozen=True)
class Scenario:
    levels: dict[str, str]
    X: pd.DataFrame
    y: pd.DataFrame
    beside: dict[str, Any]  # the other arguments of fit
    true: list[str]

    def selector(self, seed: int) -> ConditionalSelector | RankSelector | PosteriorSelector:
        """With the default level of its procedure."""
        procedure = self.levels["procedure"]
        if procedure == "locate":
            family = self.levels["family"]
            return PosteriorSelector(family=family, missing="impute", random_state=seed)
        make = RankSelector if procedure == "select" else ConditionalSelector
        return make(
            self.levels["model"],
            family=self.levels["family"],
            groups="tree" if procedure == "tree" else None,
            missing="impute",
            backend="python",
            random_state=seed,
        )


def draw(seed: Any, **fixed: str) -> Scenario:
    """The factors that are not ``fixed`` are drawn."""
    rng = np.random.default_rng(seed)
    levels = {factor: str(rng.choice(choices)) for factor, choices in FACTORS.items()} | fixed
    levels = _possible(levels)
    n, p = SHAPES[levels["shape"]]
    cluster = _clusters(levels["clusters"], n, rng)
    count = 0 if levels["truth"] == "null" else min(SIGNALS[levels["procedure"]], p // 2)
    true = rng.choice(p, count, replace=False)

    latent = _latent(levels["dependence"], n, p, rng)
    if levels["clusters"] != "none":
        latent = _with_cluster_effects(latent, _latent(levels["dependence"], n, p, rng)[cluster])
    beside, confounding = {}, np.zeros(n)
    if levels["covariates"] != "none":
        beside["adjust"], confounding = _covariates(levels["covariates"], n, rng)
        latent += np.outer(confounding, rng.normal(0, 0.4, p))
    stratum = _strata(levels["design"], cluster, rng)
    hidden = rng.standard_normal(n)[stratum] * (levels["design"] != "plain")
    latent += np.outer(hidden, rng.normal(0, 0.6, p))
    X, values = _columns(levels["columns"], stats.zscore(latent), cluster, rng)
    if levels["dependence"] == "curved" or levels["truth"] == "mimicked":
        X = _with_bystanders(X, values, true)

    signal = _signal(levels["truth"], values[:, true], rng)
    signal *= STRENGTHS[levels["strength"]] / np.sqrt(n)
    noise = _noise(levels["noise"], signal, rng)
    shared = rng.normal(0, 0.8, n)[cluster] * (levels["clusters"] != "none")
    mean = signal + confounding / 2 + shared
    if levels["design"] == "follow-up":
        y = _followed_up(levels, mean, hidden, noise, beside, rng)
    else:
        y = _response(levels["family"], mean + hidden, noise, levels["noise"], rng)
    if levels["design"] in ("centres", "sets"):
        beside["strata"] = pd.Series([f"g{each}" for each in stratum], name="stratum")

    if levels["gaps"] != "none":
        X = X.mask(rng.random(X.shape) < MISSING)
    if levels["clusters"] != "none":
        beside["cluster"] = pd.Series([f"s{each}" for each in cluster], name="subject")
    if levels["weights"] != "none":
        owner = stratum if levels["design"] == "sets" else np.arange(n)
        beside["sample_weight"] = pd.Series(rng.lognormal(0, 0.6, n)[owner], name="weight")
    scenario = Scenario(levels, X, y, beside, list(X.columns[true]))
    return with_rows(scenario, _order(levels["order"], y, rng))


def with_rows(scenario: Scenario, rows: np.ndarray) -> Scenario:
    def taken(table: Any) -> Any:
        return table.iloc[rows].reset_index(drop=True)

    beside = {role: taken(values) for role, values in scenario.beside.items()}
    return Scenario(scenario.levels, taken(scenario.X), taken(scenario.y), beside, scenario.true)


def _possible(levels: dict[str, str]) -> dict[str, str]:
    """Several classes take no offset."""
    if levels["design"] == "follow-up" and levels["family"] == "multinomial":
        return levels | {"design": "plain"}
    return levels


def _strata(design: str, cluster: np.ndarray, rng: Random) -> np.ndarray:
    """The rows that share a hidden cause of the features and of the response."""
    n = len(cluster)
    if design == "centres":
        return rng.integers(5, size=n)[cluster]
    if design == "sets":
        return cluster if cluster.max() + 1 < n else np.arange(n) // rng.choice([2, 4])
    return np.arange(n)


def _followed_up(
    levels: dict[str, str],
    mean: np.ndarray,
    hidden: np.ndarray,
    noise: np.ndarray,
    beside: dict[str, Any],
    rng: Random,
) -> pd.DataFrame:
    """The hidden cause is the age at entry, with a hazard that rises with age, or an offset."""
    family = levels["family"]
    if family != "cox":
        beside["offset"] = pd.Series(OFFSET_SCALES[family] * hidden, name="offset")
        return _response(family, mean + hidden, noise, levels["noise"], rng)
    y = _response(family, mean, noise, levels["noise"], rng)
    entry = 5 + hidden.clip(-4)
    time = np.log(np.exp(entry) + np.exp(5) * y["time"])
    return y.assign(entry=entry, time=np.maximum(time, entry + 1e-9))[["entry", "time", "event"]]


def _clusters(kind: str, n: int, rng: Random) -> np.ndarray:
    sizes = {"none": np.ones(n, int), "pairs": np.full(n, 2), "uneven": rng.integers(1, 8, n)}
    return np.repeat(np.arange(n), sizes[kind])[:n]


def _latent(dependence: str, n: int, p: int, rng: Random) -> np.ndarray:
    Z = rng.standard_normal((n, p))
    if dependence == "chain":
        lags = np.abs(np.subtract.outer(np.arange(p), np.arange(p)))
        return Z @ np.linalg.cholesky(0.7**lags).T
    if dependence == "factors":
        return stats.zscore(Z + rng.standard_normal((n, 3)) @ rng.normal(0, 0.6, (3, p)))
    if dependence == "sizes":  # rows that are large or small in all columns at once
        return stats.zscore(Z / np.sqrt(rng.chisquare(6, (n, 1))))
    return Z


def _with_cluster_effects(own: np.ndarray, shared: np.ndarray) -> np.ndarray:
    """Every fourth column never changes within a cluster."""
    varies = np.arange(own.shape[1]) % 4 > 0
    return own * varies + shared


def _covariates(kind: str, n: int, rng: Random) -> tuple[pd.DataFrame, np.ndarray]:
    """An age and a site, and what they add to the features and to the response.

    If they are "coded", the sites are numbers and the effect of age bends.
    """
    age, site = rng.standard_normal(n), rng.integers(8 if kind == "coded" else 3, size=n)
    names = site + 1 if kind == "coded" else [f"site {each}" for each in site]
    effect = (np.cos(1.5 * age) if kind == "coded" else age) + rng.standard_normal(8)[site]
    return pd.DataFrame({"age": 50 + 10 * age, "site": names}), stats.zscore(effect)


def _columns(
    kind: str, latent: np.ndarray, cluster: np.ndarray, rng: Random
) -> tuple[pd.DataFrame, np.ndarray]:
    """The table, and the standardised number through which each column can act."""
    n, p = latent.shape
    shares = stats.norm.cdf(latent.clip(max=7))
    values = latent.copy()
    if kind == "binary":
        values = 1.0 * (shares < rng.uniform(0.05, 0.5, p))
    elif kind == "scores":
        values = np.ceil(5 * shares)
    elif kind == "counts":
        values = stats.poisson.ppf(shares, rng.uniform(0.5, 4, p))
    elif kind == "skewed":
        values = np.exp(0.8 * latent)
    elif kind == "fixed":  # the visit, the arm and the dose, as a protocol lays them out
        visit = np.arange(n) - np.searchsorted(cluster, cluster)
        values[:, 0] = cluster % 2
        values[:, 1] = visit if visit.any() else np.arange(n) // 2 % 3
        values[:, 2] = cluster // 6 % 4
    X = pd.DataFrame(values).add_prefix("x")
    if kind == "factors":
        for j in range(0, p, 3):
            level = np.digitize(shares[:, j], [0.1, 0.35, 0.7])
            X[f"x{j}"] = rng.permutation(list("abcd"))[level]
            values[:, j] = rng.standard_normal(4)[level]
    return X, np.nan_to_num(stats.zscore(values))


def _with_bystanders(X: pd.DataFrame, values: np.ndarray, true: np.ndarray) -> pd.DataFrame:
    """Each signal's distance from its mean is added to a numeric column that does not matter."""
    numeric = [j for j, name in enumerate(X) if j not in true and X[name].dtype.kind == "f"]
    X = X.copy()
    for signal, bystander in zip(true, numeric[::-1], strict=False):
        X[f"x{bystander}"] = values[:, bystander] + 1.5 * np.abs(values[:, signal])
    return X


def _signal(truth: str, Z: np.ndarray, rng: Random) -> np.ndarray:
    terms = Z
    if truth == "curved":
        terms = stats.zscore(np.cos(1.5 * Z) + np.tanh(2 * Z) / 2)
    elif truth == "mimicked":  # the very shape that the bystanders follow
        terms = Z / 2 + 1.5 * (np.abs(Z) - np.abs(Z).mean(axis=0))
    elif truth == "products":
        terms = np.c_[Z, Z[:, 0::2] * Z[:, 1::2]]
    return np.nan_to_num(terms).clip(-5, 5) @ rng.choice([-1.0, 1.0], terms.shape[1])


def _noise(kind: str, signal: np.ndarray, rng: Random) -> np.ndarray:
    """Of about unit variance. Its spread may depend only on what matters."""
    n = len(signal)
    if kind == "heavy":
        return rng.standard_t(3, n) / np.sqrt(3)
    if kind == "skewed":
        return rng.exponential(size=n) - 1
    spread = 0.3 + np.abs(signal) if kind == "uneven" else np.ones(n)
    return rng.standard_normal(n) * spread / np.sqrt(np.mean(spread**2))


def _response(
    family: str, mean: np.ndarray, noise: np.ndarray, noise_kind: str, rng: Random
) -> pd.DataFrame:
    """With "normal" noise each family's model is right. Any other kind makes it wrong."""
    n = len(mean)
    is_right = noise_kind == "normal"
    if family == "gaussian":
        return pd.DataFrame({"y": mean + noise})
    eta = mean if is_right else mean + noise.clip(-4, 4) / 2
    if family == "poisson":
        return pd.DataFrame({"y": rng.poisson(np.exp(1 + eta.clip(-8, 8) / 2))})
    if family == "cox":
        time, end = rng.exponential(np.exp(-eta)), rng.exponential(1.5, n)
        return pd.DataFrame({"time": np.minimum(time, end), "event": 1 * (time <= end)})
    latent = 1.6 * mean + (rng.logistic(size=n) if is_right else 1.8 * noise)
    cuts = [rng.uniform(0.5, 0.85)] if family == "binomial" else [0.25, 0.65]
    level = np.digitize(latent, np.quantile(latent, cuts))
    return pd.DataFrame({"y": np.array(list("uvw"))[level] if family == "multinomial" else level})


def _order(kind: str, y: pd.DataFrame, rng: Random) -> np.ndarray:
    if kind == "by response":
        return np.argsort(y.iloc[:, 0].to_numpy(), kind="stable")
    return rng.permutation(len(y)) if kind == "shuffled" else np.arange(len(y))
