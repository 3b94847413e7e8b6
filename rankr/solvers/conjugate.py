"""Both Gibbs samplers use these draws from conjugate posteriors."""

# ruff: noqa: NPY002  (compiled, np.random is numba's own generator, one for each thread)

import numpy as np

from rankr.solvers.jit import inner_kernel

_SUREST = 1e-12  # a probability stays this far from 0 and 1, so that its log is finite


@inner_kernel
def draw_chance(prior: tuple[float, float], hits: int, tries: int) -> float:
    """Draw a binomial probability from its posterior, under a beta prior."""
    first = np.random.standard_gamma(prior[0] + hits)
    second = np.random.standard_gamma(prior[1] + tries - hits)
    return min(max(first / (first + second), _SUREST), 1 - _SUREST)


@inner_kernel
def draw_variance(prior: tuple[float, float], count: float, squares: float) -> float:
    """Draw a variance from its inverse gamma posterior, given a sum of ``count`` squares."""
    return (prior[1] + squares / 2) / np.random.standard_gamma(prior[0] + count / 2)
