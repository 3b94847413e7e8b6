"""Parallel work, through joblib."""

import inspect
import numbers
import signal
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from multiprocessing import resource_tracker
from typing import Any, TypeVar

from joblib import Parallel, cpu_count, delayed, effective_n_jobs
from joblib.externals.loky.backend import resource_tracker as loky_tracker
from joblib.parallel import get_active_backend

from rankr._support.cluster import kept_on_workers
from rankr._support.notices import SILENCED, Categories, keep, silencing, with_notes
from rankr._support.progress import progress
from rankr._support.threads import blas
from rankr.errors import InputError

T = TypeVar("T")

_LARGE = 2**21  # cells


def check_jobs(n_jobs: object) -> None:
    if n_jobs is not None and (not isinstance(n_jobs, numbers.Integral) or n_jobs == 0):
        raise InputError(f"n_jobs must be a number of workers, or -1 for all; got {n_jobs!r}.")


def local_workers(n_jobs: int | None) -> int:
    """Return how many tasks this machine's memory must hold at once."""
    return 1 if hasattr(get_active_backend()[0], "client") else effective_n_jobs(n_jobs)


def as_threads(n_jobs: int | None, cells: int) -> AbstractContextManager[Any]:
    """For a large table, ``n_jobs`` is also the number of threads that share a single step."""
    check_jobs(n_jobs)
    if n_jobs is None or cells < _LARGE:
        return nullcontext()
    cores = cpu_count()
    return blas().limit(
        limits=int(min(n_jobs, cores) if n_jobs > 0 else max(cores + 1 + n_jobs, 1))
    )


def run_tasks(
    function: Callable[[Any], T],
    tasks: Sequence[Any],
    n_jobs: int | None,
    label: str,
    verbose: bool,
    ordered: bool = True,
) -> Iterator[T]:
    """Yield ``function(task)`` for each task, in order or as they end.

    Each task gets one BLAS thread. Workers then cannot oversubscribe the machine, and sums are
    taken in the same order however many workers there are.
    """
    check_jobs(n_jobs)
    if len(tasks) == 1 and ordered:  # not worth a worker, and free to use every thread
        yield function(tasks[0])
        return
    # Tasks in one batch share one copy of their data, but are handed back together.
    workers = effective_n_jobs(n_jobs)
    batch = max(min(len(tasks) // (2 * workers), 5), 1) if ordered and workers > 1 else 1
    # joblib's "multiprocessing" back end can only hand back all results at once.
    backend = get_active_backend()[0]
    streams = getattr(backend, "supports_return_generator", False)
    form = "list" if not streams else "generator" if ordered else "generator_unordered"
    parallel = Parallel(n_jobs, batch_size=batch, return_as=form)
    remote = workers > 1 and hasattr(backend, "client") and not inspect.isfunction(function)
    sending = kept_on_workers(backend.client, function) if remote else nullcontext(function)
    # Threads share the limit, so the outermost one restores it.
    with sending as call, blas().limit(limits=1):
        with _deaf_children(streams and workers > 1):
            silenced = SILENCED.get()
            results = parallel(delayed(_run_task)(call, task, silenced) for task in tasks)
        try:
            for result, notes in progress(results, len(tasks), label, verbose):
                keep(notes)
                yield result
        finally:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", ".* tasks ", UserWarning)  # were cancelled
                getattr(results, "close", list)()


@contextmanager
def _deaf_children(starting: bool) -> Iterator[None]:
    """Ctrl-C reaches workers too, and each would print a traceback. Their parent ends them."""
    if not (starting and hasattr(signal, "pthread_sigmask")):
        yield
        return
    for tracker in (resource_tracker, loky_tracker):
        tracker.ensure_running()  # which would unblock the signal
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})  # children inherit this
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _run_task(function: Callable[[Any], T], task: Any, silenced: Categories) -> tuple[T, list[str]]:
    """Run a task on one BLAS thread. Its notes go back with its value, from any worker."""
    with blas().limit(limits=1), silencing(*silenced):
        return with_notes(lambda: function(task))
