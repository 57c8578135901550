"""Print what each term of the ``_bayes`` ranking buys: the tables of docs/ranking.md.

It takes the arguments of a two-detector study that has run, and runs no job.
"""

import argparse
from functools import partial
from pathlib import Path
from unittest import mock

import numpy as np

from pycbc_sgchisq.plugin import bayes
from pycbc_sgchisq.plugin.columns import (
    BURST_EVIDENCE,
    COLUMNS,
    EVIDENCE,
    MERGER_EVIDENCE,
    WITHOUT_BLIP,
    WITHOUT_BURST,
)
from pycbc_sgchisq.plugin.rankings import RANKINGS
from pycbc_sgchisq.study.config import read_study
from pycbc_sgchisq.study.measure.search import measure_search
from pycbc_sgchisq.study.report import tables
from pycbc_sgchisq.study.run.plan import plan_study
from pycbc_sgchisq.study.section import StudyFile
from pycbc_sgchisq.tools._progress import progress

WHOLE = RANKINGS["newsnr_sgveto_bayes"].function


def without(*names):
    def ranking(triggers):
        blanks = {n: np.full(len(triggers[n]), COLUMNS[n].blank) for n in names}
        return WHOLE(triggers | blanks)

    return ranking


def changed(constant, value):
    return mock.patch.object(bayes, constant, value)(partial(WHOLE))


def with_chisq(triggers):
    """Take from rank² the χ² that neither noise nor a merger's mismatch explains."""
    ranks, allowed = WHOLE(triggers), triggers["snr"] ** 2 / 4
    excess = (triggers["osg_chisq"] - triggers["osg_chisq_dof"] - allowed).clip(0)
    return np.minimum(ranks, np.sqrt(np.maximum(ranks**2 - excess, bayes.FLOOR**2)))


VARIANTS = {
    "whole": WHOLE,
    "no_blip": without(EVIDENCE),
    "no_burst": without(BURST_EVIDENCE),
    "no_merger_evidence": without(MERGER_EVIDENCE),
    "no_merger_beside": without(WITHOUT_BLIP, WITHOUT_BURST),
    "no_merger_allowance": changed("_MERGER_OVER_TEMPLATE", 1),
    "no_blip_allowance": changed("_BLIP_OVER_SHAPE", 1),
    "no_floor": changed("FLOOR", 0),
    "tenth_of_the_rate": partial(WHOLE, osg_glitch_rate=0.00005),
    "ten_times_the_rate": partial(WHOLE, osg_glitch_rate=0.005),
    "with_chisq": with_chisq,
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--config-file", required=True)
    parser.add_argument("--config-overrides", nargs="+", default=[])
    parser.add_argument("--output-dir", required=True, type=Path)
    parser.add_argument("--processes", type=int, default=1)
    opt = parser.parse_args()
    study = read_study(StudyFile(opt.config_file, opt.config_overrides))
    plan, jobs = plan_study(study, opt.output_dir), opt.output_dir / "jobs"
    for label in list(study.rankings)[1:]:
        del study.rankings[label]
    study.rankings.update(VARIANTS)
    study.fit_thresholds.update(dict.fromkeys(VARIANTS, (6,)))
    result = measure_search(study, plan, jobs, opt.processes, progress)
    for table in (
        tables.at_best_thresholds,
        tables.very_loud_mergers,
        tables.beside_glitches,
    ):
        print(tables.as_markdown(table(result)), end="\n\n")


if __name__ == "__main__":
    main()
