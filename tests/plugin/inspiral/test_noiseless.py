"""Templates of SNR 200 with no noise, through the stock executable."""

import numpy as np
import pycbc.psd
import pytest
from pycbc.filter import sigma
from pycbc.waveform import FilterBank

from support.jobs import FAKE_START
from support.programs import inspiral, run, write_bank
from support.strain_files import write_strain

RATE, SNR = 1024, 200
JOB = {
    "psd-model": "aLIGOZeroDetHighPower",
    "psd-inverse-length": 4,
    "low-frequency-cutoff": 20,
    # Required by the script, and too low to touch the signals.
    "strain-high-pass": 1,
    "snr-threshold": 0.95 * SNR,
    "cluster-window": 1,
    "segment-end-pad": 4,
    "chisq-bins": 8,
    "osg-chisq-joint": True,
}


def assert_near_zero(folder, bank_file, signals, duration, options):
    """`signals` are (template, seconds, phase), made from the job's own bank."""
    grid = duration * RATE // 2 + 1, 1 / duration
    psd = pycbc.psd.aLIGOZeroDetHighPower(*grid, 20)
    bank = FilterBank(
        str(bank_file),
        *grid,
        np.complex64,
        approximant=options["approximant"],
        low_frequency_cutoff=20,
        enable_compressed_waveforms=False,
    )
    spectrum = 0
    for row, seconds, phase in signals:
        h = bank[row].astype(complex)
        turns = h.sample_frequencies.numpy() * seconds
        scale = SNR / sigma(h, psd, 20)
        spectrum += h.numpy() * scale * np.exp(1j * phase - 2j * np.pi * turns)
    strain = write_strain(folder / "strain.hdf", np.fft.irfft(spectrum) * RATE, RATE)
    options = (
        JOB | strain | options | {"bank-file": bank_file, "segment-length": duration}
    )
    triggers = inspiral(folder / "triggers.hdf", options)
    for row, seconds, _ in signals:
        (found,) = np.flatnonzero(
            (triggers["template_hash"] == bank.table["template_hash"][row])
            & (abs(triggers["end_time"] - FAKE_START - seconds) < 0.5 / RATE)
        )
        assert triggers["snr"][found] == pytest.approx(SNR, rel=0.01)
        for column in ("osg_chisq", "osg_joint_chisq"):
            assert triggers[f"{column}_dof"][found] > 0
            assert triggers[column][found] < 1, (row, seconds, column)


@pytest.mark.parametrize("preset", ["search", "paper"])
def test_early_and_late_in_a_long_segment(tmp_path, preset):
    rows = [(9, 6), (25, 14, 0.7, -0.4), (50, 45, -0.6, -0.6), (110, 70)]
    early = [(row, 50 + 30 * row + row / RATE, 0.8 * row) for row in range(4)]
    late = [(row, 500 - 35 * row + row / RATE, 3 + 0.8 * row) for row in range(4)]
    options = {
        "approximant": "IMRPhenomD",
        "segment-start-pad": 40,
        "osg-chisq-preset": preset,
    }
    bank = write_bank(tmp_path / "bank.hdf", rows)
    assert_near_zero(tmp_path, bank, early + late, 512, options)


def test_mixed_approximants(tmp_path):
    approximants = [
        "SPAtmplt:mtotal<20",
        "IMRPhenomXAS:mtotal<50",
        "SEOBNRv4_opt:mtotal<90",
        "IMRPhenomXPHM:else",
    ]
    rows = [(10, 8, 0.2, 0), (25, 20, 0.5, 0), (40, 35, -0.3, 0.3), (80, 30, 0.4, 0)]
    signals = [(row, 30 + 28 * row, row) for row in range(4)]
    options = {"approximant": approximants, "segment-start-pad": 20}
    assert_near_zero(
        tmp_path, write_bank(tmp_path / "bank.hdf", rows), signals, 128, options
    )


def test_compressed_waveforms(tmp_path):
    plain = write_bank(tmp_path / "plain.hdf", [(14, 10, 0.3, 0), (40, 30)])
    run(
        "pycbc_compress_bank",
        *("--bank-file", plain, "--output", tmp_path / "bank.hdf"),
        *("--approximant", "IMRPhenomD", "--low-frequency-cutoff", 20),
        *("--sample-rate", RATE, "--segment-length", 64, "--tolerance", 1e-5),
        *("--compression-algorithm", "spa", "--precision", "single"),
        *("--psd-model", JOB["psd-model"]),
    )
    options = {
        "approximant": "IMRPhenomD",
        "segment-start-pad": 16,
        "use-compressed-waveforms": True,
        "waveform-decompression-method": "inline_linear",
    }
    assert_near_zero(
        tmp_path, tmp_path / "bank.hdf", [(0, 30, 1), (1, 50, 2)], 64, options
    )
