"""The fit threshold, and the limits on a ranking that may not lie above it."""

import logging
import re
from functools import partial

from pycbc_sgchisq.errors import InputError
from pycbc_sgchisq.plugin.rankings import RANKINGS
from pycbc_sgchisq.tools.config.editing import provide, rewrite, words_of
from pycbc_sgchisq.tools.config.workflow_ini import Place, WorkflowIni, program_of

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
    ("plot_singles", "z-var", "min-z", 0),
]


def set_fit_threshold(ini: WorkflowIni, wanted: float) -> None:
    """Set the fits' threshold, and lower each limit that may not lie above it."""
    threshold = _above_job_thresholds(ini, wanted)
    text = f"{threshold:g}"
    for place in ini.places("fit_by_template", "stat-threshold"):
        if _numbers(ini, place)[0] < threshold:
            logger.warning(
                "%s rises, so fewer triggers are fitted. In a short run, check that "
                "fit_over_param leaves no template without any: its statistic is NaN",
                place,
            )
    fits = [p for name in _FITS for key in _FITS[name] for p in ini.places(name, key)]
    for place in fits:
        numbers = _numbers(ini, place)
        if len(numbers) > 1:  # pycbc_fit_sngls_binned draws a fit for each.
            ini[place] += "" if threshold in numbers else f" {text}"
    single = [place for place in fits if len(_numbers(ini, place)) == 1]
    rewrite(ini, single, lambda word: word if float(word) == threshold else text)
    for program in ("fit_by_template", "bin_trigger_rates_dq"):
        if ini.places(program, "sngl-ranking"):
            provide(ini, program, "stat-threshold", text)
    _lower_floors(ini, threshold)
    rewrite(
        ini, ini.places("fit_by_template", "trigger-cuts"), partial(_uncut, threshold)
    )


def _lower_floors(ini: WorkflowIni, threshold: float) -> None:
    text = f"{threshold:g}"
    for program, ranking_key, key, default in _FLOORS:
        floors = []
        for section in ini.sections(program):
            ranked = _inherited(ini, section, ranking_key)
            if not ranked or " ".join(words_of(ini, ranked)) not in RANKINGS:
                continue
            if place := _inherited(ini, section, key):
                floors.append(place)
            elif default > threshold and section == program:
                provide(ini, program, key, text)
            elif default > threshold and ini.find(section, ranking_key):
                ini.put(section, key, text)
        high = [p for p in dict.fromkeys(floors) if _numbers(ini, p)[0] > threshold]
        rewrite(ini, high, lambda _: text)


def _uncut(threshold: float, word: str) -> str:
    """A fit takes the triggers to begin at its threshold; a gap would flatten it."""
    cut = re.fullmatch(r"(\w+):(\d+\.?\d*(?:e\d)?):(lower\w*)", word, re.IGNORECASE)
    if cut and cut[1] in RANKINGS and float(cut[2]) > threshold:
        return f"{cut[1]}:{threshold:g}:{cut[3]}"
    return word


def _above_job_thresholds(ini: WorkflowIni, threshold: float) -> float:
    """Return the threshold, raised if the jobs write no triggers so low."""
    for key in ("snr-threshold", "newsnr-threshold"):
        for place in ini.places("inspiral", key):
            if (lowest := _numbers(ini, place)[0]) > threshold:
                logger.warning(
                    "%s is %g, so the fits start there and not at %g",
                    *(place, lowest, threshold),
                )
                threshold = lowest
    return threshold


def _inherited(ini: WorkflowIni, section: str, key: str) -> Place | None:
    program = program_of(section)
    names = (section, program, f"{program}-defaultvalues")
    return next(filter(None, (ini.find(name, key) for name in names)), None)


def _numbers(ini: WorkflowIni, place: Place) -> list[float]:
    try:
        return [float(word) for word in words_of(ini, place) or [""]]
    except ValueError:
        found = ini.value(place)
        raise InputError(f"{place}: expected a number, found {found!r}") from None
