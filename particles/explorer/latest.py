"""A thread that works only on the newest request."""

import threading
import traceback
from collections.abc import Callable
from typing import Generic, TypeVar

from particles.runtime.threads import watching

_Request = TypeVar("_Request")


class _Stale(Exception):
    pass


class Latest(Generic[_Request]):
    """With a `delay`, work starts once no request has come for so long, and a newer one stops it
    at its next report of progress."""

    def __init__(self, work: Callable[[_Request], None], delay: float = 0.0) -> None:
        self._work, self._delay = work, delay
        self._waiting: list[_Request] = []
        self._news, self._closed = threading.Condition(), False
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()

    def ask(self, request: _Request) -> None:
        with self._news:
            self._waiting = [request]
            self._news.notify()

    def close(self) -> None:
        with self._news:
            self._closed = True
            self._news.notify()
        self._thread.join()

    def _serve(self) -> None:
        while True:
            with self._news:
                self._news.wait_for(lambda: self._waiting or self._closed)
                while self._delay and not self._closed and self._news.wait(self._delay):
                    pass
                if self._closed:
                    return
                request = self._waiting.pop()
            try:
                with watching(self._stop_if_stale):
                    self._work(request)
            except _Stale:
                pass
            except Exception:  # the page must outlive a fault in one particle
                traceback.print_exc()

    def _stop_if_stale(self, *_: object) -> None:
        if self._closed or (self._delay and self._waiting):
            raise _Stale
