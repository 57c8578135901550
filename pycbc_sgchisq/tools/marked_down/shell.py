"""The pycbc_inspiral commands of a shell script. What needs a shell is refused."""

import glob
import os
import re
import shlex
from pathlib import Path

_PROGRAM = re.compile(r"""(?<!\S)#.*|\bpycbc_inspiral['"]?(?=[ \t]+[-$`'"])""")
_QUOTED = r"""'[^']*'|\\.|"(?:\\.|[^"\\])*\""""
# Logs print mtotal<4 and max(1,2) with no quotes, and they are no redirection or shell.
_WORD = rf"""(?:{_QUOTED}|[<>](?==?\d)|\([^\s'"()]*\)|[^\s'"\\;|&<>()])+"""
_TOKEN = re.compile(
    rf"(?P<skipped>[ \t]+|#.*|(?:\d*|&)[<>]+&?[ \t]*(?P<target>{_WORD}))"
    rf"|(?P<end>[\n;|&)])|(?P<word>{_WORD})|(?P<other>.+)"
)
_BRACES = re.compile(r"\{[^{}]*(,|\.\.)[^{}]*\}")


def inspiral_commands(text: str) -> list[list[str]]:
    """Return each command's words, or else those of one job's bare options.

    >>> inspiral_commands("pycbc_inspiral --a 'b c' 2> log --d; pycbc_inspiral --e")
    [['--a', 'b c', '--d'], ['--e']]
    """
    text = re.sub(r"(?m)^[ \t]*#.*|\\[ \t]*\n", " ", text)
    starts = [x.end() for x in _PROGRAM.finditer(text) if not x[0].startswith("#")]
    if not starts:
        return [_words(text, 0, one_line=False)]
    return [_words(text, start, one_line=True) for start in starts]


def _words(text: str, start: int, one_line: bool) -> list[str]:
    words = []
    for token in _TOKEN.finditer(text, start):
        if token["end"] and one_line:
            break
        if word := token["word"]:
            _require_plain(word)
            words += shlex.split(word)
        elif not token["skipped"] and token[0] != "\n":
            rest = text[token.start() : token.start() + 30].partition("\n")[0]
            raise ValueError(f"cannot read the shell text {rest}: check its quotes")
    return words


def _require_plain(word: str) -> None:
    def expanded(quoted: re.Match[str]) -> str:
        return re.sub(r"\\.", "", quoted[0]) if quoted[0].startswith('"') else ""

    substituted = re.search("[$`]", re.sub(_QUOTED, expanded, word))
    if substituted or _BRACES.search(re.sub(_QUOTED, "", word)):
        raise ValueError(f"only a shell can fill in {word}")


def files_named(word: str, folder: Path) -> list[str]:
    """Return the absolute paths that a word names, looking in `folder` first."""
    word = os.path.expanduser(word)  # noqa: PTH111 (Path raises for an unknown user)
    for base in (folder.absolute(), Path.cwd()):
        for pattern in (glob.escape(word), word):
            if found := glob.glob(pattern, root_dir=base):  # noqa: PTH207
                return [str(base / name) for name in sorted(found)]
    return []
