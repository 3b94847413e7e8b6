"""Where R and its libraries are, found without starting R in this process."""

import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from rankr.r.scripts import SCRIPTS

_PROFILES = ("R_PROFILE", "R_PROFILE_USER")
_PATIENCE = 120  # seconds; R starts in one, but not from a slow network drive


def rscript() -> str | None:
    """Return the Rscript of the R that rpy2 would load."""
    if home := os.environ.get("R_HOME"):
        # /usr has a bin/Rscript too, and is not the home of R.
        is_home = Path(home, "library", "base").is_dir()
        return shutil.which("Rscript", path=Path(home, "bin")) if is_home else None
    if front := shutil.which("R"):
        return shutil.which("Rscript", path=Path(front).resolve().parent) or shutil.which("Rscript")
    return shutil.which("Rscript", path=_registered_bin())


def user_libraries() -> str:
    """Return the libraries that the user's own R would have here, one a line, or "" if unknown."""
    with tempfile.TemporaryDirectory() as folder:
        found = Path(folder, "libraries")
        run(str(rscript()), "--no-init-file", str(SCRIPTS / "libraries.R"), str(found))
        return found.read_text(encoding="utf-8").strip() if found.is_file() else ""


@contextmanager
def restoring(*names: str) -> Iterator[None]:
    """Put these environment variables back as they were when the block ends."""
    before = {name: os.environ[name] for name in names if name in os.environ}
    try:
        yield
    finally:
        for name in names:
            os.environ.pop(name, None)
        os.environ.update(before)


@contextmanager
def no_profiles() -> Iterator[None]:
    """Hide R's profiles, since rpy2 would take a profile's greeting for Rscript's answer."""
    with restoring(*_PROFILES):
        os.environ.update(dict.fromkeys(_PROFILES, os.devnull))
        yield


def run(*command: str) -> tuple[bool, str]:
    try:
        done = subprocess.run(
            command,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            errors="replace",
            timeout=_PATIENCE,
        )
    except subprocess.TimeoutExpired:
        return False, f"no answer in {_PATIENCE} seconds"
    except OSError as error:
        return False, str(error)
    return done.returncode == 0, done.stdout


def _registered_bin() -> str:
    """Return R's bin folder from the Windows registry, as its installer leaves the PATH alone."""
    if sys.platform == "win32":
        import winreg

        for hive in (winreg.HKEY_CURRENT_USER, winreg.HKEY_LOCAL_MACHINE):
            try:
                with winreg.OpenKey(hive, r"Software\R-core\R") as key:
                    return str(Path(winreg.QueryValueEx(key, "InstallPath")[0], "bin"))
            except OSError:
                continue
    return ""
