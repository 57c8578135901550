"""The equations of Phys. Rev. D 103, 044035 (2021), written out plainly.

Double precision, the segment's whole frequency grid, and nothing imported from
the package under test. Spectra run from 0 Hz to Nyquist and are not whitened.
"""

import numpy as np

SOLAR_MASS_SECONDS = 4.925490947641267e-6
# Table I: the least total mass of a row, and its minimum projection.
PROJECTIONS = {0: 0.80, 70: 0.85, 90: 0.90, 100: 0.95, 120: 0.975, 130: 0.99}


class Space:
    """The space D: real vectors, whose dot product is the scalar product."""

    def __init__(self, psd, delta_f, f_low):
        psd = np.asarray(psd, dtype=float)
        self.delta_f, self.samples = delta_f, 2 * (len(psd) - 1)
        bins = np.arange(int(f_low / delta_f), len(psd) - 1)
        self.bins = bins[np.isfinite(psd[bins]) & (psd[bins] > 0)]
        self.f = self.bins * delta_f
        self.whitening = np.sqrt(4 * delta_f / psd[self.bins])

    def whitened(self, spectra):
        return np.asarray(spectra)[..., self.bins].astype(complex) * self.whitening

    def seen_from(self, data, indices):
        """Return the whitened data with each of these samples moved to t = 0."""
        whitened = self.whitened(data)
        for index in indices:
            turns = self.bins * int(index) % self.samples / self.samples
            yield whitened * np.exp(2j * np.pi * turns)


def real(whitened):
    return np.concatenate([whitened.real, whitened.imag], axis=-1)


def unit(rows):
    return rows / np.linalg.norm(rows, axis=-1, keepdims=True)


def both_phases(whitened):
    return real(np.vstack([whitened, 1j * whitened]))


def without(rows, orthonormal):
    return rows - (rows @ orthonormal.T) @ orthonormal


def chisq(space, orthonormal, data, indices):
    """Return the squared length of the data's projection at each index."""
    moved = space.seen_from(data, indices)
    return np.array([np.sum((orthonormal @ real(x)) ** 2) for x in moved])


def snr(space, template, data, indices):
    phases = both_phases(unit(space.whitened(template)))
    return np.sqrt(chisq(space, phases, data, indices))


def chirp_seconds(mass1, mass2):
    return (mass1 * mass2) ** (3 / 5) / (mass1 + mass2) ** (1 / 5) * SOLAR_MASS_SECONDS


def grid(mass1, mass2, f0_range=(40, 120), q_range=(5, 50)):
    """Section III A: f0 and Q at the centres of flat cells of side √2 ε."""
    mchirp = chirp_seconds(mass1, mass2)
    projection = PROJECTIONS[max(m for m in PROJECTIONS if m <= mass1 + mass2)]
    spacing = np.sqrt(2) * np.sqrt(2 * (1 - projection))

    def centres(low, high, metric):
        cells = int(np.ceil(np.sqrt(metric) * (high - low) / spacing))
        edges = np.linspace(low, high, cells + 1)
        return (edges[1:] + edges[:-1]) / 2

    z_max, z_min = ((2 * np.pi * f0 * mchirp) ** (-5 / 3) for f0 in f0_range)
    z, ln_q = np.meshgrid(
        centres(z_min, z_max, 2 ** (-14 / 3)), centres(*np.log(q_range), 1 / 2)
    )
    return z.ravel() ** (-3 / 5) / (2 * np.pi * mchirp), np.exp(ln_q.ravel())


def paper_subspace(space, template, masses, psd_slope=None, fraction=0.9, **ranges):
    """Sections III B and C. With `psd_slope`, ζ, the lag keeps its 1/Q² term."""
    f0, q = (column[:, None] for column in grid(*masses, **ranges))
    lag = 5 / (256 * np.pi * f0) * (np.pi * chirp_seconds(*masses) * f0) ** (-5 / 3)
    if psd_slope is not None:
        lag = lag * (1 - 16 / (3 * q**2) * (psd_slope + 2 / 3))
    exponent = -((space.f - f0) ** 2) * q**2 / (4 * f0**2) + 2j * np.pi * space.f * lag
    rows = real(np.exp(exponent) * space.whitening)
    rows = unit(without(rows, both_phases(unit(space.whitened(template)))))
    # The transpose is tall, which LAPACK decomposes much faster.
    vectors, sigma, _ = np.linalg.svd(rows.T, full_matrices=False)
    shares = np.cumsum(sigma**2) / np.sum(sigma**2)
    return vectors[:, : np.count_nonzero(shares < fraction) + 1].T


def basis_rows(space, basis, rate):
    """Return short complex time series, `rate` samples a second, as vectors of D."""
    size = round(rate / space.delta_f)
    series = np.zeros((len(basis.vectors), size), dtype=complex)
    series[:, (basis.start + np.arange(basis.length)) % size] = basis.vectors
    spectra = np.zeros((len(series), max(size, space.samples // 2)), dtype=complex)
    spectra[:, :size] = np.fft.fft(series)
    whitened = space.whitened(spectra)
    return both_phases(whitened) if basis.phases == 2 else real(whitened)


def span(rows, dimension=None):
    """Return orthonormal vectors for the rows' span, or its strongest directions."""
    powers, mixing = np.linalg.eigh(rows @ rows.T)
    if dimension is None:
        dimension = np.count_nonzero(powers > 1e-10 * powers[-1])
    return unit(mixing[:, len(rows) - dimension :].T @ rows)


def subspace(space, rows, template, dimension=None):
    """Return the span of `rows`, with both phases of the template taken out."""
    return span(without(rows, both_phases(unit(space.whitened(template)))), dimension)


def power_chisq_subspace(space, template, edges):
    """The template's pieces between the bin `edges`, less the template itself."""
    which = np.searchsorted(edges[1:-1], space.bins, side="right")
    pieces = space.whitened(template) * (which == np.arange(len(edges) - 1)[:, None])
    return subspace(space, both_phases(unit(pieces[pieces.any(axis=1)])), template)


def joint_subspace(space, rows, template, edges, dimension=None):
    """Return the sum of the power χ²'s subspace and that of `rows`."""
    power = power_chisq_subspace(space, template, edges)
    rest = None if dimension is None else dimension - len(power)
    return np.vstack([power, subspace(space, without(rows, power), template, rest)])
