"""A group of neighbours along a genome or a spectrum, as a range."""

import re
from collections.abc import Sequence

import numpy as np

from rankr.findings import Findings

_NUMBER = re.compile(r"(\D*?)(\d+(?:\.\d+)?)(\D*)")
_LEAST_MEMBERS = 3
_LEAST_FILLED = 0.5  # of the columns in the range


def range_of(result: Findings, units: tuple[int, ...]) -> str:
    """Return the range that a group spans, or an empty string if its members are not neighbours."""
    members = np.sort(result.positions(units))
    if result.variants:
        return span_of(result, members.tolist())
    names = result.features[members[0] : members[-1] + 1]
    is_dense = len(members) >= max(_LEAST_MEMBERS, _LEAST_FILLED * len(names))
    return f"{names[0]} to {names[-1]}" if is_dense and _form_a_scale(names) else ""


def span_of(result: Findings, variants: Sequence[int]) -> str:
    """Return the stretch that these variants span, if they share a chromosome."""
    chromosomes = {result.variants["chromosome"][j] for j in variants}
    positions = [result.variants["position"][j] for j in variants]
    ends = "-".join(f"{each:,}" for each in sorted({min(positions), max(positions)}))
    return f"{chromosomes.pop()}:{ends}" if len(chromosomes) == 1 else ""


def _form_a_scale(names: tuple[object, ...]) -> bool:
    """Tell whether the names form a scale, as nm900, nm902 and nm904 do."""
    matches = [_NUMBER.fullmatch(str(name)) for name in names]
    parts = [match.groups() for match in matches if match]
    if len(parts) < len(names) or len({(before, after) for before, _, after in parts}) > 1:
        return False
    steps = np.diff([float(number) for _, number, _ in parts])
    return bool((steps > 0).all() or (steps < 0).all())
