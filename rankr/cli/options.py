"""The flags that set up a selector."""

from __future__ import annotations

import argparse
import json
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rankr._support.wording import listed, quoted
from rankr.cli.data import as_flag
from rankr.errors import InputError
from rankr.r.scripts import EXAMPLES

if TYPE_CHECKING:
    from rankr.driver import Source
    from rankr.methods.common import ModelMethod
    from rankr.selector.modelled import ModelSelector

_GROUPINGS = {None: None, "none": None, "auto": "auto", "tree": "tree"}
_NAMED: dict[str, Any] = {"metavar": "NAME", "type": lambda text: text.lower().replace("-", "_")}
_FOR_MODELS = ("model", "precision", "r_function", "r_learner", "r_formula", "r_argument", "u")
_FOR_KNOCKOFFS = (
    "draws",
    "paper",
    "no_plus",
    "split",
    "screening",
    "max_screened",
    "s_method",
    "knockoffs",
    "scad",
)


def add_arguments(parser: argparse.ArgumentParser, methods: Sequence[str] = ("select",)) -> None:
    # A flag that is not given stays None, so that the defaults live in the selectors alone.
    group = parser.add_argument_group("selection")
    has_models = list(methods) != ["locate"]
    has_tree = list(methods) != ["select"]

    def add(flag: str, help: str, **settings: Any) -> None:
        is_shown = has_models or flag[2:].replace("-", "_") not in _FOR_MODELS
        group.add_argument(flag, help=help if is_shown else argparse.SUPPRESS, **settings)

    add(
        "--model",
        **_NAMED,
        help="linear (the default), partially_linear, single_index, additive, spike_slab, "
        "forest, or auto to choose among linear, additive and forest",
    )
    levels = ", ".join(f"{'0.2' if each == 'select' else '0.1'} for {each}" for each in methods)
    add("--fdr", metavar="Q", type=_level, help=f"the false discovery rate to hold ({levels})")
    add(
        "--seed",
        "the random seed; by default one is drawn and printed",
        metavar="N",
        type=whole_number(0),
    )
    add(
        "--groups",
        metavar="{tree,auto,none,FILE}" if has_tree else "{auto,none,FILE}",
        help="tree (the default) also considers groups of correlated features, and reports "
        "the smallest that the data support; "
        * has_tree
        + "auto tests fixed groups of correlated features, and FILE the groups that it lists",
    )
    add("--jobs", metavar="N", type=whole_number(-1), help="how many cores to use; -1 for all")
    add(
        "--precision",
        **_NAMED,
        help="how the features' dependence is estimated: auto (the default), isee, factor, "
        "ledoit_wolf or graphical_lasso",
    )
    fitter = "whether rankr's own code or an R package fits the model"
    add("--backend", fitter, type=_NAMED["type"], choices=["auto", "python", "r"])
    examples = ", ".join(EXAMPLES)
    add("--r-function", f"your own R function as the model, or {examples}", metavar="FILE")
    add("--r-learner", "an R fitter as the model, such as earth::earth", metavar="PACKAGE::NAME")
    add("--r-formula", "its formula, such as 'y ~ s(age) + sex'", metavar="FORMULA")
    add(
        "--r-argument",
        "one of its arguments, as text or JSON, such as degree=2; may be repeated",
        metavar="NAME=VALUE",
        type=_argument,
        action="append",
    )
    if "discover" in methods:
        tests = parser.add_argument_group("conditional tests")
        tests.add_argument(
            "--prespecified",
            action="store_true",
            help="choose nothing from the response: fit all columns linearly, with no groups "
            "unless asked, and give the p-values of R's drop1",
        )
        tests.add_argument(
            "--control",
            **_NAMED,
            help="fdr (the default) or fdr_bh; fdr_by under any dependence; or fwer, "
            "to bound the chance of any false discovery",
        )
    _add_knockoff_arguments(parser, shown="select" in methods)


