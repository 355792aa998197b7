"""A thread that reads a link in the background."""

import select
import socket
import threading
from collections.abc import Callable


class Reader:
    """Calls `read` whenever `descriptor` is readable, until it returns False or `stop` is called; then `ended`."""

    def __init__(
        self, name: str, descriptor: int, read: Callable[[], bool], ended: Callable[[], None] | None = None
    ) -> None:
        self._woken, self._wake = socket.socketpair()
        self._thread = threading.Thread(
            target=self._run, args=(descriptor, read, ended), name=f"atmmpls {name}", daemon=True
        )
        self._thread.start()

    def stop(self) -> None:
        self._wake.close()
        self._thread.join()
        self._woken.close()

    def _run(self, descriptor: int, read: Callable[[], bool], ended: Callable[[], None] | None) -> None:
        woken = self._woken.fileno()
        try:
            while woken not in select.select([descriptor, woken], [], [])[0] and read():
                pass
        finally:
            if ended:
                ended()
