"""Progress on standard error. It is drawn only in a terminal, and by the main thread."""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any


@contextmanager
def progress_bar(title: str, total: int, shown: bool = True) -> Iterator[Callable[[], None]]:
    """Yields a function that advances the bar by one."""
    from rich import progress

    columns = progress.BarColumn(), progress.MofNCompleteColumn(), progress.TimeRemainingColumn()
    with _display(shown, *columns) as display:
        task = display.add_task(title, total=total)
        yield lambda: display.advance(task)


@contextmanager
def progress_line(title: str, shown: bool = True) -> Iterator[Callable[[str], None]]:
    """Yields a function that replaces the line."""
    from rich import progress

    with _display(shown, progress.TimeElapsedColumn()) as display:
        task = display.add_task(title, total=None)
        yield lambda text: display.update(task, description=text)


def _display(shown: bool, *columns: Any) -> Any:
    from rich import console, progress

    stderr = console.Console(stderr=True, force_jupyter=False)
    # A notebook calls itself a terminal too, but keeps every line that was drawn.
    live = stderr.is_terminal and "ipykernel" not in sys.modules
    drawn = shown and live and threading.current_thread() is threading.main_thread()
    stderr.quiet = not drawn  # older versions of rich end even a disabled display with a newline
    return progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        *columns,
        console=stderr,
        transient=True,
        redirect_stdout=False,
        disable=not drawn,
    )
