"""Sphinx's settings. `make docs` builds the site, and takes any warning as an error."""

import sys
from pathlib import Path

from pycbc_sgchisq import __version__

sys.path.insert(0, str(Path(__file__).parent))

project = "pycbc-sgchisq"
release = __version__
extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
    "sphinxarg.ext",
    "generated",
]
html_theme = "furo"
html_title = f"{project} {release}"
html_show_copyright = False

# Otherwise the two hyphens of an option in plain text would become a dash.
smartquotes = False
highlight_language = "text"
myst_heading_anchors = 4
myst_heading_slug_func = "generated.anchor_of"

default_role = "code"
autodoc_typehints = "none"
autodoc_member_order = "bysource"
napoleon_use_ivar = True
napoleon_use_param = False
