"""The manual is whole as plain Markdown. `make docs` checks it as a site."""

import re
import runpy

import pytest

from pycbc_sgchisq.plugin.columns import COLUMNS
from support.programs import CHECKOUT

README, DOCS = CHECKOUT / "README.md", CHECKOUT / "docs"
PAGES = sorted(DOCS.glob("*.md"))
GENERATED = runpy.run_path(DOCS / "generated.py")


def anchors(page):
    headings = re.findall(r"(?m)^#+ (.*)", page.read_text())
    return set(map(GENERATED["anchor_of"], headings))


def first_cells(page, pattern):
    return sorted(re.findall(rf"(?m)^\| {pattern} \|", page.read_text()))


@pytest.mark.parametrize("page", [README, *PAGES], ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for name, anchor in re.findall(r"]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / name if name else page
        assert target.exists(), name
        assert not anchor or anchor in anchors(target), f"{name}#{anchor}"


@pytest.mark.parametrize("contents", [README, DOCS / "index.md"], ids=lambda p: p.name)
def test_the_contents_list_every_page(contents):
    listed = first_cells(contents, r"\[.*]\((?:docs/)?(.*)\)")
    assert {*listed, "index.md"} == {page.name for page in PAGES}


def test_the_reference_lists_every_command_and_column():
    commands = [script.name for script in GENERATED["COMMANDS"]]
    assert first_cells(DOCS / "commands.md", r"`(pycbc_\w+)`") == commands
    assert first_cells(DOCS / "search.md", r"`(osg_\w+)`") == sorted(COLUMNS)
