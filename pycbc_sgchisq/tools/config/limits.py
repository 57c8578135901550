"""The fit threshold, and the limits on a ranking that may not lie above it."""

import logging

from pycbc_sgchisq.errors import InputError
from pycbc_sgchisq.plugin.rankings import RANKINGS
from pycbc_sgchisq.tools.config.completeness import losses_above, note_other_cuts
from pycbc_sgchisq.tools.config.editing import numbers_of, provide, rewrite, words_of
from pycbc_sgchisq.tools.config.plots import HISTOGRAM
from pycbc_sgchisq.tools.config.ranking import search_ranking
from pycbc_sgchisq.tools.config.workflow_ini import WorkflowIni

logger = logging.getLogger(__name__)

# Each program that must fit or count above one threshold, and its keys for that.
_FITS = {
    "fit_by_template": ["stat-threshold"],
    "bin_trigger_rates_dq": ["stat-threshold"],
    "plot_binnedhist": ["stat-fit-threshold", "stat-threshold"],
}
# A program, its key for a ranking, the key for the lowest rank that it shows, and
# PyCBC's default for that. Our rankings may leave no trigger above the usual 6.
_FLOORS = [
    ("plot_binnedhist", "sngl-ranking", "plot-lower-stat-limit", 0),
    ("singles_minifollowup", "sngl-ranking", "min-sngl-ranking", 6.5),
    ("plot_hist", "x-var", "x-min", 6),
]


def needed_fit_threshold(ini: WorkflowIni) -> float | None:
    """Return the threshold that the search's ranking needs, if not the usual one."""
    ranking = RANKINGS.get(search_ranking(ini) or "")
    return ranking.fit_threshold if ranking else None


def choose_fit_threshold(ini: WorkflowIni, asked: float | None) -> None:
    """Set the threshold that is asked for, or else any that the ranking needs."""
    if asked is not None:
        keys = ("stat-threshold", "stat-fit-threshold", "sngl-ranking")
        if not any(ini.places(program, key) for program in _FITS for key in keys):
            raise InputError("--fit-threshold: the files set up no template fits")
        for loss in losses_above(ini, asked):
            if loss.exact:
                raise InputError(f"--fit-threshold {asked:g} is too low: {loss}")
        _set_fit_threshold(ini, asked)
    elif (needed := needed_fit_threshold(ini)) is not None:
        losses = losses_above(ini, needed)
        thinned = [loss for loss in losses if not loss.exact]
        if thinned and ini.places("fit_by_template", "stat-threshold"):
            logger.warning(
                "%s, so the fit threshold stays yours. This ranking does best when "
                "fitted above %g; --fit-threshold sets that all the same",
                *(thinned[0], needed),
            )
            return
        if losses:
            logger.warning(
                "%s, so the fits start there and not at %g", losses[0], needed
            )
        _set_fit_threshold(ini, losses[0].level if losses else needed)


def _set_fit_threshold(ini: WorkflowIni, threshold: float) -> None:
    """Set the fits' threshold, and lower each limit that may not lie above it."""
    text = f"{threshold:g}"
    for place in ini.places("fit_by_template", "stat-threshold"):
        if (former := numbers_of(ini, place)[0]) > threshold:
            note_other_cuts(ini, threshold)
        elif former < threshold:
            logger.warning(
                "%s rises, so fewer triggers are fitted. In a short run, check that "
                "fit_over_param leaves no template without any: its statistic is NaN",
                place,
            )
    fits = [p for name in _FITS for key in _FITS[name] for p in ini.places(name, key)]
    for place in fits:
        numbers = numbers_of(ini, place)
        if len(numbers) > 1:  # pycbc_fit_sngls_binned draws a fit for each.
            ini[place] += "" if threshold in numbers else f" {text}"
    single = [place for place in fits if len(numbers_of(ini, place)) == 1]
    rewrite(ini, single, lambda word: word if float(word) == threshold else text)
    for program in ("fit_by_template", "bin_trigger_rates_dq"):
        if ini.places(program, "sngl-ranking"):
            provide(ini, program, "stat-threshold", text)
    _lower_floors(ini, threshold)


def _lower_floors(ini: WorkflowIni, threshold: float) -> None:
    text = f"{threshold:g}"
    for program, ranking_key, key, default in _FLOORS:
        floors = []
        for section in ini.sections(program):
            ranked = ini.inherited(section, ranking_key)
            ours = ranked and " ".join(words_of(ini, ranked)) in RANKINGS
            if not ours or section == HISTOGRAM:
                continue
            if place := ini.inherited(section, key):
                floors.append(place)
            elif default > threshold and section == program:
                provide(ini, program, key, text)
            elif default > threshold and ini.find(section, ranking_key):
                ini.put(section, key, text)
        high = [p for p in dict.fromkeys(floors) if numbers_of(ini, p)[0] > threshold]
        rewrite(ini, high, lambda _: text)
