"""Small workflow files, and pycbc_sgchisq_config run on them in this process."""

from pathlib import Path

from pycbc.types.config import InterpolatingConfigParser

from pycbc_sgchisq.tools.config.command import main

from .offline_search import INI_FILES
from .programs import CHECKOUT

RELEASE = CHECKOUT / "tests" / "releases" / "0.1.0"
SMALL = """
[workflow]
[workflow-ifos]
h1 =
l1 =
[inspiral]
snr-threshold = 4
[coinc]
sngl-ranking = newsnr
"""
FITTED = f"{SMALL}[fit_by_template]\nsngl-ranking = newsnr\nstat-threshold = 6\n"
THINNING = "keep-loudest-interval = 1.072\nkeep-loudest-num = 100"


def in_jobs(lines, text=SMALL):
    return text.replace("[inspiral]\n", f"[inspiral]\n{lines}\n")


def read(*paths):
    """Return {(section, key): value}, with references filled in by PyCBC."""
    parser = InterpolatingConfigParser(list(map(str, paths)), skip_extended=True)
    for section in parser.sections():  # These would be looked up, or downloaded.
        for key, value in parser.items(section):
            for kind in ("which", "resolve"):
                value = value.replace(f"${{{kind}:", f"{{{kind}:")
            parser.set(section, key, value)
    parser.perform_extended_interpolation()
    parser.remove_section("environment")
    return {(s, k): v for s in parser.sections() for k, v in parser.items(s)}


def configure(words="", files=INI_FILES, text=None):
    """Run the command, then again on its output, which must change nothing."""
    if text is not None:
        Path("mine.ini").write_text(text)
        files = ["mine.ini"]
    main(["--config-files", *files, "--output-file", "osg.ini", *words.split()])
    for again in ([], words.split()):
        main(["--config-files", "osg.ini", "--output-file", "again.ini", *again])
        assert Path("again.ini").read_text() == Path("osg.ini").read_text()
    return read("osg.ini")
