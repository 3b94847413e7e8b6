"""Finds out whether R can be used and, if not, the command that mends it."""

import os
import re
import shutil
import sys
import threading
from functools import cache
from importlib import metadata
from typing import NamedTuple

from rankr._support.wording import pip
from rankr.errors import MissingDependencyError
from rankr.r import bridge
from rankr.r.installation import no_profiles, rscript, run
from rankr.r.scripts import SCRIPTS

_PROBE = (
    "import sys; sys.path[:] = filter(None, sys.path);"  # not the working folder's csv.py
    "from rpy2 import rinterface as r; from rpy2.rinterface_lib import embedded;"
    f"embedded.set_initoptions({bridge.OPTIONS}); r.initr(); r.evalr('stats::median(1)')"
)
_LOCK = threading.Lock()


class Finding(NamedTuple):
    """This describes one piece of software, which is usable if there is no problem."""

    name: str
    version: str = ""
    problem: str = ""
    remedy: str = ""

    def require(self) -> None:
        if self.problem:
            raise MissingDependencyError(f"{self.problem} To mend it, run: {self.remedy}")


def require(*packages: str) -> dict[str, str]:
    """Return the versions of R, rpy2 and these R packages, or raise for the first unusable one."""
    with _LOCK:
        findings = [check_r(), check_rpy2()]
    for finding in findings:
        finding.require()
    for name in packages:
        findings.append(check_package(name))
        findings[-1].require()
    return {finding.name: finding.version for finding in findings}


@cache
def check_r() -> Finding:
    program, home = rscript(), os.environ.get("R_HOME")
    if program is None and home:
        unset = "set R_HOME=" if sys.platform == "win32" else "unset R_HOME"
        return Finding("R", "", f"R_HOME is {home!r}, and no R is installed there.", unset)
    if program is None:
        return Finding("R", "", "R is not installed, or not on the PATH.", _install_r())
    worked, output = run(program, "--version")
    if not (worked and (version := re.search(r"\d+\.\d+\.\d+", output))):
        return Finding("R", "", f"{program} does not run ({_last_line(output)}).", _install_r())
    return Finding("R", version[0])


@cache
def check_rpy2() -> Finding:
    r = check_r()
    old_r = bool(r.version) and _release(r.version) < (4, 5)
    wanted = "rpy2>=3.5.17,<3.6" if old_r else "rpy2>=3.5.17"
    install = pip(f'install "{wanted}"')
    # From 3.6 rpy2 is three packages that share one folder, and pip replaces only the first.
    replace = f"{pip('uninstall --yes rpy2 rpy2-rinterface rpy2-robjects')} && "
    replace += pip(f'install --no-cache-dir "{wanted}"')
    try:
        version = metadata.version("rpy2")
    except metadata.PackageNotFoundError:
        return Finding("rpy2", "", "rpy2 is not installed.", install)
    if r.problem:
        return Finding("rpy2", version, "rpy2 cannot start without R.", r.remedy)
    if _release(version) < (3, 5, 17):
        return Finding("rpy2", version, f"rpy2 {version} is too old.", install)
    # In a process of its own, because an R that fails to start takes the interpreter with it.
    with no_profiles():
        worked, output = (True, "") if bridge.is_running() else run(sys.executable, "-c", _PROBE)
    if worked:
        return Finding("rpy2", version)
    if old_r and _release(version) >= (3, 6):
        problem = f"rpy2 {version} is too new for R {r.version}."
        return Finding("rpy2", version, problem, replace)
    problem = f"rpy2 {version} cannot start R {r.version} ({_last_line(output)})."
    return Finding("rpy2", version, problem, replace)


def check_package(name: str) -> Finding:
    """Check a package by loading it, since one built for another R is present but useless."""
    if check_rpy2().problem:
        code = (
            "a <- commandArgs(TRUE); source(a[1]); cat('', rankr_package(a[2])$status, sep='\\n')"
        )
        _, output = run(str(rscript()), "--no-restore", "-e", code, str(SCRIPTS / "bridge.R"), name)
        status = _last_line(output)
    else:
        status = bridge.call("rankr_package", name=name)["status"][0]
    if re.fullmatch(r"[\d.-]+", status):
        return Finding(name, status)
    problem = "is not installed" if status == "absent" else f"does not load ({status})"
    return Finding(name, "", f"The R package {name} {problem}.", f"rankr install-r {name}")


def _last_line(output: str) -> str:
    return (output.strip() or "no message").splitlines()[-1].strip()


def _release(version: str) -> tuple[int, ...]:
    return tuple(int(part) for part in re.findall(r"\d+", version)[:3])


def _install_r() -> str:
    commands = {
        "apt-get": "sudo apt-get install r-base r-base-dev",
        "dnf": "sudo dnf install R",
        "brew": "brew install r",
        "winget": "winget install RProject.R",
    }
    known = (command for tool, command in commands.items() if shutil.which(tool))
    return next(known, "conda install -c conda-forge r-base")
