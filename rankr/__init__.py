"""Variable selection with false discovery rate control, by graphical nonlinear knockoffs."""

from importlib import import_module
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

from rankr._support.version import __version__ as __version__

if TYPE_CHECKING:
    from rankr.auditing.audit import audit as audit
    from rankr.errors import DoubtWarning as DoubtWarning
    from rankr.errors import InputError as InputError
    from rankr.errors import RankrError as RankrError
    from rankr.errors import RankrWarning as RankrWarning
    from rankr.files.genetics.alignment import read_summary as read_summary
    from rankr.files.reading import read_data as read_data
    from rankr.files.shares import clr as clr
    from rankr.knockoffs import GaussianKnockoffs as GaussianKnockoffs
    from rankr.models import Additive as Additive
    from rankr.models import Forest as Forest
    from rankr.models import Linear as Linear
    from rankr.models import PartiallyLinear as PartiallyLinear
    from rankr.models import SingleIndex as SingleIndex
    from rankr.models import SpikeSlab as SpikeSlab
    from rankr.precision import ISEE as ISEE
    from rankr.result import Result as Result
    from rankr.results import Results as Results
    from rankr.selector import ConditionalSelector as ConditionalSelector
    from rankr.selector import PosteriorSelector as PosteriorSelector
    from rankr.selector import RankSelector as RankSelector
    from rankr.selector.cross_validation import cross_validate as cross_validate
    from rankr.selector.many import fit_many as fit_many
    from rankr.threshold import knockoff_threshold as knockoff_threshold

# Names load on first use, so that `rankr --help` does not wait for the numerical stack.
_HOMES = {
    "errors": ("DoubtWarning", "InputError", "RankrError", "RankrWarning"),
    "files.reading": ("read_data",),
    "files.genetics.alignment": ("read_summary",),
    "results": ("Results",),
    "selector.cross_validation": ("cross_validate",),
    "selector.many": ("fit_many",),
    "files.shares": ("clr",),
    "knockoffs": ("GaussianKnockoffs",),
    "models": ("Additive", "Forest", "Linear", "PartiallyLinear", "SingleIndex", "SpikeSlab"),
    "precision": ("ISEE",),
    "result": ("Result",),
    "selector": ("ConditionalSelector", "PosteriorSelector", "RankSelector"),
    "threshold": ("knockoff_threshold",),
    "auditing.audit": ("audit",),
}
__all__ = ["__version__", *(name for names in _HOMES.values() for name in names)]


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"rankr.{home}"), name)
    if name.isidentifier() and find_spec(f"rankr.{name}"):  # a submodule, such as rankr.study
        return import_module(f"rankr.{name}")
    raise AttributeError(f"module 'rankr' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
