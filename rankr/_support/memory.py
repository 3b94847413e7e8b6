"""Refusing work that cannot fit, before it starts."""

import sys
from contextlib import suppress
from pathlib import Path

import psutil

from rankr.errors import TooLargeError

_GIB = 2**30


def require_memory(size: float, what: str, way_out: str) -> None:
    if size > _GIB / 4 and size > (free := available()):
        raise TooLargeError(
            f"{what} needs about {size / _GIB:,.1f} GiB of memory, and {free / _GIB:,.1f} GiB "
            f"is free. {way_out}"
        )


def require_dense(p: int, what: str, copies: int = 6) -> None:
    """Refuse work on ``copies`` dense p × p matrices if they would not fit."""
    way_out = 'The defaults, precision="auto" with s_method="max_entropy", form no p × p matrix.'
    require_memory(8.0 * copies * p**2, f"{what} with {p:,} features", way_out)


def available(root: Path = Path("/")) -> int:
    """Return the bytes that are free, on the machine and under every limit on this process."""
    free = min(psutil.virtual_memory().available, _free_addresses())
    for folder in _cgroups(root):
        for limit, used in (("memory.max", "anon"), ("memory.limit_in_bytes", "total_rss")):
            with suppress(OSError, ValueError):  # a limit of "max" is none
                most = int((folder / limit).read_text())
                free = min(free, most)
                figures = dict(map(str.split, (folder / "memory.stat").read_text().splitlines()))
                free = min(free, most - int(figures.get(used, 0)))
    return max(free, 0)


def _free_addresses() -> int:
    """Return what is left of a limit on the address space, as ``ulimit -v`` sets on Linux."""
    process = psutil.Process()
    limit = process.rlimit(psutil.RLIMIT_AS)[0] if psutil.LINUX else -1
    return limit - process.memory_info().vms if limit >= 0 else sys.maxsize


def _cgroups(root: Path) -> list[Path]:
    top, paths = root / "sys/fs/cgroup", ["/"]
    with suppress(OSError):
        text = (root / "proc/self/cgroup").read_text()
        lines = [line.split(":", 2) for line in text.splitlines()]
        paths += [path for _, kinds, path in lines if not kinds or "memory" in kinds.split(",")]
    own = [Path(path.lstrip("/")) for path in paths]
    enclosing = [each for path in own for each in (path, *path.parents)]
    return [base / each for base in (top, top / "memory") for each in enclosing]
