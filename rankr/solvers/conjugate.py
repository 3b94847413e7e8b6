"""Draws from conjugate posteriors, for both Gibbs samplers."""

# ruff: noqa: NPY002  (compiled, np.random is numba's own generator, one for each thread)

import numpy as np

from rankr.solvers.jit import inner_kernel

_SUREST = 1e-12  # a chance stays this far from 0 and 1, so that it has a log


@inner_kernel
def draw_chance(prior: tuple[float, float], hits: int, tries: int) -> float:
    """Under a beta prior."""
    first = np.random.standard_gamma(prior[0] + hits)
    second = np.random.standard_gamma(prior[1] + tries - hits)
    return min(max(first / (first + second), _SUREST), 1 - _SUREST)


@inner_kernel
def draw_variance(prior: tuple[float, float], count: float, squares: float) -> float:
    """Of ``count`` normal values with this sum of squares. The prior is an inverse gamma."""
    return (prior[1] + squares / 2) / np.random.standard_gamma(prior[0] + count / 2)
