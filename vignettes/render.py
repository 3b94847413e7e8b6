"""Run the vignettes, and write each to docs/vignettes as a page and as a notebook.

A cell is skipped if it is tagged "data" and RANKR_DATA is unset, or if the R software that it needs
is missing. With RANKR_REQUIRE_R=1, only gamsel and LassoSIR may be missing. A vignette with a
skipped cell keeps its old page.
"""

import argparse
import os
import shutil
import sys
import time
from pathlib import Path

import jupytext
import nbformat
from jupyter_client import KernelManager
from nbformat import NotebookNode

import writing
from running import VignetteError, run, shared_kernel

SOURCES = Path(__file__).resolve().parent
PAGES = SOURCES.parent / "docs" / "vignettes"


def process(source: Path, kernel: KernelManager, check: bool) -> str:
    """Run one vignette, and say how it went."""
    name, notebook = source.stem, jupytext.read(source, fmt="py:percent")
    if check and not is_published(name, notebook):
        raise VignetteError(f"Its page is out of date. Run: python vignettes/render.py {source}")
    needs_r = any("Rscript" in cell.metadata.get("tags", []) for cell in notebook.cells)
    if needs_r and not shutil.which("Rscript") and os.environ.get("RANKR_REQUIRE_R") != "1":
        return "skipped, as it needs R"
    if skipped := run(notebook, kernel):
        return "\n  skipped: ".join(["ran in part, so its page is unchanged", *skipped])
    files = writing.files(name, notebook)
    if check:
        return "ran"
    for old in PAGES.glob(f"{name}_*.png"):
        old.unlink()
    for file, content in files.items():
        (PAGES / file).write_bytes(content)
    return "written"


def is_published(name: str, notebook: NotebookNode) -> bool:
    path = PAGES / f"{name}.ipynb"
    published = nbformat.read(path, as_version=4).cells if path.exists() else []
    return [cell.source for cell in published] == writing.sources(notebook)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="*", type=Path, help="the vignettes; by default, all")
    parser.add_argument("--check", action="store_true", help="run them, and write nothing")
    args = parser.parse_args()
    for source in args.files:
        if not source.is_file():
            parser.error(f"there is no file {source}")
    if folder := os.environ.get("RANKR_DATA"):  # the vignettes run in another folder
        os.environ["RANKR_DATA"] = str(Path(folder).expanduser().resolve())

    status = 0
    with shared_kernel() as kernel:
        for source in args.files or sorted(SOURCES.glob("[0-9]*.py")):
            start = time.perf_counter()
            try:
                outcome = process(source, kernel, args.check)
            except VignetteError as error:
                outcome, status = f"FAILED\n{error}", 1
            print(f"{source.stem} ({time.perf_counter() - start:.0f} s): {outcome}", flush=True)
    return status


if __name__ == "__main__":
    sys.exit(main())
