"""The job's matched filter, for one template."""

from typing import Any

import numpy as np
from pycbc.filter import get_cutoff_indices
from scipy.fft import ifft

from pycbc_sgchisq.core.fast.fourier_sums import sums_at
from pycbc_sgchisq.errors import InputError
from pycbc_sgchisq.tools._command import failing_to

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
        # PyCBC divides by the whole PSD, which is 0 out of its band.
        with failing_to("normalise a template"), np.errstate(divide="ignore"):
            sigmasq = float(self.template.sigmasq(segment.psd))
        if not 0 < sigmasq < np.inf:
            raise InputError(
                "a template has no power above --low-frequency-cutoff, or the PSD "
                "is 0 in its band"
            )
        return sigmasq

    def norm(self, segment: Any) -> float:
        """Return the factor that turns a sum into a complex SNR."""
        return 4 * segment.delta_f / self.sigmasq(segment) ** 0.5

    def correlation(self, segment: Any) -> np.ndarray:
        """Return the terms of the sums, one for each sample of the segment."""
        terms = self._terms(segment)
        return np.pad(terms, (self._first, self._period - self._first - len(terms)))

    def sums(self, segment: Any) -> np.ndarray:
        """Return the sum at every sample."""
        return ifft(self.correlation(segment), norm="forward", overwrite_x=True)

    def sums_at(self, segment: Any, indices: np.ndarray) -> np.ndarray:
        """Return the sums at these samples."""
        if len(indices) * len(self._conjugate) < _SUMS_PER_FFT * self._period:
            return sums_at(self._terms(segment), self._first, self._period, indices)
        return self.sums(segment)[indices]

    def _terms(self, segment: Any) -> np.ndarray:
        return self._conjugate * segment.numpy()[self._first :][: len(self._conjugate)]
