"""Everything that thins or cuts the triggers which the template fits count.

A fit takes the triggers to be complete above its threshold. Where some are missing
it comes out too flat. No ranking of ours exceeds its stock form or, but for the
``psdvar`` factor, the SNR; so a cut on any of them spares all that we rank above it.
"""

import logging
from typing import NamedTuple

from pycbc_sgchisq.errors import InputError
from pycbc_sgchisq.tools.config.editing import numbers_of, words_of
from pycbc_sgchisq.tools.config.workflow_ini import Place, WorkflowIni, tags_of

logger = logging.getLogger(__name__)

# How far up the thinning reaches depends on the bank and the data. This is the lowest
# threshold of the published searches that keep only their loudest triggers.
_THINNED_BELOW = 5.9
# Production jobs compute no χ² below this SNR, and the rankings were studied so.
_USUALLY_UNTESTED_BELOW = 5.25


class Loss(NamedTuple):
    """A setting that removes triggers, up to some rank."""

    place: Place
    level: float
    #: Whether the level is exact, as a cut's is, or a guess, as a thinning's is.
    exact: bool

    def __str__(self) -> str:
        if self.exact:
            return f"{self.place} removes triggers below {self.level:g}"
        return f"{self.place} thins the triggers, perhaps up to a rank of 6"


def losses_above(ini: WorkflowIni, threshold: float) -> list[Loss]:
    """Return the settings that remove triggers above this rank, the worst first."""
    from pycbc.events.ranking import sngls_ranking_function_dict as rankings

    losses = [
        Loss(place, numbers_of(ini, place)[0], True)
        for place in _in_fitted_jobs(ini, "snr-threshold", "newsnr-threshold")
    ]
    losses += [
        Loss(place, _THINNED_BELOW, False)
        for place in _in_fitted_jobs(ini, "keep-loudest-interval")
        if numbers_of(ini, place)[0]
    ]
    losses += [
        Loss(place, limit, True)
        for place, name, limit, side in _cuts_of_fits(ini)
        if name in rankings and side.startswith("lower")
    ]
    high = (loss for loss in losses if loss.level > threshold)
    return sorted(high, key=lambda loss: -loss.level)


def note_incomplete_fits(ini: WorkflowIni) -> None:
    """Warn of each fit that starts below where the triggers are complete and tested."""
    tested_above = _in_fitted_jobs(ini, "osg-chisq-snr-threshold")
    tested_above = tested_above or _in_fitted_jobs(ini, "chisq-snr-threshold")
    for fit in filter(ini.resolves, ini.places("fit_by_template", "stat-threshold")):
        threshold = numbers_of(ini, fit)[0]
        for loss in losses_above(ini, threshold):
            logger.warning(
                "%s is %g, but %s. The fitted slopes may come out too flat; "
                "--fit-threshold raises it",
                *(fit, threshold, loss),
            )
        for place in tested_above:
            if numbers_of(ini, place)[0] > max(threshold, _USUALLY_UNTESTED_BELOW):
                logger.warning(
                    "%s is above %s, so the fits include glitches that were not tested",
                    *(place, fit),
                )


def note_other_cuts(ini: WorkflowIni, threshold: float) -> None:
    """Warn of the cuts whose effect on a range that is newly fitted is unknown."""
    from pycbc.events.ranking import sngls_ranking_function_dict as rankings

    places = _in_fitted_jobs(ini, "chisq-threshold")
    places = [place for place in places if numbers_of(ini, place)[0]]
    places += [
        place for place, name, _, _ in _cuts_of_fits(ini) if name not in rankings
    ]
    for place in dict.fromkeys(places):
        logger.warning(
            "%s also cuts triggers; check that the fits hold down to %g",
            *(place, threshold),
        )


def _in_fitted_jobs(ini: WorkflowIni, *keys: str) -> list[Place]:
    """Return where the inspiral jobs get these keys. Injection runs are not fitted."""
    runs = [*ini.sections("injections"), *ini.sections("workflow")]
    runs = [name for name in runs if "injections" in name.split("-")[:2]]
    injected = {"injections", *(name.rpartition("-")[2] for name in runs)}
    found = (
        ini.find(section, key)
        for section in ini.sections("inspiral")
        for key in keys
        if not injected & {*tags_of(section)}
    )
    return [place for place in dict.fromkeys(found) if place and ini.resolves(place)]


def _cuts_of_fits(ini: WorkflowIni) -> list[tuple[Place, str, float, str]]:
    cuts = []
    for place in ini.places("fit_by_template", "trigger-cuts"):
        for word in words_of(ini, place):
            try:
                name, limit, side = word.lower().split(":")
                cuts.append((place, name, float(limit), side))
            except ValueError:
                raise InputError(
                    f"{place}: expected NAME:LIMIT:lower or upper, found {word!r}"
                ) from None
    return cuts
