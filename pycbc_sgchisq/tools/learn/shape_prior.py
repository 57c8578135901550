"""The evidence's prior, fitted so that a glitch like the user's gets most evidence.

It weighs the shapes of preset search, which fill the gaps between the user's glitches
and cover classes that the list lacks, and the learned glitches as one more part.
"""

import textwrap
from collections.abc import Sequence

import numpy as np

from pycbc_sgchisq.core.evidence.prior import shapes_of
from pycbc_sgchisq.core.glitches import prior_keys
from pycbc_sgchisq.core.glitches.learned import learned_ini, wavelet_sum
from pycbc_sgchisq.core.glitches.settings import (
    FORMAT_VERSION,
    Sections,
    Settings,
    load_preset,
    parse_settings,
)

#: Every glitch counts as if it had this SNR: a loud one is caught under any prior.
REFERENCE_SNR = 8
# The preset's own prior keeps this share, or that of this many glitches if it is more.
_LEAST_PRESET_SHARE = 0.1
_PRESET_GLITCHES = 3
# More steps fit the sample better, and new glitches a little worse.
_EM_STEPS = 3
# Glitches and shapes peak at t = 0, so their best lag is small. In seconds.
_LAGS = 1e-3 * np.sinh(np.linspace(-3.6, 3.6, 17))


class ShapePrior:
    """Fits the prior to any part of the glitches, each an array of wavelets."""

    def __init__(
        self,
        glitches: Sequence[np.ndarray],
        frequencies: np.ndarray,
        whitening: np.ndarray,
    ) -> None:
        self._glitches, self._preset = glitches, load_preset("search")
        self._f_low = float(frequencies[0])
        f, whitening = frequencies[::2], whitening[::2]
        blocks = [family.spectra(f) for family in self._preset.prior_glitches.families]
        self._ends = np.cumsum([len(block) for block in blocks])
        own = _unit(np.array([wavelet_sum(f, rows) for rows in glitches]) * whitening)
        shapes = np.vstack([_unit(np.vstack(blocks) * whitening), own]).conj().T
        matches = np.zeros((len(own), shapes.shape[1]))
        for delay in np.exp(2j * np.pi * np.outer(_LAGS, f)).astype(np.complex64):
            np.maximum(matches, abs(own * delay @ shapes), out=matches)
        # How likely each shape finds each glitch: the preset's, then the learned.
        self._likelihoods = np.exp(REFERENCE_SNR**2 / 2 * (matches**2 - 1))

    def sections(self, used: np.ndarray, prior_only: bool = False) -> Sections:
        """Return the sections that give `learned_ini` the prior of these glitches."""
        weights = self._weights(used)
        sections = {name: dict(keys) for name, keys in self._preset.sections.items()}
        families = [keys for keys in sections.values() if "weight" in keys]
        for keys, part in zip(families, np.split(weights, self._ends), strict=False):
            numbers = " ".join(f"{weight:.2g}" for weight in part)
            keys[prior_keys.KEY] = textwrap.fill(numbers, 72, break_on_hyphens=False)
            if not prior_only:
                keys["weight"] = "0"
        basis = sections["basis"] if prior_only else {}
        sections["basis"] = basis | {"version": str(FORMAT_VERSION)}
        share = {prior_keys.KEY: f"{weights[-1]:.2g}"}
        return sections | {"learned": {"weight": "0" if prior_only else "1", **share}}

    def held_out_gain(self, folds: Sequence[np.ndarray]) -> float:
        """Return how much more ln B than under the preset an unseen glitch gets."""
        count, shapes = len(self._glitches), self._ends[-1]
        gains = -self._log_evidence(self._preset, self._likelihoods)
        for fold in folds:
            used = np.setdiff1d(np.arange(count), fold)
            text = learned_ini(
                [self._glitches[i] for i in used], (), self.sections(used)
            )
            columns = np.append(np.arange(shapes), shapes + used)
            gains[fold] += self._log_evidence(
                parse_settings(text, "learned prior"),
                self._likelihoods[np.ix_(fold, columns)],
            )
        return float(gains.mean())

    def _log_evidence(self, settings: Settings, likelihoods: np.ndarray) -> np.ndarray:
        shapes = shapes_of(settings, settings.glitches.rate, self._f_low)
        return np.log(likelihoods[:, shapes.rows] @ shapes.weights)

    def _weights(self, used: np.ndarray) -> np.ndarray:
        """Return the weights of the preset's shapes, then the learned glitches' share.

        They come from expectation-maximisation, in which no glitch explains itself.
        """
        count, shapes = len(used), self._ends[-1]
        mutual = self._likelihoods[np.ix_(used, shapes + used)]
        np.fill_diagonal(mutual, 0)
        by_others = mutual.sum(axis=1) / max(count - 1, 1)
        likelihoods = np.column_stack([self._likelihoods[used, :shapes], by_others])
        kept = max(_LEAST_PRESET_SHARE, _PRESET_GLITCHES / (_PRESET_GLITCHES + count))
        floor = np.append(
            kept * self._preset.evidence.weights, (1 - kept) / (count + 1)
        )
        weights = np.append(self._preset.evidence.weights, 1) / 2
        for _ in range(_EM_STEPS):
            claims = weights * ((1 / (likelihoods @ weights)) @ likelihoods) / count
            weights = floor + (1 - floor.sum()) * claims
        return weights


def _unit(rows: np.ndarray) -> np.ndarray:
    rows = rows / np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), 1e-100)
    rows[abs(rows) < 1e-12] = 0  # Their products would be subnormal, which is slow.
    return rows.astype(np.complex64)
