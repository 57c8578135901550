"""Add our statistics to the table from which PyCBC's tools choose a ranking."""

from types import ModuleType

from pycbc_sgchisq.plugin.rankings import RANKINGS

SEAMS = (
    "pycbc.events.ranking:sngls_ranking_function_dict",
    "pycbc.events.ranking:reqd_datasets",
    "pycbc.events.ranking:get_sngls_ranking_from_trigs",
)


def attach(module: ModuleType) -> None:
    """Extend the two tables of ``pycbc.events.ranking``."""
    for name, ranking in RANKINGS.items():
        module.sngls_ranking_function_dict[name] = ranking.function
        module.reqd_datasets[name] = list(ranking.columns)
