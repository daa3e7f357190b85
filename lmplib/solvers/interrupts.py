"""Ctrl-C during a solve."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any


@contextmanager
def interruptible(*, polled: bool = False) -> Iterator[list[BaseException]]:
    """Raise on leaving what Ctrl-C raised inside, which casadi would lose or call a failure.

    With ``polled`` it is not raised inside at all, but only added to the list that this yields.
    """
    caught: list[BaseException] = []
    usual = signal.getsignal(signal.SIGINT)
    if not callable(usual) or threading.current_thread() is not threading.main_thread():
        yield caught
        return

    def note(number: int, frame: Any) -> None:
        try:
            usual(number, frame)
        except BaseException as error:
            caught.append(error)
            if not polled:
                raise

    signal.signal(signal.SIGINT, note)
    try:
        yield caught
    finally:
        signal.signal(signal.SIGINT, usual)
        if caught:
            raise caught[0] from None
