"""Turns stop signals into a request that the work honours at its next safe point."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGUSR1)


@contextmanager
def signal_handlers_kept() -> Iterator[bool]:
    """Puts the present handlers back afterwards. Yields whether this thread may set handlers at all."""
    in_main_thread = threading.current_thread() is threading.main_thread()
    handlers = {number: signal.getsignal(number) for number in STOP_SIGNALS if in_main_thread}
    try:
        yield in_main_thread
    finally:
        for number, handler in handlers.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)


@contextmanager
def stop_requests(impatient: bool = True) -> Iterator[threading.Event]:
    """Yields an event that a stop signal sets. If `impatient`, a second Ctrl-C interrupts at once."""
    requested = threading.Event()

    def note(number: int, frame: FrameType | None) -> None:
        if impatient and requested.is_set() and number == signal.SIGINT:
            raise KeyboardInterrupt
        requested.set()

    with signal_handlers_kept() as allowed:
        for number in STOP_SIGNALS if allowed else ():
            signal.signal(number, note)
        yield requested
