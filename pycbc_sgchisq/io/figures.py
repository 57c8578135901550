"""Figures that carry PyCBC's metadata, so that they fit a result page."""

import re
import shlex
import sys
import tempfile
from pathlib import Path
from typing import Any

from pycbc_sgchisq.errors import InputError
from pycbc_sgchisq.io.atomic import atomic_output


def save_figure(figure: Any, path: str | Path, title: str, caption: str) -> None:
    """Write a PNG, a PDF or a string of HTML atomically, with the texts escaped."""
    from pycbc.results import save_fig_with_metadata

    suffix = Path(path).suffix.lower()
    if suffix not in (".png", ".pdf") and not isinstance(figure, str):
        raise InputError(f"the figure {path} must end in .png or .pdf")
    texts = {"title": title, "caption": caption, "cmd": shlex.join(sys.argv)}
    # PyCBC takes the format from the name, which our scratch file must not have.
    with tempfile.TemporaryDirectory() as folder, atomic_output(path) as scratch:
        drawn = Path(folder) / f"figure{suffix}"
        save_fig_with_metadata(
            figure, str(drawn), **{k: _as_page_text(v) for k, v in texts.items()}
        )
        scratch.write_bytes(drawn.read_bytes())


def _as_page_text(text: str) -> str:
    """Make text safe for result pages, which read ``%`` and undo named entities."""
    return re.sub(r'[<>&"%{}]', lambda match: f"&#{ord(match[0])};", text)
