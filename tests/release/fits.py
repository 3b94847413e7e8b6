"""The fits whose whole results are pinned: every procedure, family, design of rows and source.

RandomState's stream never changes, so the data are the same under any version of NumPy. Running
this file under a release writes that release's results to standard output, one on each line.
"""

import contextlib
import io
import json
import sys
import tempfile
import warnings
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from bed_reader import to_bed
from scipy import signal, stats

from rankr import ConditionalSelector, PosteriorSelector, RankSelector, read_data, read_summary
from rankr.cli import main

N = 240
SELECTORS = {"discover": ConditionalSelector, "select": RankSelector, "locate": PosteriorSelector}
FAMILIES = ["gaussian", "binomial", "multinomial", "ordinal", "poisson", "cox"]
# Each design of the rows, with the family that it is fitted in.
DESIGNS = {
    "adjust": "binomial",
    "cluster": "gaussian",
    "sample_weight": "gaussian",
    "strata": "cox",
    "sets": "binomial",
    "entry": "cox",
    "offset": "poisson",
    "gaps": "gaussian",
}


def response(family, eta, rng):
    n = len(eta)
    if family == "gaussian":
        return pd.Series(eta + rng.standard_normal(n), name="y")
    if family == "poisson":
        return pd.Series(rng.poisson(np.exp(1 + eta.clip(-6, 6) / 3)), name="y")
    if family == "cox":
        time, end = rng.exponential(np.exp(-0.7 * eta)), rng.exponential(3, n)
        return pd.DataFrame({"time": np.minimum(time, end), "event": 1 * (time < end)})
    cuts = [0] if family == "binomial" else [-1, 1]
    return pd.Series(np.digitize(eta + rng.logistic(size=n), cuts), name="y")