def _add_knockoff_arguments(parser: argparse.ArgumentParser, shown: bool) -> None:
    group = parser.add_argument_group("knockoff filter")

    def add(flag: str, help: str, **settings: Any) -> None:
        group.add_argument(flag, help=help if shown else argparse.SUPPRESS, **settings)

    count: dict[str, Any] = {"metavar": "N", "type": whole_number(1)}
    add("--draws", "draw the knockoffs N times, for a steadier selection", **count)
    add("--paper", "make the knockoffs as the RANK paper does", action="store_true")
    add("--no-plus", "use the plain threshold, which does not control the FDR", action="store_true")
    add("--split", "screen features on half of the rows, and test on the rest", action="store_true")
    add("--scad", "use the SCAD penalty in place of the lasso", action="store_true")
    kinds = ["auto", "gaussian", "matched"]
    add("--knockoffs", "matched knockoffs take only their own columns' values", choices=kinds)
    add(
        "--screening",
        "with --split: screen by the model, or by correlation",
        choices=["model", "sis"],
    )
    add("--max-screened", "with --split: keep at most N features", **count)
    add(
        "--s-method",
        "how far a knockoff is kept from its feature: max_entropy (the default), mvr, sdp, "
        "equicorrelated or eigenvalue",
        **_NAMED,
    )


def files(args: argparse.Namespace) -> list[str | None]:
    """Return the files that these flags read."""
    return [None if args.groups in _GROUPINGS else args.groups, args.r_function]


def refuse_foreign(args: argparse.Namespace, method: str) -> None:
    """Raise if a flag belongs to another procedure."""
    owners = dict.fromkeys(_FOR_KNOCKOFFS, "select")
    owners |= dict.fromkeys(("control", "prespecified"), "discover")
    if method == "locate":
        owners |= dict.fromkeys(_FOR_MODELS, "discover")
    for name, owner in owners.items():
        if owner != method and getattr(args, name, None):
            raise InputError(f"{as_flag(name)} belongs to 'rankr {owner}', and not to {method}.")
    if method == "select" and args.groups == "tree":
        raise InputError("--groups tree belongs to 'rankr discover', and not to select.")


def selector(args: argparse.Namespace, source: Source, command: str = "select") -> ModelSelector:
    """Return the selector that the flags ask for, not yet fitted."""
    from rankr.selector import selector_for

    return selector_for(method(args, source, command))


def method(args: argparse.Namespace, source: Source, command: str) -> ModelMethod:
    """Return the method that the flags ask for. No other command's code is loaded."""
    from rankr.files.dataset import Dataset

    data = source if isinstance(source, Dataset) else None
    features = source.X.columns if isinstance(source, Dataset) else source.variants.index
    groups = _read_groups(args.groups, features) if files(args)[0] else _GROUPINGS.get(args.groups)
    settings = {
        "model": _model(args, has_u=bool(data and data.u is not None)),
        "fdr": args.fdr,
        "family": getattr(args, "family", None),
        "missing": "impute" if data and data.has_gaps else None,
        "precision": args.precision,
        "groups": groups,
        "backend": args.backend,
        "n_jobs": args.jobs,
        "random_state": args.seed,
    }
    if command == "locate":
        from rankr.methods.posterior import PosteriorMethod

        shared = PosteriorMethod().get_params().keys() & settings.keys()
        posterior = PosteriorMethod(**without_none({key: settings[key] for key in shared}))
        return posterior.set_params(groups=None) if args.groups == "none" else posterior
    if command == "discover":
        from rankr.methods.conditional import ConditionalMethod

        settings |= {"control": args.control, "prespecified": args.prespecified}
        if args.groups is None and not args.prespecified:
            settings["groups"] = "tree"
        return ConditionalMethod(**without_none(settings))
    from rankr.methods.rank import RankMethod

    settings |= _knockoff_settings(args)
    if args.scad:
        settings["model"] = _scad(settings["model"])
    make = RankMethod.paper if args.paper else RankMethod
    return make(**without_none(settings))


def without_none(settings: dict[str, Any]) -> dict[str, Any]:
    """Leave out the settings that are None, so that the callee's own defaults apply."""
    return {key: value for key, value in settings.items() if value is not None}


