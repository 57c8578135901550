"""A program's ``--statistic-keywords``: each one meant for us is obeyed or refused."""

import inspect
from collections.abc import Collection, Iterable, Sequence

from pycbc_sgchisq.errors import InputError
from pycbc_sgchisq.plugin.ranking_names import KEYWORD_PREFIX, ranking_keywords
from pycbc_sgchisq.plugin.rankings import RANKINGS, ranking_constants


def our_keywords(words: Iterable[str], rankings: Collection[str]) -> dict[str, float]:
    """Return the keywords that reach our `rankings`, or raise InputError.

    PyCBC takes any keyword, and ignores those that it does not know.

    >>> our_keywords(["alpha:6", "sngl_ranking_osg_scale:2"], ["newsnr_osg"])
    {'osg_scale': 2.0}
    """
    ours = [word for word in words if _is_for_us(word, bool(rankings))]
    for word in ours:
        key, _, value = word.replace("=", ":").partition(":")
        name = _intended_name(key)
        if name not in ranking_constants({}):
            known = ", ".join(KEYWORD_PREFIX + name for name in ranking_constants({}))
            raise InputError(
                f"--statistic-keywords: unknown ranking keyword {key}; ours are {known}"
            )
        if word != f"{KEYWORD_PREFIX}{name}:{value}":
            raise InputError(
                f"--statistic-keywords {word} would be ignored: write "
                f"{KEYWORD_PREFIX}{name}:{value or 'VALUE'}"
            )
        ranking_constants({name: value})
        if not any(name in RANKINGS[ranking].keywords for ranking in rankings):
            user = next(
                n for n, ranking in RANKINGS.items() if name in ranking.keywords
            )
            raise InputError(
                f"--statistic-keywords {word} has no effect on "
                f"{' or '.join(rankings) or 'a stock ranking'}: it is for rankings "
                f"such as {user}"
            )
    return ranking_keywords(ours)


def obeyed_keywords(words: Sequence[str], *rankings: str) -> dict[str, float]:
    """Return all keywords for our `rankings`, PyCBC's too, and refuse idle ones."""
    keywords = ranking_keywords(words)
    our_keywords(words, rankings)
    return keywords


def _intended_name(key: str) -> str:
    plain = key.lower().replace("-", "_").strip("_").removeprefix(KEYWORD_PREFIX)
    return "osg_" + plain.rpartition("osg_")[2]


def _is_for_us(word: str, ranking_is_ours: bool) -> bool:
    key = word.replace("=", ":").partition(":")[0]
    ours = _intended_name(key) in ranking_constants({})
    if "osg" in key.lower() or (ours and "glitch" in key.lower()):
        return True
    if not ranking_is_ours:
        return False
    if key.startswith(KEYWORD_PREFIX):
        return key.removeprefix(KEYWORD_PREFIX) not in _stock_keywords()
    return ours


def _stock_keywords() -> set[str]:
    """Return those of PyCBC's own rankings, to which ours pass them."""
    from pycbc.events import ranking

    return {
        name
        for _, function in inspect.getmembers(ranking, inspect.isfunction)
        for name, parameter in inspect.signature(function).parameters.items()
        if parameter.default is not parameter.empty
    }
