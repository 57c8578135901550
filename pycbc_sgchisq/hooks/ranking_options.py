"""What any program is told about our rankings: their keywords, and files to rank."""

import functools
import sys
from collections.abc import Iterator
from itertools import product
from typing import Any

from pycbc_sgchisq.errors import InputError
from pycbc_sgchisq.hooks.program import Program
from pycbc_sgchisq.hooks.records import Record, read_records
from pycbc_sgchisq.plugin.columns import COLUMNS, missing_column
from pycbc_sgchisq.plugin.rankings import RANKINGS
from pycbc_sgchisq.plugin.statistic_keywords import our_keywords


def start(program: Program) -> None:
    """Refuse what would be ignored or misread, and have our keywords obeyed."""
    opt = program.opt
    named = sorted(program.our_words & RANKINGS.keys())
    if named and program.veto_classes is not None:
        raise InputError(
            f"the ranking {named[0]} needs the columns of --osg-chisq, which this "
            "program cannot compute; choose a stock ranking"
        )
    if program.our_words:
        # Now, since many programs hand a ranking bare arrays, with no record.
        inputs = [value for key, value in vars(opt).items() if "output" not in key]
        _require_columns(read_records(_strings(inputs)), named)
    words = getattr(opt, "statistic_keywords", None) or ()
    if keywords := our_keywords(words, [*named, *program.shown_rankings]):
        _bind(keywords)


def _require_columns(records: list[Record], rankings: list[str]) -> None:
    needed = [c for name in rankings for c in RANKINGS[name].columns if c in COLUMNS]
    for record, name in product(records, needed):
        if record.triggers and name not in record.columns:
            raise InputError(f"{record.path}: {missing_column(name)}")


def _bind(keywords: dict[str, float]) -> None:
    """Trigger cuts and some programs call a ranking without the keywords given."""
    functions = sys.modules["pycbc.events.ranking"].sngls_ranking_function_dict
    for name, ranking in RANKINGS.items():
        functions[name] = functools.partial(ranking.function, **keywords)


def _strings(value: Any) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, list | tuple | dict):
        for part in value.values() if isinstance(value, dict) else value:
            yield from _strings(part)
