"""Linear algebra on one thread."""

import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import lru_cache
from typing import Any

_blas_lock = threading.Lock()
_blas_limit = ExitStack()
_blas_users = 0


@contextmanager
def single_threaded_blas() -> Iterator[None]:
    """Keep BLAS to one thread, within a block or as a decorator.

    Its rounding depends on the number of threads. And NumPy and SciPy each bring a pool of their
    own, which fight for the cores when calls alternate between them.
    """
    global _blas_users
    with _blas_lock:
        if _blas_users == 0:
            _blas_limit.enter_context(_libraries(len(sys.modules)).limit(limits=1, user_api="blas"))
        _blas_users += 1
    try:
        yield
    finally:
        with _blas_lock:
            _blas_users -= 1
            if _blas_users == 0:
                _blas_limit.close()


@lru_cache(maxsize=1)
def _libraries(modules_loaded: int) -> Any:
    """Find the loaded BLAS libraries, which is slow and so repeated only after an import."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()