def with_design(eta, family, design, rng):
    """Return y and the other arguments of a fit."""
    rows, age = np.arange(len(eta)), rng.standard_normal(len(eta))
    if design == "sets":
        noisy = (eta + rng.gumbel(size=len(eta))).reshape(-1, 3)
        return pd.Series((noisy == noisy.max(axis=1)[:, None]).ravel()), {"strata": rows // 3}
    hidden = {"adjust": age, "gaps": age, "cluster": age[rows // 4], "strata": age[rows % 3]}
    y = response(family, eta + hidden.get(design, 3 * 0.3 * age * (design == "offset")), rng)
    if design == "entry":
        entry = rng.uniform(0, 1, len(eta))
        y = y.assign(entry=entry, time=entry + y["time"])[["entry", "time", "event"]]
    arguments = {
        "adjust": {"adjust": pd.DataFrame({"age": age, "site": np.array(list("uvw"))[rows % 3]})},
        "gaps": {"adjust": pd.DataFrame({"age": np.where(rows % 19, age, np.nan)})},
        "cluster": {"cluster": rows // 4},
        "sample_weight": {"sample_weight": rng.lognormal(0, 0.4, len(eta))},
        "strata": {"strata": rows % 3},
        "offset": {"offset": 0.3 * age},
    }
    return y, arguments.get(design, {})


def table(p=14):
    """Return correlated columns and a factor, their signal, and the generator that made them."""
    rng = np.random.RandomState(1)
    Z = signal.lfilter([0.85], [1, -0.5], rng.standard_normal((N, p)))
    Z[:, 1] = Z[:, 0] + 0.1 * Z[:, 1]
    arm = rng.choice(list("abc"), N)
    eta = Z[:, [0, 3, 5, 7, 9, 11]] @ [0.8, -0.8, 0.8, -0.7, 0.7, 0.7] + 1.5 * (arm == "b")
    return pd.DataFrame(10 + 3 * Z).add_prefix("x").assign(arm=arm), eta, rng


@cache
def genome(folder):
    """Write the genotypes of unrelated people. Return their copies, and a signal."""
    rng, n, p = np.random.RandomState(2), 2 * N, 120
    latent = signal.lfilter([0.6], [1, -0.8], rng.standard_normal((2, n, p)))
    copies = 1.0 * (latent < -0.4).sum(axis=0)
    properties = {
        "iid": [f"p{i}" for i in range(n)],
        "sid": [f"v{j}" for j in range(p)],
        "chromosome": (1 + np.arange(p) // 40).astype(str),
        "bp_position": 50_000 * (1 + np.arange(p)),
        "allele_1": ["A"] * p,
        "allele_2": ["G"] * p,
    }
    to_bed(folder / "whole.bed", copies, properties)
    to_bed(folder / "patchy.bed", np.where(rng.rand(n, p) < 0.02, np.nan, copies), properties)
    return copies, stats.zscore(copies[:, 10::20]) @ np.resize([0.6, -0.6], 6)


def selector(method, **settings):
    return SELECTORS[method](random_state=7, backend="python", **settings)


def of_table(_, method, family="gaussian", design=None, p=14, **settings):
    X, eta, rng = table(p)
    y, arguments = with_design(eta, family, design, rng)
    if design == "gaps":
        X, settings = X.mask(rng.rand(*X.shape) < 0.04), settings | {"missing": "impute"}
    if settings.get("model") == "partially_linear":
        arguments["u"] = rng.rand(N)
        y += np.sin(6 * arguments["u"])
    return selector(method, family=family, **settings).fit(X, y, **arguments).result_.to_json()


def of_noise(_, method):
    X, _, rng = table()
    return selector(method, fdr=0.05).fit(X, rng.standard_normal(N)).result_.to_json()


def of_doubtful_table(_, method, fault):
    X, eta, rng = table()
    y, family = response("gaussian", eta, rng), "gaussian"
    if fault == "copied rows":
        X, y = (pd.concat([each, each[:30]], ignore_index=True) for each in (X, y))
    if fault == "a code":
        X.loc[:5, "x4"] = -999
    if fault == "a curve":
        y += 2 * stats.zscore(X["x12"]) ** 2
    if fault == "an entry time":
        y, family = with_design(eta, "cox", "entry", rng)[0], "cox"
        X["start"] = y.pop("entry")
    return selector(method, family=family).fit(X, y).result_.to_json()


def of_genotypes(folder, method, family="gaussian", design=None, **settings):
    rng = np.random.RandomState(3)
    y, arguments = with_design(genome(folder)[1], family, design, rng)
    X = read_data(folder / ("patchy.bed" if design == "gaps" else "whole.bed")).X
    arguments = {role: np.asarray(each, object) for role, each in arguments.items()}
    fit = selector(method, family=family, missing="impute", **settings).fit
    return fit(X, y.to_numpy(), **arguments).result_.to_json()


def write_statistics(folder):
    copies, eta = genome(folder)
    y = 40 * response("gaussian", eta, np.random.RandomState(4))
    fits = [stats.linregress(column, y) for column in copies.T]
    places = np.arange(len(fits))
    columns = {"CHR": 1 + places // 40, "SNP": [f"v{j}" for j in places]}
    columns |= {"POS": 50_000 * (1 + places), "A1": "A", "A2": "G", "N": len(y)}
    columns |= {"BETA": [each.slope for each in fits], "SE": [each.stderr for each in fits]}
    pd.DataFrame(columns).to_csv(folder / "y.txt", sep="\t", index=False)


def of_summary(folder, method, **settings):
    write_statistics(folder)
    summary = read_summary(folder / "y.txt", folder / "whole.bed")
    return selector(method, **settings).fit_summary(summary).result_.to_json()


def of_command(folder, method, source):
    """The reader's notes and doubts are part of these results."""
    X, eta, rng = table()
    X = X.assign(subject_id=np.arange(N) // 4, y=np.exp(response("gaussian", eta, rng) / 4))
    X.mask(rng.rand(*X.shape) < 0.01).to_csv(folder / "table.csv", index=False)
    y = response("gaussian", genome(folder)[1], rng)
    sheet = pd.DataFrame({"IID": [f"p{i}" for i in y.index], "y": y, "sex": y.index % 2})
    sheet.to_csv(folder / "sheet.csv", index=False)
    write_statistics(folder)
    flags = {
        "table": "{0}/table.csv --response y --log-response --exclude subject_id --adjust x2",
        "genotypes": "{0}/patchy.bed --samples {0}/sheet.csv --response y --adjust sex v10",
        "summary": "--summary {0}/y.txt --ld {0}/whole.bed",
    }[source]
    words = [each.format(folder) for each in f"{method} {flags} --seed 7 --format json".split()]
    with contextlib.redirect_stdout(output := io.StringIO()):
        assert main(words) == 0
    document = json.loads(output.getvalue())
    for name in ("command", "source"):  # they hold the folder
        document["settings"].pop(name, None)
    return json.dumps(document)


def _cases():
    for method in SELECTORS:
        for family in FAMILIES:
            yield of_table, method, {"family": family}
        for design, family in DESIGNS.items():
            yield of_table, method, {"family": family, "design": design}
        yield of_table, method, {"p": 60}
        yield of_table, method, {"groups": "auto"}
        yield of_noise, method, {}
        for fault in ("copied rows", "a code", "a curve", "an entry time"):
            yield of_doubtful_table, method, {"fault": fault}
        yield of_genotypes, method, {}
        for source in ("table", "genotypes", "summary")[: 2 if method == "discover" else 3]:
            yield of_command, method, {"source": source}
    for method in ("discover", "select"):
        for model in ("partially_linear", "single_index", "additive"):
            yield of_table, method, {"model": model}
    yield of_table, "discover", {"groups": "tree"}
    yield of_table, "discover", {"groups": "tree", "family": "binomial", "p": 60}
    yield of_table, "select", {"n_draws": 3}
    yield of_table, "select", {"split": True}
    for family in FAMILIES[1:]:
        yield of_genotypes, "locate", {"family": family}
    for design, family in DESIGNS.items():
        yield of_genotypes, "locate", {"family": family, "design": design}
    yield of_genotypes, "locate", {"groups": "auto"}
    yield of_summary, "locate", {"groups": None}
    yield of_summary, "select", {"groups": "auto"}


def _name(make, method, given):
    settings = (f"{key}={value}" for key, value in given.items())
    return " ".join([method, make.__name__.replace("_", " "), *settings])


CASES = {_name(*case): case for case in _cases()}


def fitted(name, folder):
    """Return the result of a case as the document that would be saved."""
    make, method, given = CASES[name]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return json.loads(make(folder, method, **given))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        for name in CASES:
            line = {"case": name, "result": fitted(name, Path(folder))}
            sys.stdout.write(json.dumps(line, separators=(",", ":")) + "\n")
