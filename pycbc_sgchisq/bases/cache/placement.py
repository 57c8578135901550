"""Give every template an anchor: by distance where that is sound, else by its loss."""

import argparse
from collections.abc import Callable
from typing import Any

import numpy as np

from pycbc_sgchisq.bases.cache import anchors
from pycbc_sgchisq.bases.cache.fitting import FitAll, Fitting, Request
from pycbc_sgchisq.bases.cache.format import MEASURED
from pycbc_sgchisq.bases.traits import (
    further_parameters,
    made_in_time,
    template_keys,
    template_traits,
)
from pycbc_sgchisq.bases.transport import Anchor

# The most that a measured template loses. Under a job's PSD it may lose a bit more.
_LOSS_LIMIT = 0.03
# Measuring this many templates costs no more than the default sample of losses.
_FEW = 100
# In units of the spacing: starts closer than this count as the same.
_SAME_START = 0.25
_CANDIDATES = 8
_LARGEST_BATCH = 256


class Placement:
    """The anchors of some rows of a bank. A template goes by its place in `rows`."""

    def __init__(
        self,
        table: Any,
        rows: np.ndarray,
        opt: argparse.Namespace,
        fit_all: FitAll,
        progress: Callable[..., Any],
    ) -> None:
        self._table, self._rows, self._opt = table[rows], rows, opt
        self._fit_all, self._progress = fit_all, progress
        self.traits = template_traits(self._table, opt)
        self.anchors: list[Anchor] = []
        #: The template of each anchor.
        self.owners: list[int] = []
        #: The anchor of each template, or -1.
        self.serving = np.full(len(rows), -1)
        #: How the basis failed the self-check, by template.
        self.blindness: dict[int, str] = {}
        self._losses = np.full(len(rows), np.nan)

        chosen = self._place_by_distance()
        #: So many of the first anchors serve any plain template near them.
        self.regional = len(self.anchors)
        rest = np.setdiff1d(np.arange(len(rows)), chosen)
        trusted = self._served_by_distance()[rest]
        if np.count_nonzero(trusted) > _FEW:
            rest = rest[~trusted]
        self.measured = self._place_by_loss(rest)

    def sampled_losses(self, count: int) -> np.ndarray:
        """Return the losses of up to `count` templates that are not anchors."""
        served = np.setdiff1d(np.flatnonzero(self.serving >= 0), self.owners)
        sample = np.random.default_rng(0).permutation(served)[:count]
        if len(unknown := sample[np.isnan(self._losses[sample])]):
            fittings = self._fit_all(
                Request(self._rows[place], [self.anchors[self.serving[place]]])
                for place in unknown
            )
            shown = self._progress(fittings, "Loss", len(unknown), "templates")
            for place, fitting in zip(unknown, shown, strict=True):
                self._record(place, fitting, [self.serving[place]])
        return self._losses[sample][~np.isnan(self._losses[sample])]

    def _place_by_distance(self) -> np.ndarray:
        plain, spacing = np.flatnonzero(self.traits["plain"]), self._opt.anchor_spacing
        chosen = plain[anchors.choose_anchors(self.traits[plain], spacing)]
        if len(chosen):
            fittings = self._fit_all(Request(row) for row in self._rows[chosen])
            shown = self._progress(fittings, "Anchors", len(chosen), "templates")
            for place, fitting in zip(chosen, shown, strict=True):
                self._record(place, fitting, [])
            self.serving[plain] = anchors.nearest_anchors(
                self.traits[plain], self.traits[self.owners], spacing
            )
        return chosen

    def _served_by_distance(self) -> np.ndarray:
        """Return for which templates a near anchor is known to be a good one."""
        trusted = self.serving >= 0
        if trusted.any():
            starts = anchors.coordinates(self.traits)[:, anchors.START_AXIS]
            trusted &= abs(starts - starts[self.owners][self.serving]) < _SAME_START
        if self._opt.use_compressed_waveforms:
            return trusted
        return trusted & ~made_in_time(self._table)

    def _place_by_loss(self, places: np.ndarray) -> np.ndarray:
        """Try the nearest anchors on each template; it becomes one if none will do."""
        if not len(places):
            return np.zeros(0, MEASURED)
        keys = template_keys(self._table[places], self._opt)
        # In the keys' order, a batch is spread over the bank, however that is sorted.
        order = np.argsort(keys)
        places, keys = places[order], keys[order]
        points = self._points()
        done = 0
        with self._progress(None, "Measuring", len(places), "templates") as shown:
            while done < len(places):
                # A batch sees only earlier batches' anchors. Its size must not follow
                # the number of processes, or the cache would.
                size = min(1 + len(self.anchors) // 4, _LARGEST_BATCH)
                batch = places[done : done + size]
                offers = [self._candidates(place, points) for place in batch]
                fittings = self._fit_all(map(self._request, batch, offers))
                for place, offer, fitting in zip(batch, offers, fittings, strict=True):
                    self._record(place, fitting, offer)
                    shown.update()
                done += size
        measured = np.zeros(len(places), MEASURED)
        measured["key"], measured["anchor"] = keys, self.serving[places]
        return measured[measured["anchor"] >= 0]

    def _points(self) -> np.ndarray:
        """Return the coordinates, and each further parameter over its spread."""
        columns = [anchors.coordinates(self.traits)]
        for name in further_parameters(self._table):
            column = np.asarray(self._table[name])
            if column.dtype.kind == "f" and column.ndim == 1 and column.std() > 0:
                columns.append(column / column.std())
        return np.column_stack(columns)

    def _candidates(self, place: int, points: np.ndarray) -> list[int]:
        models = self.traits["approximant"]
        alike = np.flatnonzero(models[self.owners] == models[place])
        squares = np.square(points[self.owners][alike] - points[place]).sum(axis=1)
        return alike[np.argsort(squares, kind="stable")[:_CANDIDATES]].tolist()

    def _request(self, place: int, offer: list[int]) -> Request:
        candidates = [self.anchors[anchor] for anchor in offer]
        limit = _LOSS_LIMIT * min(self._opt.anchor_spacing, 1)
        return Request(
            self._rows[place], candidates, limit, self.traits["plain"][place]
        )

    def _record(self, place: int, fitting: Fitting, offer: list[int]) -> None:
        if fitting.blindness:
            self.blindness[place] = fitting.blindness
        if fitting.candidate is not None:
            self.serving[place] = offer[fitting.candidate]
            self._losses[place] = fitting.loss
        elif fitting.own and len(self.anchors) < anchors.MAX_ANCHORS:
            self.serving[place] = len(self.anchors)
            self.anchors.append(fitting.own)
            self.owners.append(place)
