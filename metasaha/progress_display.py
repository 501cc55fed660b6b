"""Shows progress on standard error, once a run has proved long."""

import sys
import threading
import time

QUIET_SECONDS = 1.5
# A terminal has one line redrawn; a log gets a new line, and so gets one less often.
TERMINAL_INTERVAL, LOG_INTERVAL = 0.1, 5.0
_BAR = 24


class ProgressDisplay:
    """Starts no thread of its own, which would make it unsafe for scans to fork."""

    def __init__(self) -> None:
        self._terminal = sys.stderr.isatty()
        self._next = time.monotonic() + QUIET_SECONDS
        self._running: dict[str, float] = {}
        self._drawn = False
        self._lock = threading.Lock()

    def __call__(self, task: str, fraction_done: float) -> None:
        with self._lock:
            self._running[task] = fraction_done
            if fraction_done >= 1:
                del self._running[task]
            if time.monotonic() < self._next or not self._running:
                return
            # The task that began first is the one that holds the others.
            task, fraction_done = next(iter(self._running.items()))
            self._next = time.monotonic() + (TERMINAL_INTERVAL if self._terminal else LOG_INTERVAL)
            if self._terminal:
                bar = ("#" * round(_BAR * fraction_done)).ljust(_BAR, ".")
                sys.stderr.write(f"\r\x1b[K[{bar}] {fraction_done:4.0%} {task}")
                self._drawn = True
            else:
                sys.stderr.write(f"metasaha: {task} {fraction_done:.0%}\n")
            sys.stderr.flush()

    def clear(self) -> None:
        if self._drawn:
            sys.stderr.write("\r\x1b[K")
            sys.stderr.flush()
            self._drawn = False
