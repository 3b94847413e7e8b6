"""Mark the functions that numba compiles. It is loaded only when one of them first runs."""

from collections.abc import Callable
from functools import cached_property
from typing import Any


class Kernel:
    """This is a function that is compiled on first use. Other kernels may call it."""

    def __init__(self, function: Callable[..., Any], allocates: bool, is_inner: bool) -> None:
        self._function, self._allocates, self._is_inner = function, allocates, is_inner

    def __call__(self, *arguments: Any, **named: Any) -> Any:
        return self.compiled(*arguments, **named)

    @cached_property
    def compiled(self) -> Any:
        """Return numba's function, having put in their places the kernels that it calls."""
        from rankr.solvers.compiling import dispatcher

        scope = self._function.__globals__
        for name in self._function.__code__.co_names:
            if isinstance(called := scope.get(name), Kernel):
                scope[name] = called.compiled
        return dispatcher(self._function, self._allocates, self._is_inner)


def kernel(function: Callable[..., Any]) -> Kernel:
    """Compile on first use, and cache on disk where any folder can be written."""
    return Kernel(function, allocates=True, is_inner=False)


def bare_kernel(function: Callable[..., Any]) -> Kernel:
    """Compile a kernel that allocates no arrays, in half the time, as it counts no references."""
    return Kernel(function, allocates=False, is_inner=False)


def inner_kernel(function: Callable[..., Any]) -> Kernel:
    """Compile a bare kernel that only other kernels call, with no cache or Python wrapper."""
    return Kernel(function, allocates=False, is_inner=True)
