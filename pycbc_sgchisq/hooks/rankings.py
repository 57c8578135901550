"""Add our statistics to the table from which PyCBC's tools choose a ranking."""

from types import ModuleType

from pycbc_sgchisq.plugin.rankings import RANKINGS


def attach(module: ModuleType) -> None:
    """Extend the two tables of ``pycbc.events.ranking``."""
    # Both are looked up first, so that no name is offered that only half works.
    functions, datasets = module.sngls_ranking_function_dict, module.reqd_datasets
    for name, ranking in RANKINGS.items():
        functions[name] = ranking.function
        datasets[name] = list(ranking.columns)
