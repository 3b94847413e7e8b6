"""Signals planted in the user's own columns."""

from rankr.auditing.comparison import Comparison, compare

__all__ = ["Comparison", "compare"]
