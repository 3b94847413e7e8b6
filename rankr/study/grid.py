"""A grid of designs and selectors, from a JSON file. The format is in docs/studies.md."""

import json
from collections.abc import Callable, Collection
from dataclasses import fields
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

from rankr._support.arguments import check_choice
from rankr._support.wording import listed, quoted
from rankr.errors import InputError
from rankr.selector import ConditionalSelector, PosteriorSelector, RankSelector
from rankr.study.comparators import FixedXSelector, HKFSelector, LassoSelector
from rankr.study.simulation import Simulation

_KINDS: dict[str, Callable[..., Any]] = {
    "rank": RankSelector,
    "paper": RankSelector.paper,
    "conditional": ConditionalSelector,
    "posterior": PosteriorSelector,
    "kf": FixedXSelector,
    "hkf": HKFSelector,
    "lasso": LassoSelector,
}


def read_grid(path: str) -> tuple[list[Simulation], dict[str, Any]]:
    """Read a grid, and return the first two arguments of ``run_study``."""
    try:
        grid = json.loads(Path(path).expanduser().read_bytes(), object_pairs_hook=_once_each)
        _check_keys("The grid", grid, ("designs", "selectors"))
        blocks, selectors = _as_list(grid.get("designs", {})), grid.get("selectors")
        if not selectors or not isinstance(selectors, dict):
            raise InputError('The grid needs selectors, such as "selectors": {"RANK": {}}.')
        designs = [design for block in blocks for design in _designs(block)]
        return designs, {name: _maker(name, settings) for name, settings in selectors.items()}
    except OSError as error:
        raise InputError(f"Cannot read {path!r}: {error.strerror}. Check the path.") from error
    except InputError as error:
        raise InputError(f"In {path!r}: {error}") from error
    except ValueError as error:
        raise InputError(f"{path!r} is not JSON: {error}.") from error


def _designs(block: Any) -> list[Simulation]:
    _check_keys("A design", block, [field.name for field in fields(Simulation)])
    if [] in block.values():
        raise InputError("A design has an empty list. Give it a value, or leave the setting out.")
    combinations = product(*map(_as_list, block.values()))
    return [Simulation(**dict(zip(block, values, strict=True))) for values in combinations]


def _maker(name: str, settings: Any) -> Callable[[Simulation], Any]:
    kind = settings.pop("selector", "rank") if isinstance(settings, dict) else "rank"
    check_choice("selector", kind, _KINDS)
    own = _KINDS[kind]().get_params().keys() - {"plus", "random_state", "n_jobs", "verbose"}
    _check_keys(f"The selector {quoted(name)}", settings, ["selector", *sorted(own)])
    return partial(_selector, _KINDS[kind], settings)


def _selector(make: Callable[..., Any], settings: dict[str, Any], design: Simulation) -> Any:
    selector = make(**settings)
    if isinstance(selector, RankSelector | ConditionalSelector):
        selector.set_params(model=settings.get("model", design.model))
        if selector.precision == "known":
            selector.set_params(precision=design.precision)
    return selector


def _check_keys(what: str, value: Any, known: Collection[str]) -> None:
    if not isinstance(value, dict):
        raise InputError(f"{what} must be an object, in braces.")
    if unknown := [key for key in value if key not in known]:
        raise InputError(f"{what} takes {listed(known, len(known))}; got {listed(unknown)}.")


def _once_each(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """Build a JSON object, and refuse equal keys, of which JSON would keep only the last."""
    keys = [key for key, _ in pairs]
    if repeated := {key: None for key in keys if keys.count(key) > 1}:
        raise InputError(f"{listed(repeated)} is given twice. Rename or remove one.")
    return dict(pairs)


def _as_list(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]
