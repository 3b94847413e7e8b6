"""Knockoff samplers, and the choice of s."""

from rankr.knockoffs.gaussian import GaussianKnockoffs

__all__ = ["GaussianKnockoffs"]
