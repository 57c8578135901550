"""Progress of long work: a bar on a terminal, and a few whole lines in a log file."""

import logging
import sys
from collections.abc import Iterable
from typing import Any

logger = logging.getLogger(__name__)

_SECONDS_BETWEEN_LOG_LINES = 30
_LOG_LINE = "{desc}: {n_fmt}/{total_fmt}{unit} [{elapsed}<{remaining}]"


def announce(step: str) -> None:
    """Name a long step that has no parts to count: on a terminal, or with -v."""
    if sys.stderr.isatty():
        print(f"{step}...", file=sys.stderr, flush=True)
    else:
        logger.info(step)


def progress(
    items: Iterable[Any] | None,
    label: str,
    total: float | None = None,
    unit: str = "",
    delay: float = 0,
) -> Any:
    """Return a tqdm on stderr: iterate over it, or enter it and call ``update``.

    Nothing is shown of work that ends within `delay` seconds.
    """
    from tqdm import tqdm

    # miniters: by default tqdm learns to skip the clock after a run of quick items.
    shared: dict[str, Any] = {"desc": label, "total": total, "miniters": 1}
    shared["delay"] = delay
    if sys.stderr.isatty():
        return tqdm(items, unit=f" {unit or 'it'}", dynamic_ncols=True, **shared)
    return tqdm(
        items,
        unit=f" {unit}".rstrip(),
        file=_Lines(),
        position=0,
        bar_format=_LOG_LINE,
        mininterval=_SECONDS_BETWEEN_LOG_LINES,
        **shared,
    )


class _Lines:
    """Turns tqdm's redrawing of one line into new lines."""

    def write(self, text: str) -> None:
        if text.strip():
            print(text.strip(), file=sys.stderr, flush=True)

    def flush(self) -> None:
        """Do nothing: each line is flushed as it is written."""
