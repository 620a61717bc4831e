"""Where batches run: in this process, in local processes, or on a Dask cluster.

sinter's own collector is not used: it cannot reach a cluster, and waits for ever on a dead worker.
"""

from __future__ import annotations

import logging
import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Executor, ProcessPoolExecutor, ThreadPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from typing import NamedTuple

from hardware_models import InputError

MAX_WORKERS = 1024
_CONNECT_SECONDS = 10
_HOW_TO_RESUME = "Finished batches are saved; the same command resumes the sweep."


class Workers(NamedTuple):
    executor: Executor
    capacity: Callable[[], int]
    """How many batches can run at once just now."""


@contextmanager
def local_workers(count: int | None, advice: str = _HOW_TO_RESUME) -> Iterator[Workers]:
    """Without a count, one for each core that this process may use."""
    size = _usable_cores() if count is None else count
    if not 1 <= size <= MAX_WORKERS:
        raise InputError(f"workers must be from 1 to {MAX_WORKERS}, not {size}")
    executor = (
        ThreadPoolExecutor(1)
        if size == 1
        else ProcessPoolExecutor(size, multiprocessing.get_context("spawn"), _follow_parent)
    )
    try:
        yield Workers(executor, lambda: size)
    except BrokenProcessPool:
        raise InputError(f"a worker died, perhaps for lack of memory. {advice}") from None
    finally:
        executor.shutdown(cancel_futures=True)


@contextmanager
def cluster_workers(address: str, advice: str = _HOW_TO_RESUME) -> Iterator[Workers]:
    """The workers of a Dask scheduler, which itself reruns the batches of any that dies."""
    from distributed import Client, KilledWorker
    from distributed.comm.core import CommClosedError

    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {address}: {error}") from None

    def capacity() -> int:
        if client.status != "running":
            raise CommClosedError
        return int(sum(client.nthreads().values()))

    with client:
        try:
            if not capacity():
                logging.getLogger(__name__).warning("%s has no workers yet; waiting", address)
            yield Workers(client.get_executor(pure=False), capacity)
        except KilledWorker:
            raise InputError(f"one batch killed worker after worker. {advice}") from None
        except (CancelledError, CommClosedError):
            raise InputError(f"lost the scheduler at {address}. {advice}") from None


def _usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _follow_parent() -> None:
    """Leaves Ctrl-C to the sweep, and ends this worker if the sweep is killed."""

    def wait_then_exit() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=wait_then_exit, daemon=True).start()
