"""Free a job's spent templates soon.

Each of PyCBC's templates is a reference cycle with megabytes attached. Anything that
a veto allocates ages it into the oldest generation, which Python seldom collects.
"""

import gc
from typing import Any

_TEMPLATES_KEPT = 8


class TemplateSweeper:
    """Collects garbage every few templates."""

    def __init__(self) -> None:
        self._seen: set[Any] = set()
        gc.freeze()  # What the job has loaded stays, so a collection need not visit it.

    def saw(self, template: Any) -> None:
        """Note the template that is being filtered."""
        self._seen.add(template.params.template_hash)
        if len(self._seen) > _TEMPLATES_KEPT:
            self._seen.clear()
            gc.collect()
