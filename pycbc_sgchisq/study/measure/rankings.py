"""The ranking statistics that a study compares, by their names in PyCBC."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from pycbc.events import ranking as registry

import pycbc_sgchisq
from pycbc_sgchisq.io.text import parse_numbers
from pycbc_sgchisq.study.run.inspiral import Search
from pycbc_sgchisq.study.section import Section, expected

_OPTION_FOR_COLUMN = {
    "sg_chisq": "sgchisq-locations",
    "osg_joint_chisq": "osg-chisq-joint",
    "psd_var_val": "psdvar-segment",
}


@dataclass(frozen=True)
class RankingChoice:
    """One of PyCBC's single-detector rankings, with its constants."""

    name: str
    keywords: Mapping[str, Any] = field(default_factory=dict)

    def __call__(self, triggers: Mapping[str, np.ndarray]) -> np.ndarray:
        pycbc_sgchisq.register()
        return registry.get_sngls_ranking_from_trigs(
            triggers, self.name, **self.keywords
        )


def read_rankings(section: Section, searches: list[Search]) -> dict[str, RankingChoice]:
    """Read lines of ``LABEL = [NAME] [KEYWORD:VALUE ...]``."""
    pycbc_sgchisq.register()
    rankings = {}
    for key in section.values:
        label = key.replace("-", "_")
        if not label.isidentifier():
            raise section.error(key, "a label takes letters, digits and underscores")
        words = section.text(key, "").split()
        name = words.pop(0).lower() if words and ":" not in words[0] else label
        if name not in registry.sngls_ranking_function_dict:
            known = expected(registry.sngls_ranking_function_dict, name)
            raise section.error(label, f"no ranking {name!r}; {known}")
        keywords = {}
        for word in words:
            keyword, _, number = word.partition(":")
            where = f"[{section.name}] {label}, {keyword}"
            (keywords[keyword],) = parse_numbers(number, where, count=1)
            if not _takes(name, keyword):
                raise section.error(label, f"{name} has no constant {keyword!r}")
        for column, option in _OPTION_FOR_COLUMN.items():
            lacking = any(option not in search.options for search in searches)
            if lacking and column in registry.reqd_datasets[name]:
                raise section.error(label, f"needs {option} under [inspiral]")
        rankings[label] = RankingChoice(name, keywords)
        rankings[label](_probe(name))  # Bad constants should not wait for the jobs.
    return rankings


def _probe(name: str) -> dict[str, np.ndarray]:
    return {column: np.array([8.0, 99.0]) for column in registry.reqd_datasets[name]}


def _takes(name: str, keyword: str) -> bool:
    """PyCBC ignores a misspelt keyword. One that is used cannot bear a non-number."""
    try:
        RankingChoice(name, {keyword: object()})(_probe(name))
    except (TypeError, ValueError):
        return True
    return False
