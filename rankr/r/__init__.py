"""The bridge to R. Nothing here starts R until a fit needs it."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from rankr.r.bridge import RError
    from rankr.r.comparison import compare
    from rankr.r.function import RFunction

__all__ = ["RError", "RFunction", "compare"]

_HOMES = {"RError": "bridge", "RFunction": "function", "compare": "comparison"}


def __getattr__(name: str) -> Any:
    # Late, because the selector imports this package and compare() imports the selector.
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
