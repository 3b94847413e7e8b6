"""Load the slowest libraries only if a command uses them.

scikit-learn imports ``scipy.stats`` without using it, which takes longer than a small analysis.
"""

import sys
from importlib import import_module
from threading import Lock
from types import ModuleType
from typing import Any

SLOW = ("scipy.stats", "scipy.optimize", "scipy.interpolate", "scipy.ndimage", "sklearn.covariance")
_REPLACING = Lock()


class _Deferred(ModuleType):
    """This stands in for a module, and loads it when one of its names is first asked for.

    The standard ``LazyLoader`` would not do, as any further ``import`` statement makes it load.
    """

    __file__ = None  # which ``inspect`` asks of every module

    def __getattr__(self, name: str) -> Any:
        with _REPLACING:
            if sys.modules.get(self.__name__) is self:
                del sys.modules[self.__name__]
        return getattr(import_module(self.__name__), name)


def defer_slow_libraries() -> None:
    for name in SLOW:
        sys.modules.setdefault(name, _Deferred(name))
