"""Pages that are one file each, with no outside links."""

import base64
import io
from pathlib import Path
from typing import Any

import jinja2
from matplotlib.figure import Figure

from pycbc_sgchisq.io.atomic import atomic_output
from pycbc_sgchisq.study.measure import roc


def write_page(path: Path, template: str, **values: Any) -> None:
    """Fill a template of the study's package. Every text in it is escaped."""
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
    )
    page = environment.get_template(template).render(
        band=roc.BAND[1] - roc.BAND[0], resamples=roc.RESAMPLES, **values
    )
    with atomic_output(path) as scratch:
        scratch.write_text(page, "utf-8")


def inline_png(figure: Figure) -> str:
    """Return a figure as the ``src`` of an image."""
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=100)
    return "data:image/png;base64," + base64.b64encode(buffer.getvalue()).decode()
