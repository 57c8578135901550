"""The job's matched filter, for one template."""

from typing import Any

import numpy as np
from pycbc.filter import get_cutoff_indices
from scipy.fft import ifft

from pycbc_sgchisq.api.candidate.peak import template_sigmasq
from pycbc_sgchisq.core.fast.fourier_sums import sums_at

# About as many full-length point sums as cost one inverse FFT.
_SUMS_PER_FFT = 64


class MatchedFilter:
    """Sums over overwhitened segments, not normalised, as PyCBC's vetoes take them."""

    def __init__(self, template: Any, f_low: float) -> None:
        self.template = template
        self._period = 2 * (len(template) - 1)
        self._first, stop = get_cutoff_indices(
            f_low, None, template.delta_f, self._period
        )
        spectrum = template.numpy()[self._first : stop]
        # Heavy templates end far below the Nyquist frequency.
        length = len(spectrum) - np.argmax(spectrum[::-1] != 0)
        self._conjugate = spectrum[:length].conj()

    def sigmasq(self, segment: Any) -> float:
        """Return the template's squared norm for the segment's PSD."""
        return template_sigmasq(self.template, segment.psd)

    def norm(self, segment: Any) -> float:
        """Return the factor that turns a sum into a complex SNR."""
        return 4 * segment.delta_f / self.sigmasq(segment) ** 0.5

    def sums_at(self, segment: Any, indices: np.ndarray) -> np.ndarray:
        """Return the sums at these samples."""
        first, period = self._first, self._period
        terms = self._conjugate * segment.numpy()[first:][: len(self._conjugate)]
        if len(indices) * len(terms) < _SUMS_PER_FFT * period:
            return sums_at(terms, first, period, indices)
        terms = np.pad(terms, (first, period - first - len(terms)))
        return ifft(terms, norm="forward", overwrite_x=True)[indices]
