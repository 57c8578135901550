"""Figures that carry PyCBC's metadata, so that they fit a result page."""

import re
import shlex
import sys
import tempfile
from pathlib import Path
from typing import Any

from pycbc_sgchisq.errors import InputError
from pycbc_sgchisq.io.atomic import atomic_output

# The last bytes of a whole file.
_ENDINGS = {".png": b"IEND\xaeB`\x82", ".pdf": b"%%EOF\n", ".html": b"<!-- end -->"}


def save_figure(figure: Any, path: str | Path, title: str, caption: str) -> None:
    """Write a PNG, a PDF or a string of HTML, whole or not at all."""
    from pycbc.results import save_fig_with_metadata

    suffix = Path(path).suffix.lower()
    texts = {"title": title, "caption": caption, "cmd": shlex.join(sys.argv)}
    texts = {name: _as_page_text(text) for name, text in texts.items()}
    if isinstance(figure, str):
        # PyCBC's pages declare no encoding, and it writes them in the locale's.
        suffix = ".html"
        figure = _as_ascii(figure) + _ENDINGS[suffix].decode()
        texts = {name: _as_ascii(text) for name, text in texts.items()}
    elif suffix not in (".png", ".pdf"):
        raise InputError(f"the figure {path} must end in .png or .pdf")
    # PyCBC takes the format from the name, which our scratch file must not have.
    with tempfile.TemporaryDirectory() as folder, atomic_output(path) as scratch:
        drawn = Path(folder) / f"figure{suffix}"
        try:
            save_fig_with_metadata(figure, str(drawn), **texts)
            # PyCBC never closes a page, so a failure of its last write goes unseen.
            if not (content := drawn.read_bytes()).endswith(_ENDINGS[suffix]):
                raise OSError("the file was cut short; the disk may be full")
        except OSError as error:
            cause = error.strerror or error
            place = tempfile.gettempdir()
            raise OSError(f"cannot draw {path} in {place}: {cause}") from None
        scratch.write_bytes(content)


def _as_page_text(text: str) -> str:
    """Make text safe for result pages, which read ``%`` and undo named entities."""
    return re.sub(r'[<>&"%{}]', lambda match: f"&#{ord(match[0])};", text)


def _as_ascii(html: str) -> str:
    return html.encode("ascii", "xmlcharrefreplace").decode()
