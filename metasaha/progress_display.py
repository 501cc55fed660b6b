"""Shows progress once a run has proved long: on standard error, or as a bar in a notebook."""

import html
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from darksector import progress

QUIET_SECONDS = 1.5
# A terminal has one line redrawn; a log gets a new line, and so gets one less often.
TERMINAL_INTERVAL, NOTEBOOK_INTERVAL, LOG_INTERVAL = 0.1, 0.25, 5.0
_BAR = 24


class ProgressDisplay:
    """Starts no thread of its own, which would make it unsafe for scans to fork."""

    def __init__(self) -> None:
        self._terminal = sys.stderr.isatty()
        self._interval = TERMINAL_INTERVAL if self._terminal else LOG_INTERVAL
        self._next = time.monotonic() + QUIET_SECONDS
        self._running: dict[str, float] = {}
        self._drawn = False
        self._last_line = ""
        self._lock = threading.Lock()

    def __call__(self, task: str, fraction_done: float) -> None:
        with self._lock:
            self._running[task] = fraction_done
            if fraction_done >= 1:
                del self._running[task]
            if not self._running:
                self.clear()
            elif time.monotonic() >= self._next:
                self._next = time.monotonic() + self._interval
                # The task that began first is the one that holds the others.
                self._draw(*next(iter(self._running.items())))

    def _draw(self, task: str, fraction_done: float) -> None:
        if self._terminal:
            bar = ("#" * round(_BAR * fraction_done)).ljust(_BAR, ".")
            sys.stderr.write(f"\r\x1b[K[{bar}] {fraction_done:4.0%} {task}")
            self._drawn = True
        elif (line := f"metasaha: {task} {fraction_done:.0%}\n") != self._last_line:
            sys.stderr.write(line)
            self._last_line = line
        sys.stderr.flush()

    def clear(self) -> None:
        if self._drawn:
            sys.stderr.write("\r\x1b[K")
            sys.stderr.flush()
            self._drawn = False


class NotebookDisplay(ProgressDisplay):
    """One output that is updated in place, which needs no widget extension."""

    def __init__(self) -> None:
        super().__init__()
        self._interval = NOTEBOOK_INTERVAL
        self._output: Any = None

    def _draw(self, task: str, fraction_done: float) -> None:
        words = f"{fraction_done:.0%} {task}"
        bar = f'<progress value="{fraction_done:.3f}"></progress> {html.escape(words)}'
        bundle = {"text/html": bar, "text/plain": words}
        if self._output is None:
            self._output = sys.modules["IPython.display"].display(bundle, raw=True, display_id=True)
        else:
            self._output.update(bundle, raw=True)
        self._drawn = True

    def clear(self) -> None:
        # A loop of short calls would otherwise make the bar flicker.
        self._next = time.monotonic() + QUIET_SECONDS
        if self._drawn:
            self._output.update({"text/html": "", "text/plain": ""}, raw=True)
            self._drawn = False


def _notebook_shell() -> Any:
    """None outside a notebook. A kernel has imported IPython already, so we never need to."""
    shell = sys.modules["IPython"].get_ipython() if "IPython.display" in sys.modules else None
    return shell if hasattr(shell, "kernel") else None


@contextmanager
def progress_bar(show: bool = True) -> Iterator[None]:
    """A context in which long calls show their progress, on standard error.

    show: False hides it in a notebook, where it shows by default.

    >>> with metasaha.progress_bar():
    ...     result = metasaha.compare(metasaha.load_model("wimp.toml"))
    """
    display = NotebookDisplay() if _notebook_shell() else ProgressDisplay()
    try:
        with progress.listening(display if show else lambda task, done: None):
            yield
    finally:
        display.clear()


def show_in_every_cell() -> None:
    """Each cell gets a bar of its own, the one that is running included."""
    if (shell := _notebook_shell()) is None:
        return
    cell = ExitStack()

    def begin(*event: object) -> None:
        cell.close()
        cell.enter_context(progress_bar())

    shell.events.register("pre_run_cell", begin)
    shell.events.register("post_run_cell", lambda *event: cell.close())
    begin()
