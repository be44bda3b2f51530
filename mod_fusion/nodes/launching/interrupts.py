"""Ends a run on Ctrl-C or SIGTERM: between two steps if it can, and by force if it must."""

import os
import signal
import socket
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from types import FrameType

STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
GRACE_SECONDS = 3.0
"""How long a step may still take after a request to stop."""
LAST_SECONDS = 5.0
"""The seconds for which a hung step may ignore its KeyboardInterrupt before the process exits."""


@contextmanager
def noted_interrupts() -> Iterator[list[int]]:
    """Catch stop signals within the block, and append their numbers to the list that is yielded."""
    interrupts: list[int] = []
    with ExitStack() as stack:
        for number in STOP_SIGNALS:
            if number == signal.SIGHUP and signal.getsignal(number) == signal.SIG_IGN:
                continue  # under nohup
            previous = signal.signal(number, lambda received, _: interrupts.append(received))
            stack.callback(signal.signal, number, previous)
        yield interrupts


@contextmanager
def stopping_if_hung() -> Iterator[None]:
    """Leave the block by force if it goes on after a request to stop, as when a planner hangs.

    The block must be in the main thread, with handlers for the stop signals in place. It is left
    by a KeyboardInterrupt, which ends here, so that the caller can save what the run has done.
    """
    has_left = threading.Event()

    def break_in(_: int, frame: FrameType | None) -> None:
        if not has_left.is_set():
            place = f" at {frame.f_code.co_filename}:{frame.f_lineno}" if frame else ""
            print(f"\nmod-fusion: the step did not end, and was cut off{place}", file=sys.stderr)
            raise KeyboardInterrupt

    signals, wakeup = socket.socketpair()
    wakeup.setblocking(False)
    usual_handler = signal.signal(signal.SIGUSR1, break_in)
    # Python's own handlers wait for compiled code to return. This socket hears a signal at once.
    usual_wakeup = signal.set_wakeup_fd(wakeup.fileno())
    watchdog = threading.Thread(target=_watch, args=(signals, has_left), daemon=True)
    watchdog.start()
    try:
        yield
    except KeyboardInterrupt:
        pass
    finally:
        has_left.set()
        signal.set_wakeup_fd(usual_wakeup)
        wakeup.shutdown(socket.SHUT_WR)  # closing would not do, if a planner has forked
        watchdog.join()
        signal.signal(signal.SIGUSR1, usual_handler)
        signals.close()
        wakeup.close()


def _watch(signals: socket.socket, has_left: threading.Event) -> None:
    while (received := signals.recv(1)) and received[0] not in STOP_SIGNALS:
        pass
    if has_left.wait(GRACE_SECONDS):
        return
    signal.pthread_kill(threading.main_thread().ident or 0, signal.SIGUSR1)
    if not has_left.wait(LAST_SECONDS):
        os.write(2, b"\nmod-fusion: the step cannot be interrupted, so no results were saved\n")
        os._exit(130)
