"""Time limits that nest, and that work in any thread on any platform."""

from __future__ import annotations

import ctypes
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from numeric.errors import TimeLimitError


@contextmanager
def time_limit(seconds: float) -> Iterator[None]:
    """Raise `TimeLimitError` from the block once it has run for `seconds`.

    The block is interrupted between two Python instructions, as by Ctrl-C, so a single long call
    into flint finishes first. Size limits keep such calls short.
    """

    class Expired(BaseException):
        """Not an Exception, and one class for each limit, so that only its own block catches it."""

    thread, lock, running = ctypes.c_ulong(threading.get_ident()), threading.Lock(), True

    def interrupt() -> None:
        with lock:
            if running:
                ctypes.pythonapi.PyThreadState_SetAsyncExc(thread, ctypes.py_object(Expired))

    timer = threading.Timer(seconds, interrupt)
    timer.daemon = True
    try:
        try:
            timer.start()
            yield
        finally:
            with lock:
                running = False
            timer.cancel()
            timer.join()
    except Expired:
        raise TimeLimitError(f"no answer within {seconds:g} s") from None
