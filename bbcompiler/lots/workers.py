"""Share the units among processes. Few are under way at a time, so memory does not grow."""

import os
import pickle
import signal
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor, Future
from contextlib import contextmanager
from itertools import islice
from multiprocessing import resource_tracker
from typing import TypeVar

from threadpoolctl import threadpool_limits

from bbcompiler.lots.design import LotDesign, Outcome
from bbcompiler.lots.unit_file import Unit
from bbcompiler.util.diagnostics import refuse

UNITS_IN_A_BATCH = 25
_BATCHES_AHEAD = 3  # for each worker, so that none waits while the disk is busy

Workers = Callable[[Iterable[Unit]], Iterator[list[Outcome]]]
"""Gives the outcomes of the units in their order, a batch at a time."""

_Pending = TypeVar("_Pending")
_design: LotDesign  # of a worker process


def in_batches(
    units: Iterable[Unit], submit: Callable[[list[Unit]], _Pending], workers: Callable[[], int]
) -> Iterator[_Pending]:
    """What `submit` returns for each batch, once enough later ones are submitted for `workers`."""
    under_way: deque[_Pending] = deque()
    remaining = iter(units)
    while batch := list(islice(remaining, UNITS_IN_A_BATCH)):
        under_way.append(submit(batch))
        while len(under_way) > _BATCHES_AHEAD * workers():
            yield under_way.popleft()
    while under_way:
        yield under_way.popleft()


@contextmanager
def local_workers(design: LotDesign, jobs: int | None, unit_count: int) -> Iterator[Workers]:
    """At most `jobs` processes; by default, one for each core that this process may use."""
    import loky  # unlike multiprocessing, it does not run the caller's script again

    jobs = min(jobs or loky.cpu_count(), unit_count // UNITS_IN_A_BATCH)
    if jobs <= 1:
        with threadpool_limits(1):
            yield lambda units: in_batches(units, design.outcomes, lambda: 0)
        return

    arguments = pickle.dumps(design), os.getpid()
    pool = loky.ProcessPoolExecutor(jobs, initializer=_start_worker, initargs=arguments)

    def submit(batch: list[Unit]) -> Future[list[Outcome]]:
        with _interrupt_held():
            return pool.submit(_outcomes, batch)

    try:
        yield lambda units: (each.result() for each in in_batches(units, submit, lambda: jobs))
    except BrokenExecutor:
        message = "a worker process has died, perhaps for lack of memory"
        remedy = "Run again, with fewer --jobs. The units that are done are kept."
        raise refuse("workers-lost", message, remedy) from None
    finally:
        pool.shutdown(kill_workers=True)


@contextmanager
def _interrupt_held() -> Iterator[None]:
    """A process that starts in this context does not hear Ctrl-C, which its parent deals with."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    resource_tracker.ensure_running()  # its start would let the signal through again
    earlier = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, earlier)


def _start_worker(pickled_design: bytes, parent: int) -> None:
    global _design
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.name == "posix":
        threading.Thread(target=_end_with, args=[parent], daemon=True).start()
    _design = pickle.loads(pickled_design)
    threadpool_limits(1)


def _end_with(parent: int) -> None:
    """A parent that is killed cannot stop its workers."""
    while os.getppid() == parent:
        time.sleep(0.5)
    os._exit(1)


def _outcomes(units: list[Unit]) -> list[Outcome]:
    return _design.outcomes(units)
