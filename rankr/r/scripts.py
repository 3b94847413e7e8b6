"""Where the R code is."""

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parents[1]
# A wheel carries the scripts inside the package; a checkout has them beside it.
SCRIPTS = (_PACKAGE if (_PACKAGE / "r_scripts").is_dir() else _PACKAGE.parent) / "r_scripts"
EXAMPLES = ("earth", "gbm", "grpreg", "mgcv", "ranger")  # each named for its package


def script() -> str:
    """Return the path of rankr.R, which an R session sources to call rankr through reticulate.

    Examples
    --------
    >>> from rankr.r import script
    >>> script().endswith("rankr.R")
    True
    """
    return str(SCRIPTS / "rankr.R")
