"""The bridge to R. Nothing here starts R until a fit needs it."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from rankr.r.bridge import RError
    from rankr.r.function import RFunction
    from rankr.r.learner import RLearner

__all__ = ["RError", "RFunction", "RLearner", "compare", "script", "validate"]

# The functions run whole selections, so belong to a later stage and are only offered here.
_HOMES = {
    "RError": "r.bridge",
    "RFunction": "r.function",
    "RLearner": "r.learner",
    "script": "r.scripts",
    "compare": "study.backends",
    "validate": "validation.validation",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"rankr.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
