"""Show what is installed, and the command that mends what is not."""

import argparse
import platform

from rankr._support.version import __version__

_NEEDED = {
    "glmnet": "the linear, partially linear and single-index models",
    "LassoSIR": "the single-index model",
    "gamsel": "the additive model",
}
_OPTIONAL = {"susieR": "the posterior in R", "knockoff": "rankr validate"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--strict", action="store_true", help="exit with 1 unless every model can run in R"
    )


def run(args: argparse.Namespace) -> int:
    from rankr.r.diagnosis import Finding, check_package, check_r, check_rpy2

    findings = [Finding("rankr", __version__), Finding("Python", platform.python_version())]
    findings.append(check_r())
    if not check_r().problem:  # the rest depends on which R it is
        findings += [check_rpy2(), *map(check_package, _NEEDED)]
    for name, version, problem, remedy in findings:
        print(f"{name:<10}{problem or version}")
        if problem:
            if name in _NEEDED:
                print(f"{'':<10}R needs it for {_NEEDED[name]}.")
            print(f"{'':<10}To mend it, run: {remedy}")

    for name, use in ({} if check_r().problem else _OPTIONAL).items():
        package = check_package(name)
        absent = f"Optional, for {use}. To add it, run: {package.remedy}"
        print(f"{name:<10}{package.version or absent}")

    if not any(finding.problem for finding in findings):
        print("\nEvery model runs in Python, and the R back end is ready.")
        return 0
    print("\nEvery model runs in Python. The above matters only for fitting in R.")
    return int(args.strict)
