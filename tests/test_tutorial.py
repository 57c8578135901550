"""The tutorial's own commands print what it shows, and its story holds."""

import re
import subprocess

import h5py
import numpy as np
import pytest

from support.forked import run_forked
from support.programs import CHECKOUT

PAGE = (CHECKOUT / "docs" / "tutorial.md").read_text()
NUMBER = r"\d+(?:,\d{3})*(?:\.\d+)?"


def blocks(language):
    return re.findall(f"(?s)```{language}\n(.*?)```", PAGE)


def commands(folder):
    """Let Bash expand the page's commands, so that forks can run them, much sooner."""
    script = "".join(blocks("bash"))
    recorder = r"""
    exec 3>&1
    record() { printf '%s\0' "$@" >&3; printf '\1' >&3; }
    python() { record python "$(cat)"; }
    """
    for program in set(re.findall(r"pycbc_\w+", script)):
        recorder += f'{program}() {{ record {program} "$@"; }}\n'
    shell = ["bash", "-euc", recorder + script]
    listed = subprocess.check_output(shell, cwd=folder, text=True)
    return [command.split("\0")[:-1] for command in listed.split("\1")[:-1]]


@pytest.fixture(scope="module")
def tutorial(tmp_path_factory):
    """Return the folder in which it ran, and all that it printed."""
    folder, printed = tmp_path_factory.mktemp("tutorial"), ""
    for words in commands(folder):
        if words[0] == "python":
            (script := folder / "script.py").write_text(f"#!python\n{words[1]}")
            words = [script]
        printed += run_forked(words, folder)
    return folder, printed


def numbers(line):
    return [float(word.replace(",", "")) for word in re.findall(NUMBER, line)]


def test_it_prints_what_the_page_shows(tutorial):
    printed = tutorial[1]
    for line in "".join(blocks("text")).splitlines():
        pattern = NUMBER.join(map(re.escape, re.split(NUMBER, line)))
        found = re.findall(f"(?m)^{pattern}$", printed)
        # A last digit may round the other way on another machine.
        shown = pytest.approx(numbers(line), rel=0.1, abs=0.11)
        assert shown in list(map(numbers, found)), f"{line}\n{printed}"
    assert "warning" not in printed.lower()


def test_only_our_ranking_lifts_the_merger_above_every_time_slide(tutorial):
    louder = {}
    for ranking in ("newsnr_sgveto", "newsnr_sgveto_bayes"):
        with h5py.File(tutorial[0] / f"{ranking}.hdf") as file:
            stat, times = file["foreground/stat"][:], file["foreground/H1/time"][:]
            assert times[stat.argmax()] == pytest.approx(1200000200, abs=0.05)
            louder[ranking] = np.sum(file["background/stat"][:] > stat.max())
    assert louder["newsnr_sgveto"] > 100 and louder["newsnr_sgveto_bayes"] == 0
    assert all((tutorial[0] / name).exists() for name in ("merger.png", "glitch.png"))
