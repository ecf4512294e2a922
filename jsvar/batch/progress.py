"""A progress bar on stderr, shown only where a person can see it."""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def progress_bar(progress: bool | str, total: int, done: int) -> Iterator[Callable[[int], None]]:
    """Yield a function that any thread may call with the number of draws it has finished."""
    if not progress or not _is_watched():
        yield lambda draws: None
        return

    # The text bar also works in a notebook, where the widget would need ipywidgets.
    from tqdm import tqdm

    label = progress if isinstance(progress, str) else None
    lock = threading.Lock()
    with tqdm(total=total, initial=done, desc=label, unit="draw", leave=False) as bar:

        def advance(draws: int) -> None:
            with lock:
                bar.update(draws)

        yield advance


def _is_watched() -> bool:
    ipython = sys.modules.get("IPython")
    in_notebook = ipython is not None and hasattr(ipython.get_ipython(), "kernel")
    return in_notebook or (sys.stderr is not None and sys.stderr.isatty())