def _knockoff_settings(args: argparse.Namespace) -> dict[str, Any]:
    if not args.split and (args.screening or args.max_screened):
        raise InputError("--screening and --max-screened apply to the split. Add --split.")
    if args.no_plus and (args.draws or 1) > 1:
        raise InputError("Several draws are combined by knockoff+. Leave out --no-plus or --draws.")
    return {
        "plus": not args.no_plus,
        "split": args.split,
        "s_method": args.s_method,
        "knockoffs": args.knockoffs,
        "n_draws": args.draws,
        "screening": args.screening,
        "max_screened": args.max_screened,
    }


def _scad(model: object) -> object:
    from rankr.models import Linear, PartiallyLinear

    if model not in (None, "linear", "partially_linear"):
        raise InputError("--scad is for the linear and the partially linear model.")
    return (PartiallyLinear if model == "partially_linear" else Linear)(penalty="scad")


def _model(args: argparse.Namespace, has_u: bool) -> object:
    in_r = [
        as_flag(name) for name in ("r_function", "r_learner") if getattr(args, name) is not None
    ]
    if args.r_learner is None and (args.r_formula or args.r_argument):
        raise InputError("--r-formula and --r-argument are for an R fitter. Add --r-learner.")
    if has_u:
        if in_r or args.model not in (None, "partially_linear"):
            raise InputError("--u is for the partially linear model. Other models take --adjust.")
        return "partially_linear"
    if args.model == "partially_linear":
        raise InputError("The partially linear model needs its smooth term. Add --u COLUMN.")
    if not in_r:
        return args.model
    if others := in_r[1:] + ["--model"] * (args.model is not None):
        raise InputError(f"{in_r[0]} is the model. Leave out either it or {others[0]}.")
    if args.r_learner is not None:
        from rankr.r.learner import RLearner

        return RLearner(args.r_learner, args.r_formula).set_params(**dict(args.r_argument or ()))
    from rankr.r.function import RFunction

    if args.r_function in EXAMPLES and not Path(args.r_function).is_file():
        return RFunction.example(args.r_function)
    return RFunction(Path(args.r_function))


def _read_groups(path: str, features: Sequence[str]) -> list[str]:
    """Read the group of each predictor. Rows for other names, such as a header, are passed over."""
    from rankr.files import names, read_table

    try:
        frame = read_table(path, header=0, as_text=["V1", "V2"]).frame
    except InputError as error:
        raise InputError(f"--groups takes tree, auto, none or a file. {error}") from error
    if frame.shape[1] != 2:
        raise InputError(f"--groups: {path!r} must have two columns, the feature and its group.")
    group_of: dict[str, str] = {}
    for feature, group in frame.dropna().astype(str).itertuples(index=False):
        name = names.clean(feature)
        if group_of.setdefault(name, group) != group and name in features:
            raise InputError(f"--groups: {quoted(name)} is in two groups. Keep one of its rows.")
    if missing := [name for name in features if name not in group_of]:
        raise InputError(
            f"--groups: {path!r} gives no group for {listed(missing)}. List every predictor, "
            "with a label of its own if it stands alone."
        )
    return [group_of[name] for name in features]


def whole_number(least: int) -> Callable[[str], int]:
    def parse(text: str) -> int:
        with suppress(ValueError):
            if int(text) >= least:
                return int(text)
        raise argparse.ArgumentTypeError(f"must be a whole number from {least} up, not {text!r}")

    return parse


def _argument(text: str) -> tuple[str, object]:
    name, equals, value = text.partition("=")
    if not (name and equals):
        raise argparse.ArgumentTypeError(f"must look like degree=2, not {text!r}")
    with suppress(ValueError):
        return name, json.loads(value.lower() if value in ("TRUE", "FALSE", "NULL") else value)
    return name, value


def _level(text: str) -> float:
    with suppress(ValueError):
        if 0 < float(text) < 1:
            return float(text)
    raise argparse.ArgumentTypeError(f"must be between 0 and 1, such as 0.1, not {text!r}")
