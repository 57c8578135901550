"""What our edits did to each value, also by way of references."""

import re

from pycbc_sgchisq.tools.config.editing import programs_of
from pycbc_sgchisq.tools.config.workflow_ini import Place, WorkflowIni

# These keys take a ranking from a fixed list, which lacks ours.
_STOCK_ONLY_KEYS = (
    "rank",
    "ranking-statistic",
    "single-detector-statistic",
    "sngl-stat",
    "snr-cut-type",
)


def undo_side_effects(before: WorkflowIni, ini: WorkflowIni) -> None:
    """Give back its value to each key that must not follow a key that we changed.

    Above all, what decides which triggers are kept stays the analyst's.
    """
    for place in set(ini) & set(before):
        if ini[place] == before[place] and (
            _must_not_follow(ini, place)
            or (before.resolves(place) and not ini.resolves(place))
        ):
            ini.restore_references(place, before)


def _must_not_follow(ini: WorkflowIni, place: Place) -> bool:
    if "inspiral" in programs_of(ini, place):
        return not place.key.startswith("osg-chisq")
    return place.key in ("trigger-cuts", *_STOCK_ONLY_KEYS)


def describe_changes(before: WorkflowIni, ini: WorkflowIni) -> list[str]:
    """Return a line for each key whose text or whose resolved value has changed."""
    old, new = set(before), set(ini)
    lines = [f"{p} = {before[p]}  (removed)" for p in before if p not in new]
    for place in ini:
        value = ini.value(place, strict=False)
        if place not in old:
            lines.append(f"{place} = {ini[place]}  (added)")
        elif ini[place] != before[place]:
            lines.append(f"{place} = {ini[place]}  (was {_shown(before, place)})")
        elif value != (was := before.value(place, strict=False)):
            lines.append(f"{place} = {value}  (was {was}; it follows {ini[place]})")
    lines += [
        f"[{header}]  (added)"
        for header, keys in ini.blocks.items()
        if not keys and header not in before.blocks
    ]
    return [re.sub(r"\s*\n\s*", " ", line) for line in lines]


def _shown(ini: WorkflowIni, place: Place) -> str:
    value = ini.value(place, strict=False)
    return value if value == ini[place] else f"{ini[place]}, that is {value}"
