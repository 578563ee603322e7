"""Running outside tools at the same time, in a way that can be interrupted.

The tools do the work, so threads are enough. Unlike processes, they ask nothing of the program that imports qghw.
"""

import contextlib
import contextvars
import math
import os
import subprocess
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from typing import Any

#: For each pool that this thread works for, directly or not, whether that pool is closing.
_CLOSING: contextvars.ContextVar[tuple[threading.Event, ...]] = contextvars.ContextVar("closing", default=())
#: The seconds between two looks at them.
_PATIENCE = 0.1


@contextlib.contextmanager
def pool() -> Iterator[Callable[..., Future[Any]]]:
    """Gives `submit(function, *arguments)`. On leaving, whatever is unfinished is stopped and waited for."""
    closing, threads = threading.Event(), ThreadPoolExecutor(os.cpu_count() or 1)
    pools, workers = (*_CLOSING.get(), closing), set[threading.Thread]()

    def work(function: Callable[..., Any], *arguments: Any) -> Any:
        workers.add(threading.current_thread())
        # Once the pool is closing, a thread may have come too late to be waited for.
        if closing.is_set():
            raise CancelledError
        _CLOSING.set(pools)
        return function(*arguments)

    try:
        yield lambda function, *arguments: threads.submit(work, function, *arguments)
    finally:
        closing.set()
        threads.shutdown(cancel_futures=True)
        # The executor does not know of a thread that it was starting when Ctrl-C came.
        for worker in workers.copy():
            worker.join()


def wait_for(process: subprocess.Popen[bytes], seconds: float = math.inf) -> int:
    """Its exit status, or TimeoutError. Only the main thread sees Ctrl-C, so a pool's thread gets CancelledError."""
    pools, deadline = _CLOSING.get(), time.monotonic() + seconds
    if not pools and seconds == math.inf:
        return process.wait()
    while True:
        with contextlib.suppress(subprocess.TimeoutExpired):
            process.wait(_PATIENCE)
        if any(closing.is_set() for closing in pools):
            raise CancelledError
        if process.returncode is not None:
            return process.returncode
        if time.monotonic() > deadline:
            raise TimeoutError
