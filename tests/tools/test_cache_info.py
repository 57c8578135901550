"""The options of pycbc_sgchisq_cache_info that need a partner or a kind of name."""

import shutil

import pytest

from pycbc_sgchisq.tools.cache_info import main
from support.programs import CHECKOUT

CACHE = CHECKOUT / "tests" / "releases" / "0.1.0" / "cache.hdf"


@pytest.mark.parametrize(
    "words, message",
    [
        (["--approximant", "IMRPhenomD"], "--bank-file; give both"),
        (["--output-file", "dof.txt"], "must end in .png or .pdf"),
        (["--output-file", ""], "must end in .png or .pdf"),
    ],
)
def test_an_option_that_cannot_be_obeyed_is_refused(words, message, capsys):
    with pytest.raises(SystemExit):
        main([str(CACHE), *words])
    assert message in capsys.readouterr().err


def test_the_plot_never_replaces_the_cache(tmp_path):
    cache = shutil.copy(CACHE, tmp_path)
    (tmp_path / "dof.png").symlink_to(cache)
    with pytest.raises(SystemExit, match="would replace an input"):
        main([cache, "--output-file", str(tmp_path / "dof.png")])
