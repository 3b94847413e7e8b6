"""Variable selection with false discovery rate control, by graphical nonlinear knockoffs."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from rankr._support.version import __version__

if TYPE_CHECKING:
    from rankr.auditing.audit import audit
    from rankr.errors import InputError, RankrError, RankrWarning
    from rankr.files.genetics.alignment import read_summary
    from rankr.files.reading import read_data
    from rankr.files.shares import clr
    from rankr.knockoffs import GaussianKnockoffs
    from rankr.models import Additive, Forest, Linear, PartiallyLinear, SingleIndex, SpikeSlab
    from rankr.precision import ISEE
    from rankr.result import Result
    from rankr.results import Results
    from rankr.selector import ConditionalSelector, PosteriorSelector, RankSelector
    from rankr.selector.many import fit_many
    from rankr.threshold import knockoff_threshold

__all__ = [
    "ISEE",
    "Additive",
    "ConditionalSelector",
    "Forest",
    "GaussianKnockoffs",
    "InputError",
    "Linear",
    "PartiallyLinear",
    "PosteriorSelector",
    "RankSelector",
    "RankrError",
    "RankrWarning",
    "Result",
    "Results",
    "SingleIndex",
    "SpikeSlab",
    "__version__",
    "audit",
    "clr",
    "fit_many",
    "knockoff_threshold",
    "read_data",
    "read_summary",
]

# Names load on first use, so that `rankr --help` does not wait for the numerical stack.
_HOMES = {
    "errors": ("InputError", "RankrError", "RankrWarning"),
    "files.reading": ("read_data",),
    "files.genetics.alignment": ("read_summary",),
    "results": ("Results",),
    "selector.many": ("fit_many",),
    "files.shares": ("clr",),
    "knockoffs": ("GaussianKnockoffs",),
    "models": ("Additive", "Forest", "Linear", "PartiallyLinear", "SingleIndex", "SpikeSlab"),
    "precision": ("ISEE",),
    "result": ("Result",),
    "selector": ("ConditionalSelector", "PosteriorSelector", "RankSelector"),
    "threshold": ("knockoff_threshold",),
    "auditing": (),
    "datasets": (),
    "r": (),
    "report": (),
    "study": (),
    "auditing.audit": ("audit",),
}


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return import_module(f"rankr.{name}")
    for home, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"rankr.{home}"), name)
    raise AttributeError(f"module 'rankr' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
