"""Real data to try rankr on."""

import hashlib
import http.client
import io
import os
import tempfile
import urllib.request
from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn import datasets

from rankr.errors import InputError, RankrError

__all__ = ["load_arabidopsis", "load_diabetes", "load_diabetes_quadratic"]

_URL = (
    "https://raw.githubusercontent.com/INFORMSJoC/2022.0181/"
    "9aa68e14c7b0cca322c0c3217da410af92f40f6f/data/"
)
_SHA256 = {
    "file1used.csv": "4dc8190d15b6c170a9decfdb87910b55e6840929b8af7273cbe49de0f40544c9",
    "file2used.csv": "6d47e8fba38b018bfa53b9695bbb2e31ece4eb3fb266180d3da4ea5834ecfc9a",
}
_MAX_DOWNLOAD = 2**24  # the larger file has 0.6 MB
_RESPONSE = "AT4G36810"


def load_diabetes() -> tuple[pd.DataFrame, pd.Series]:
    """Load the diabetes data of Efron et al. (2004), in their own units.

    Returns
    -------
    X : DataFrame of shape (442, 10)
        Age, sex, body mass index, blood pressure, and six measurements of blood serum.
    y : Series of shape (442,)
        The progression of the disease after one year.

    References
    ----------
    Efron, Hastie, Johnstone and Tibshirani (2004). Least angle regression. Annals of Statistics 32,
    407-499.

    Examples
    --------
    >>> from rankr.datasets import load_diabetes
    >>> X, y = load_diabetes()
    >>> X.shape
    (442, 10)
    """
    X, y = datasets.load_diabetes(return_X_y=True, as_frame=True, scaled=False)
    return X, y.rename("progression")


def load_diabetes_quadratic() -> tuple[pd.DataFrame, pd.Series]:
    """Load the diabetes data of Efron et al. (2004), with squares and interactions.

    Returns
    -------
    X : DataFrame of shape (442, 64)
        Ten standardised measurements (``bmi``), their squares (``bmi^2``) and their products
        (``bmi:s5``). ``sex`` takes two values, so it has no square.
    y : Series of shape (442,)
        The progression of the disease after one year.

    References
    ----------
    Efron, Hastie, Johnstone and Tibshirani (2004). Least angle regression. Annals of Statistics 32,
    407-499.

    Examples
    --------
    >>> from rankr.datasets import load_diabetes_quadratic
    >>> X, y = load_diabetes_quadratic()
    >>> X.shape
    (442, 64)
    """
    raw, y = load_diabetes()
    base = (raw - raw.mean()) / raw.std(ddof=0)
    squares = {f"{a}^2": base[a] ** 2 for a in base if a != "sex"}
    products = {f"{a}:{b}": base[a] * base[b] for a, b in combinations(base, 2)}
    return pd.DataFrame({**base, **squares, **products}), y


def load_arabidopsis(
    folder: str | os.PathLike[str] | None = None, *, log: bool = True
) -> tuple[pd.DataFrame, pd.Series]:
    """Load gene expression in Arabidopsis thaliana, from Wille et al. (2004).

    Parameters
    ----------
    folder : path, optional
        Holds ``arabidopsis.csv``, or the published ``file1used.csv`` and ``file2used.csv``.
        The default is ``$RANKR_DATA``. With neither, the published files (0.7 MB) are downloaded
        once from the GitHub repository INFORMSJoC/2022.0181 into the user's cache.
    log : bool
        Return natural logs of the intensities.

    Returns
    -------
    X : DataFrame of shape (118, 833)
        One column for each gene. The second copy of a gene listed twice ends in ``_2``.
    y : Series of shape (118,)
        The gene GGPPS11, ``AT4G36810``.

    References
    ----------
    Wille and others (2004). Sparse graphical Gaussian modeling of the isoprenoid gene network in
    Arabidopsis thaliana. Genome Biology 5, R92.

    Examples
    --------
    >>> from rankr.datasets import load_arabidopsis
    >>> X, y = load_arabidopsis(log=True)
    >>> X.shape
    (118, 833)
    """
    folder = folder or os.environ.get("RANKR_DATA")
    table = _read_arabidopsis(Path(folder).expanduser() if folder else _fill_cache())
    if log:
        table = np.log(table)
    return table.drop(columns=_RESPONSE), table[_RESPONSE]


def _read_arabidopsis(folder: Path) -> pd.DataFrame:
    try:
        if (folder / "arabidopsis.csv").is_file():
            table = pd.read_csv(folder / "arabidopsis.csv", dtype=float)
        else:
            table = _stack([(folder / name).read_bytes() for name in _SHA256])
        if _RESPONSE not in table:
            raise ValueError(f"no gene {_RESPONSE}")
    except FileNotFoundError:
        raise InputError(
            f"'{folder}' holds neither arabidopsis.csv nor both of {' and '.join(_SHA256)}. "
            "Name another folder, or name none and unset RANKR_DATA to download them."
        ) from None
    except (OSError, KeyError, ValueError) as error:
        raise InputError(f"Cannot read the Arabidopsis data in '{folder}': {error}") from error
    return table


def _stack(files: list[bytes]) -> pd.DataFrame:
    """Turn the published files, with genes in rows, into one table with genes in columns."""
    genes = pd.concat([pd.read_csv(io.BytesIO(data)) for data in files], ignore_index=True)
    codes = genes["AGI"].str.upper()
    copy = codes.groupby(codes).cumcount() + 1
    names = codes.where(copy == 1, codes + "_" + copy.astype(str))
    return pd.DataFrame(genes.filter(regex=r"^c\d+$").to_numpy(float).T, columns=list(names))


def _fill_cache() -> Path:
    home = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA")
    cache = Path(home or Path.home() / ".cache") / "rankr" / "arabidopsis"
    for name, digest in _SHA256.items():
        path = cache / name
        if not path.is_file() or hashlib.sha256(path.read_bytes()).hexdigest() != digest:
            _download(_URL + name, path, digest)
    return cache


def _download(url: str, path: Path, digest: str) -> None:
    try:
        with urllib.request.urlopen(url, timeout=30) as reply:
            data = reply.read(_MAX_DOWNLOAD)
        if hashlib.sha256(data).hexdigest() != digest:
            raise OSError("its SHA-256 is not that of the published file")
        path.parent.mkdir(parents=True, exist_ok=True)
        # A rename within one file system is atomic, so no reader sees half a file.
        with tempfile.TemporaryDirectory(dir=path.parent) as scratch:
            draft = Path(scratch, path.name)
            draft.write_bytes(data)
            draft.replace(path)
    except (OSError, http.client.HTTPException) as error:
        raise RankrError(
            f"Cannot download {url}: {error}. Save {' and '.join(_SHA256)} in a folder, "
            "and pass that folder or set RANKR_DATA to it."
        ) from error
