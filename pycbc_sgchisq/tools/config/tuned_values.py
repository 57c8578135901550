"""Point out the values that were tuned on another ranking's statistic."""

import logging

from pycbc_sgchisq.tools.config.editing import programs_of
from pycbc_sgchisq.tools.config.workflow_ini import Place, WorkflowIni

logger = logging.getLogger(__name__)

_FITTED = {"fit_by_template", "bin_trigger_rates_dq", "plot_binnedhist"}
# Keys in the units of the statistic or the ranking, whichever program has them.
_KEYS = {
    "loudest-keep-values": "decides which background events are decimated",
    "fit-threshold": "starts the fit that extrapolates false-alarm rates",
    "stat-threshold": "selects events",
    "min-stat": "selects events",
    "min-sngl-ranking": "selects triggers to follow up",
    "single-ranking-threshold": "selects single-detector candidates",
    "plot-max-stat": "limits a plot",
    "plot-max-x": "limits a plot",
}
# Plots of the statistic, whose limits have names that other plots use too.
_LIMITS = {
    "page_farstat": ("min-x", "max-x"),
    "plot_snrifar": ("xmin", "xmax"),
    "plot_snrratehist": ("x-min", "bin-size"),
}
_KEYWORDS = (
    "alpha_below_thresh",
    "benchmark_lograte",
    "minimum_statistic_cutoff",
    "statistic_correction",
)


def note_tuned_values(ini: WorkflowIni) -> None:
    """Warn of each such value. None is changed: only a run can tell the new one."""
    for place in ini:
        if (role := _role(ini, place)) and not _is_variable(ini, place):
            logger.warning(
                "%s %s. It is in the statistic's units, which change with the "
                "ranking, so check it on a first run",
                *(place, role),
            )
    for program in ("coinc", "sngls"):
        for place in ini.places(program, "statistic-files"):
            if program == "coinc" or place not in ini.places("coinc", place.key):
                logger.warning(
                    "%s: remake any template fits or data-quality rates among these "
                    "files. Phase-time and KDE files still hold",
                    place,
                )


def _role(ini: WorkflowIni, place: Place) -> str | None:
    programs = programs_of(ini, place)
    if place.key == "statistic-keywords":
        tuned = [k for k in _KEYWORDS if f"{k}:" in ini.value(place, strict=False)]
        return f"sets {' and '.join(tuned)}" if tuned else None
    if any(place.key in _LIMITS.get(program, ()) for program in programs):
        return "limits a plot"
    if place.key == "stat-threshold" and programs <= _FITTED:
        return None
    return _KEYS.get(place.key)


def _is_variable(ini: WorkflowIni, place: Place) -> bool:
    """Return whether the key is there only for other keys to refer to."""
    if programs_of(ini, place) & ini.blocks.get("executables", {}).keys():
        return False
    return any(place in ini.origins(ini[user], user) for user in ini)
